//! Ctrl-C and SIGTERM: the first asks the fit to finish, the second leaves at once.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM};

/// Returns the flag that the first signal sets.
pub fn finish_on_first() -> Result<Arc<AtomicBool>> {
    let finishing = Arc::new(AtomicBool::new(false));
    watch(Arc::clone(&finishing)).context("cannot watch for Ctrl-C")?;
    Ok(finishing)
}

/// For a command with no fit to finish.
pub fn leave_on_first() -> Result<()> {
    watch(Arc::new(AtomicBool::new(true))).context("cannot watch for Ctrl-C")
}

#[cfg(unix)]
fn watch(finishing: Arc<AtomicBool>) -> std::io::Result<()> {
    use std::sync::atomic::Ordering;
    use std::time::{Duration, Instant};

    use signal_hook::consts::SIGXFSZ;

    /// `timeout` signals the process and then its group, which is one request and not two.
    const ECHO: Duration = Duration::from_millis(25);

    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ])?;
    std::thread::Builder::new().spawn(move || {
        let mut first: Option<Instant> = None;
        // SIGXFSZ is caught only so that a file size limit fails the write, as a full disk does.
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            if !finishing.swap(true, Ordering::Relaxed) {
                first = Some(Instant::now());
                crate::terminal::say(
                    "\nInterrupted: finishing with the best fit so far. \
                     Interrupt again to leave at once.",
                );
            } else if first.is_none_or(|first| first.elapsed() > ECHO) {
                let _no_new_files = crate::files::discard_unfinished();
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        }
    })?;
    Ok(())
}

#[cfg(not(unix))]
fn watch(finishing: Arc<AtomicBool>) -> std::io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 130, Arc::clone(&finishing))?;
        signal_hook::flag::register(signal, Arc::clone(&finishing))?;
    }
    Ok(())
}
