//! Saves the newest approximation on a thread of its own, so that the fit never waits for the disk.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread::Scope;
use std::time::{Duration, Instant};

use super::approximation::Approximation;
use super::{Event, Observer, RunError};

/// A fit that ends sooner is saved only at its end.
const SHORTEST_REST: Duration = Duration::from_millis(250);
/// Resting this many times as long as a save took keeps saving to 2% of one core.
const REST_PER_SAVE: u32 = 50;

/// The thread ends when this is dropped.
pub struct Autosave(Arc<Mailbox>);

#[derive(Default)]
struct Mailbox {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    newest: Option<Approximation>,
    closed: bool,
}

impl Autosave {
    pub fn start<'scope>(
        scope: &'scope Scope<'scope, '_>,
        save: impl Fn(Approximation) -> Result<(), RunError> + Send + 'scope,
        observe: Observer<'scope>,
    ) -> Self {
        let mailbox = Arc::new(Mailbox::default());
        let autosave = Self(Arc::clone(&mailbox));
        scope.spawn(move || {
            let mut rest = SHORTEST_REST;
            let mut warned = false;
            while let Some(approximation) = mailbox.next(rest) {
                let start = Instant::now();
                if let (Err(error), false) = (save(approximation), warned) {
                    warned = true;
                    observe(Event::AutosaveFailed(&error));
                }
                rest = SHORTEST_REST.max(REST_PER_SAVE * start.elapsed());
            }
        });
        autosave
    }

    pub fn offer(&self, approximation: Approximation) {
        self.0.lock().newest = Some(approximation);
        self.0.changed.notify_one();
    }
}

impl Drop for Autosave {
    fn drop(&mut self) {
        self.0.lock().closed = true;
        self.0.changed.notify_one();
    }
}

impl Mailbox {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("nothing panics under this lock")
    }

    /// Rests, then waits for an approximation. `None` once the fit has ended.
    fn next(&self, rest: Duration) -> Option<Approximation> {
        let open = |state: &mut State| !state.closed;
        let (state, _) = self
            .changed
            .wait_timeout_while(self.lock(), rest, open)
            .ok()?;
        let empty = |state: &mut State| !state.closed && state.newest.is_none();
        let mut state = self.changed.wait_while(state, empty).ok()?;
        state.newest.take().filter(|_| !state.closed)
    }
}
