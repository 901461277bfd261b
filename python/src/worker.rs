//! Runs the library on threads of its own, while the calling thread, with the GIL released, shows
//! progress and listens for Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bvi_stan::run::{Event, Observer};
use pyo3::prelude::*;

use crate::errors::{as_argument, exception};

/// As large as a main thread's, since a Stan function may recurse.
const STACK_BYTES: usize = 8 << 20;
const TICK: Duration = Duration::from_millis(100);
/// A model that never returns cannot be stopped, so after this long its threads are left behind.
const GRACE: Duration = Duration::from_secs(2);

/// Who waits for the work, and how.
#[derive(Default)]
pub struct Watch<'py> {
    /// Zero for all cores.
    pub threads: usize,
    /// Set on Ctrl-C.
    pub stop: Arc<AtomicBool>,
    /// Called with the status, the new notices and the new warnings.
    pub progress: Option<Bound<'py, PyAny>>,
}

#[derive(Default)]
struct News {
    /// What the stages are a part of, as in "fitting m_model: ".
    heading: String,
    status: String,
    notices: Vec<String>,
    warnings: Vec<String>,
}

/// A pool for one call: one that outlived it would have no threads after a fork.
fn pool(threads: usize) -> PyResult<rayon::ThreadPool> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        // A closed channel reports the panic, which would otherwise abort Python.
        .panic_handler(drop)
        .build()
        .map_err(|why| exception("BviError", format!("cannot start the threads: {why}")))
}

impl Watch<'_> {
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(Observer) -> T + Send + 'static,
    ) -> PyResult<T> {
        let pool = pool(self.threads)?;
        let news = Arc::new(Mutex::new(News::default()));
        let (sender, receiver) = channel();
        let told = Arc::clone(&news);
        pool.spawn(move || drop(sender.send(work(&|event| lock(&told).add(event)))));

        let receiver = Mutex::new(receiver);
        let wait = |time| py.detach(|| lock(&receiver).recv_timeout(time));
        loop {
            let outcome = wait(TICK);
            if let Err(error) = py.check_signals().and_then(|()| self.show(&news)) {
                self.stop.store(true, Ordering::Relaxed);
                let _ = wait(GRACE);
                return Err(error);
            }
            match outcome {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    let message = "bvi-stan has a bug: it panicked, as standard error shows";
                    return Err(exception("BviError", message.into()));
                }
            }
        }
    }

    fn show(&self, news: &Mutex<News>) -> PyResult<()> {
        let Some(progress) = &self.progress else {
            return Ok(());
        };
        // Python is called with the lock released, since the work must not wait for it.
        let arguments = lock(news).take();
        progress.call1(arguments).map(drop)
    }
}

impl News {
    fn add(&mut self, event: Event) {
        match event {
            Event::Notice(notice) => self.notices.push(notice.to_owned()),
            Event::Fitting { model, .. } => {
                self.status = format!("fitting {}", model.name());
                self.heading = format!("{}: ", self.status);
            }
            Event::Stage {
                name,
                share,
                gradients,
                ..
            } => {
                let done = share.map(|share| format!(", {:.0}% done", 100.0 * share));
                let (heading, done) = (&self.heading, done.unwrap_or_default());
                self.status = format!("{heading}{name}{done}, {gradients} gradients so far");
            }
            Event::Round(round) => {
                let (number, size) = (round.number, round.weights.len());
                self.status = format!("round {number}, mixture of {size}, ELBO {:.3}", round.elbo);
            }
            Event::Polishing => self.status = "polishing".into(),
            Event::Chains {
                r_hat,
                effective_size: size,
                ..
            } => self.status = format!("polishing, R-hat {r_hat:.3}, effective size {size:.0}"),
            Event::AutosaveFailed(error) => {
                let error = error.worded(as_argument);
                self.warnings.push(format!("{error}. The fit goes on."));
            }
            Event::Draws { done, total, .. } => self.status = format!("draw {done} of {total}"),
            _ => {}
        }
    }

    fn take(&mut self) -> (String, Vec<String>, Vec<String>) {
        let [notices, warnings] = [&mut self.notices, &mut self.warnings].map(std::mem::take);
        (self.status.clone(), notices, warnings)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
