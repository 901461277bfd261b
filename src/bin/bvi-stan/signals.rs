//! Ctrl-C and SIGTERM. Once a fit has begun, the first asks it to finish and the second leaves at
//! once; before that, the first leaves. No file is left half written.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result};

/// Whether the next signal ends the process.
static LEAVE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));
static INTERRUPT: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// The flag that asks a fit to finish.
pub fn interrupt() -> Arc<AtomicBool> {
    Arc::clone(&INTERRUPT)
}

/// From now on there is a fit worth finishing.
pub fn finish_on_first() {
    LEAVE.store(false, Ordering::Relaxed);
}

pub fn watch() -> Result<()> {
    listen().context("cannot watch for Ctrl-C")
}

#[cfg(unix)]
fn listen() -> std::io::Result<()> {
    use std::thread::{self, Builder};
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    /// `timeout` signals the process and then its group, which is one request and not two.
    const ECHO: Duration = Duration::from_millis(25);
    /// Whoever sends SIGTERM sends only one, and a model may never return.
    const GRACE: Duration = Duration::from_secs(2);

    fn leave(signal: i32) {
        let _no_new_files = bvi_stan::output::discard_unfinished();
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }

    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ])?;
    Builder::new().spawn(move || {
        let mut first: Option<Instant> = None;
        // SIGXFSZ is caught only so that a file size limit fails the write, as a full disk does.
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let mut limit = String::new();
            if signal == SIGTERM {
                limit = format!(", if that takes under {} s", GRACE.as_secs());
                let timer = Builder::new().spawn(|| {
                    thread::sleep(GRACE);
                    leave(SIGTERM);
                });
                timer.map_or_else(|_| leave(SIGTERM), drop);
            }
            if !LEAVE.swap(true, Ordering::Relaxed) {
                first = Some(Instant::now());
                // Standard error may be a full pipe, and this thread must go on listening.
                let told = Builder::new().spawn(move || {
                    let _before_the_closing_words = std::io::stderr().lock();
                    INTERRUPT.store(true, Ordering::Relaxed);
                    crate::terminal::say(format_args!(
                        "\nInterrupted: finishing with the best fit so far{limit}. \
                         Interrupt again to leave at once."
                    ));
                });
                told.map_or_else(|_| leave(signal), drop);
            } else if first.is_none_or(|first| first.elapsed() > ECHO) {
                leave(signal);
            }
        }
    })?;
    Ok(())
}

#[cfg(not(unix))]
fn listen() -> std::io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};

    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 130, Arc::clone(&LEAVE))?;
        signal_hook::flag::register(signal, Arc::clone(&LEAVE))?;
        signal_hook::flag::register(signal, interrupt())?;
    }
    Ok(())
}
