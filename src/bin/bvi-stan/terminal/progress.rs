//! Progress on standard error: a bar on a terminal, plain lines otherwise. A thread of its own
//! keeps it going while the run has nothing to tell, as inside one slow call of the model.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bvi_stan::run::{Event, Settings};
use bvi_stan::{Round, Target};
use indicatif::{ProgressBar, ProgressStyle};

use super::counted;
use super::message::{Kind, is_json, marked, tell};

/// Lines about rounds and draws come no faster than this, the first rounds apart.
const LINE_INTERVAL: Duration = Duration::from_secs(1);
const ROUNDS_ALWAYS_LOGGED: usize = 10;
/// After this long without a line, one says that the run is alive. With a tick, under 2 s.
const LONGEST_SILENCE: Duration = Duration::from_millis(1500);
const TICK: Duration = Duration::from_millis(250);

/// Shows a whole run, and leaves the terminal clean when it ends or is dropped.
pub struct Progress(Arc<Mutex<State>>);

struct State {
    shown: Shown,
    /// What the run is doing, as in "Still drawing".
    activity: &'static str,
    /// The latest stage of that activity, and how far it has come.
    stage: Option<String>,
    start: Instant,
    last_line: Instant,
    max_time: Option<Duration>,
    max_components: Option<usize>,
}

enum Shown {
    Nothing,
    Lines,
    Bar(ProgressBar),
}

impl Progress {
    pub fn start(quiet: bool) -> Self {
        let dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let shown = if quiet {
            Shown::Nothing
        } else if std::io::stderr().is_terminal() && !dumb && !is_json() {
            let style = ProgressStyle::with_template("[{bar:20}] {elapsed:>3} {wide_msg}")
                .expect("the template is valid")
                .progress_chars("=> ");
            let bar = ProgressBar::new(1000).with_style(style);
            Shown::Bar(bar.with_message("Loading the model"))
        } else {
            Shown::Lines
        };
        let start = Instant::now();
        let state = Arc::new(Mutex::new(State {
            shown,
            activity: "loading the model",
            stage: None,
            start,
            last_line: start,
            max_time: None,
            max_components: None,
        }));
        if !quiet {
            let state = Arc::clone(&state);
            // Without this thread the run is only quieter.
            let _ = std::thread::Builder::new().spawn(move || {
                while lock(&state).heartbeat() {
                    std::thread::sleep(TICK);
                }
            });
        }
        Self(state)
    }

    /// The limits that the bar fills towards.
    pub fn set_budget(&self, settings: &Settings) {
        let mut state = lock(&self.0);
        (state.max_time, state.max_components) = (settings.max_time, settings.max_components);
    }

    pub fn begin(&self, activity: &'static str) {
        lock(&self.0).begin(activity);
    }

    pub fn show(&self, event: Event) {
        let mut state = lock(&self.0);
        match event {
            Event::Notice(notice) => state.line(notice),
            Event::Fitting { model, seed, .. } => {
                let parameters = counted(model.dimension(), "parameter");
                let name = model.name();
                state.line(&format!("Fitting {name}: {parameters}, seed {seed}"));
                state.begin("fitting");
            }
            Event::Stage {
                name,
                share,
                gradients,
                ..
            } => state.reach(name, share, gradients),
            Event::Round(round) => state.round(round),
            Event::Polishing => state.begin("polishing"),
            Event::Chains {
                transitions,
                r_hat,
                effective_size,
                ..
            } => {
                let message = || {
                    format!(
                        "Chains: {transitions} transitions, R-hat {r_hat:.3}, effective size {effective_size:.0}"
                    )
                };
                state.update(effective_size / (effective_size + 400.0), true, message);
            }
            Event::AutosaveFailed(error) => {
                let warning = format!("{}. The fit goes on.", error.worded(marked));
                state.tell(Kind::Warning, &warning);
            }
            Event::Draws { done, total, .. } => {
                let share = done as f64 / total as f64;
                state.update(share, false, || format!("Draw {done} of {total}"));
            }
            _ => {}
        }
    }

    pub fn end(&self) {
        if let Shown::Bar(bar) = std::mem::replace(&mut lock(&self.0).shown, Shown::Nothing) {
            bar.finish_and_clear();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.end();
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

impl State {
    fn begin(&mut self, activity: &'static str) {
        (self.activity, self.stage) = (activity, None);
        if let Shown::Bar(bar) = &self.shown {
            bar.set_position(0);
            bar.set_message(capitalised(activity));
        }
    }

    /// Stages come too often for a line each, so a log shows them only in its heartbeat.
    fn reach(&mut self, name: &str, share: Option<f64>, gradients: u64) {
        let done = share.map(|share| format!(", {:.0}% done", 100.0 * share));
        let work = counted(gradients, "gradient");
        let stage = format!("{name}{} ({work} so far)", done.unwrap_or_default());
        if let Shown::Bar(bar) = &self.shown {
            share.inspect(|share| bar.set_position((1000.0 * share) as u64));
            bar.set_message(capitalised(&stage));
        }
        self.stage = Some(stage);
    }

    fn still_running(&self) -> String {
        let seconds = self.start.elapsed().as_secs_f64();
        let line = format!("Still {} after {seconds:.0} s", self.activity);
        match &self.stage {
            Some(stage) => format!("{line}: {stage}"),
            None => line,
        }
    }

    fn round(&mut self, round: &Round) {
        let time = (self.max_time).map(|most| round.elapsed.div_duration_f64(most));
        let size = (self.max_components).map(|most| round.weights.len() as f64 / most as f64);
        let spent = time.into_iter().chain(size).reduce(f64::max);
        // A fit stops when it is good enough, so without a budget the bar can only creep on.
        let number = round.number as f64;
        let share = spent.unwrap_or(number / (number + 10.0));
        self.update(share, round.number <= ROUNDS_ALWAYS_LOGGED, || {
            format!(
                "Round {}: {}, ELBO {:.3} (se {:.3})",
                round.number,
                counted(round.weights.len(), "component"),
                round.elbo,
                round.elbo_se
            )
        });
    }

    fn update(&mut self, share: f64, always: bool, message: impl FnOnce() -> String) {
        match &self.shown {
            Shown::Lines if always || self.last_line.elapsed() > LINE_INTERVAL => {
                self.line(&message());
            }
            Shown::Bar(bar) => {
                bar.set_position((1000.0 * share) as u64);
                bar.set_message(message());
            }
            _ => {}
        }
    }

    fn line(&mut self, line: &str) {
        if !matches!(self.shown, Shown::Nothing) {
            self.tell(Kind::Progress, line);
        }
    }

    fn tell(&mut self, kind: Kind, line: &str) {
        self.last_line = Instant::now();
        match &self.shown {
            Shown::Bar(bar) => bar.suspend(|| tell(kind, line)),
            _ => tell(kind, line),
        }
    }

    /// False once there is nothing more to show.
    fn heartbeat(&mut self) -> bool {
        match &self.shown {
            Shown::Nothing => return false,
            Shown::Lines if self.last_line.elapsed() >= LONGEST_SILENCE => {
                self.line(&self.still_running());
            }
            Shown::Lines => {}
            Shown::Bar(bar) => bar.tick(),
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stage_shows_on_the_bar_and_in_the_heartbeat_until_its_activity_ends() {
        let (progress, bar) = (Progress::start(true), ProgressBar::hidden());
        let mut state = lock(&progress.0);
        state.shown = Shown::Bar(bar.clone());
        state.begin("fitting");
        state.reach("finding modes", Some(0.25), 40);
        assert_eq!(
            bar.message(),
            "Finding modes, 25% done (40 gradients so far)"
        );
        assert_eq!(bar.position(), 250);
        state.reach("judging", None, 90);
        let line = state.still_running();
        assert!(line.starts_with("Still fitting after"), "{line}");
        assert!(
            line.ends_with(" s: judging (90 gradients so far)"),
            "{line}"
        );
        state.begin("drawing");
        assert!(state.still_running().ends_with(" s"));
    }
}
