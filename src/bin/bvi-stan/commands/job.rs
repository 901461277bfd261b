//! What fitting and drawing share: threads, checks of the files, progress and the closing words.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use bvi_stan::Resampling;
use bvi_stan::output::check_outputs;
use bvi_stan::run::{CsvOptions, Drawn, Event, Observer, Run, RunError, Settings, Warning};

use crate::flags::{DrawFlags, MessageFormatFlag, ModelFlags};
use crate::signals;
use crate::terminal::message::{Kind, marked, marked_flag, tell, use_json};
use crate::terminal::progress::Progress;
use crate::terminal::{counted, say_printed};

/// As large as a main thread's, since a Stan function may recurse.
const STACK_BYTES: usize = 8 << 20;

/// A file, if it was given, with what a message calls it.
type Given<'a> = (&'a str, Option<&'a Path>);

/// The files that were given, with the flag that ends a name marked.
fn named<'a>(lists: [&[Given<'a>]; 2]) -> Vec<(String, &'a Path)> {
    let mark = |name: &str| match name.find("--") {
        Some(at) => name[..at].to_owned() + &marked_flag(&name[at..]),
        None => name.to_owned(),
    };
    let files = lists.into_iter().flatten();
    (files.filter_map(|&(name, path)| Some((mark(name), path?)))).collect()
}

pub struct Job<'a> {
    model: &'a ModelFlags,
    flags: &'a DrawFlags,
    start: Instant,
    pub progress: Progress,
}

impl<'a> Job<'a> {
    /// Starts the threads and the clock.
    pub fn start(model: &'a ModelFlags, flags: &'a DrawFlags) -> Result<Self> {
        let start = Instant::now();
        if flags.message_format == MessageFormatFlag::Json {
            use_json();
        }
        rayon::ThreadPoolBuilder::new()
            .num_threads(model.threads.unwrap_or(0))
            .stack_size(STACK_BYTES)
            .use_current_thread()
            .build_global()
            .context(format!(
                "cannot start the threads; lower {}",
                marked_flag("--threads")
            ))?;
        Ok(Self {
            model,
            flags,
            start,
            progress: Progress::start(flags.quiet),
        })
    }

    /// Checks the CSV, its sidecar and `outputs` against the model, its data and `inputs`.
    pub fn check_files(&self, outputs: &[Given], inputs: &[Given]) -> Result<()> {
        let sidecar = CsvOptions::sidecar_path(&self.flags.output);
        let csv = [
            ("--output", Some(self.flags.output.as_path())),
            ("the sidecar of --output", sidecar.as_deref()),
        ];
        let sources = [
            ("--model", Some(self.model.model.as_path())),
            ("--data", self.flags.data.as_deref()),
            ("--stanli-library", self.model.stanli_library.as_deref()),
        ];
        let (outputs, inputs) = (named([&csv, outputs]), named([&sources, inputs]));
        let [outputs, inputs] = [&outputs, &inputs]
            .map(|files| Vec::from_iter(files.iter().map(|(name, path)| (&**name, *path))));
        Ok(check_outputs(&outputs, &inputs)?)
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        self.model.apply(&mut settings);
        self.flags.apply(&mut settings);
        settings
    }

    /// Shows the progress of `work`, and what the model printed if it fails.
    pub fn watch<T>(&self, work: impl FnOnce(Observer) -> Result<T, RunError>) -> Result<T> {
        let outcome = work(&|event| {
            if let Event::Fitting { .. } = event {
                signals::finish_on_first();
            }
            self.progress.show(event);
        });
        Ok(outcome.inspect_err(|_| {
            self.progress.end();
            say_printed();
        })?)
    }

    /// Writes the CSV and its sidecar.
    pub fn write_draws(&self, run: &Run, for_report: bool) -> Result<Drawn> {
        let mut options = self.flags.csv();
        options.sample_for_report = for_report;
        self.progress.begin("drawing");
        self.watch(|observe| run.write_csv(&self.flags.output, &options, observe))
    }

    /// The closing words. `saved` is a file from which the fit could go on, and `files` tells what
    /// else was written, and where.
    pub fn summarise(&self, run: &Run, drawn: &Drawn, saved: Option<&Path>, files: &[Given]) {
        self.progress.end();
        let DrawFlags { quiet, draws, .. } = *self.flags;
        let advice = run.advice().iter();
        let advice: Vec<_> = advice.map(|one| one.worded(marked, saved)).collect();
        if !quiet {
            say_printed();
            tell(Kind::Summary, run.summary(&drawn.sample, &advice));
            for (deed, path) in files {
                path.inspect(|path| tell(Kind::Summary, format!("{deed} to {}.", path.display())));
            }
        }
        for warning in &drawn.warnings {
            if let Warning::NotGood { concerns, .. } = warning {
                concerns.iter().for_each(|one| tell(Kind::Concern, one));
                // The summary has given the verdict in full.
                if !quiet {
                    continue;
                }
            }
            tell(Kind::Warning, warning.worded(marked));
        }
        advice.iter().for_each(|one| tell(Kind::Advice, one));
        let mut what = counted(draws, "draw");
        if let Some(Resampling { pool, distinct, .. }) = drawn.resampling {
            what += &format!(" (resampled from {pool}; {distinct} distinct)");
        }
        if !quiet {
            let output = self.flags.output.display();
            let seconds = self.start.elapsed().as_secs_f64();
            let line = format!("Wrote {what} to {output}, {seconds:.2} s in all.");
            tell(Kind::Summary, line);
        }
    }
}
