//! Progress on standard error: a bar on a terminal, plain lines otherwise.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use bvi_stan::Round;
use indicatif::{ProgressBar, ProgressStyle};

use super::{counted, say};

/// A shorter wait needs neither a moving bar, which costs a thread, nor another line.
const NOTICEABLE: Duration = Duration::from_millis(500);
const ROUNDS_ALWAYS_LOGGED: usize = 10;

/// Shows one stage of the run, and leaves the terminal clean when dropped.
pub struct Progress {
    shown: Shown,
    start: Instant,
}

enum Shown {
    Nothing,
    Lines { last: Instant },
    Bar { bar: ProgressBar, ticking: bool },
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        let start = Instant::now();
        let dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let shown = if quiet {
            Shown::Nothing
        } else if std::io::stderr().is_terminal() && !dumb {
            let style = ProgressStyle::with_template("[{bar:20}] {elapsed:>3} {wide_msg}")
                .expect("the template is valid")
                .progress_chars("=> ");
            Shown::Bar {
                bar: ProgressBar::new(1000).with_style(style),
                ticking: false,
            }
        } else {
            Shown::Lines { last: start }
        };
        Self { shown, start }
    }

    /// `spent` is the share of the user's budget, if any. A fit stops when it is good enough,
    /// so without one the bar can only creep towards its end.
    pub fn round(&mut self, round: &Round, spent: Option<f64>) {
        let number = round.number as f64;
        let share = spent.unwrap_or(number / (number + 10.0));
        self.show(share, round.number <= ROUNDS_ALWAYS_LOGGED, || {
            format!(
                "Round {}: {}, ELBO {:.3} (se {:.3})",
                round.number,
                counted(round.weights.len(), "component"),
                round.elbo,
                round.elbo_se
            )
        });
    }

    pub fn rows(&mut self, written: usize, total: usize) {
        if self.start.elapsed() > NOTICEABLE {
            let share = written as f64 / total as f64;
            self.show(share, false, || format!("Draw {written} of {total}"));
        }
    }

    fn show(&mut self, share: f64, always: bool, message: impl FnOnce() -> String) {
        match &mut self.shown {
            Shown::Lines { last } if always || last.elapsed() > 2 * NOTICEABLE => {
                *last = Instant::now();
                say(message());
            }
            Shown::Bar { bar, ticking } => {
                bar.set_position((1000.0 * share) as u64);
                bar.set_message(message());
                if !*ticking && self.start.elapsed() > NOTICEABLE {
                    *ticking = true;
                    bar.enable_steady_tick(NOTICEABLE);
                }
            }
            _ => {}
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Shown::Bar { bar, .. } = &self.shown {
            bar.finish_and_clear();
        }
    }
}
