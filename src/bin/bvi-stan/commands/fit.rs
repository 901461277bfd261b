//! The main command: fit a model and write its draws.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use bvi_stan::{Fit, Init, Mixture, Options, Round, Target, Verdict};

use super::autosave::Autosave;
use super::job::{self, Job};
use crate::columns::Column;
use crate::flags::{BoostingFlags, DrawFlags, InitFlag, ModelFlags, spelling};
use crate::formats::assessment::{Assessment, drops_constants};
use crate::formats::draws_csv::Approximation;
use crate::formats::{diagnostic_csv, saved_fit};
use crate::report::{self, FitReport};
use crate::terminal::progress::Progress;
use crate::terminal::{advice, counted, failure, say, summary};
use crate::{files, signals};

#[derive(clap::Args)]
pub struct FitCommand {
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub draws: DrawFlags,
    #[command(flatten)]
    pub boosting: BoostingFlags,
    /// Start within this radius of zero, unconstrained, or from the values in a file [default: 2]
    #[arg(long, value_name = "RADIUS|FILE", allow_negative_numbers = true,
        value_parser = InitFlag::parser(), value_hint = clap::ValueHint::FilePath)]
    pub init: Option<InitFlag>,
    /// Save the mixture, during the run and at its end, for --resume and `draw`
    #[arg(long, value_name = "FILE")]
    pub save_fit: Option<PathBuf>,
    /// Go on boosting from a saved fit
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
    /// Write a web page with the verdict and plots
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Where the ELBO of each round goes. Only a launcher asks for it.
    #[arg(skip)]
    pub diagnostic_file: Option<PathBuf>,
}

impl FitCommand {
    pub fn run(&self) -> Result<Verdict> {
        self.check_files()?;
        let (job, resumed) = match &self.resume {
            Some(path) => Job::with_saved_fit(&self.model, &self.draws, path)
                .map(|(job, saved)| (job, Some(saved.mixture)))?,
            None => (Job::new(&self.model, &self.draws)?, None),
        };
        let options = self.options(&job, resumed)?;
        let start = Instant::now();
        let fit = self.fit(&job, &options)?;
        self.deliver(&job, &fit, start.elapsed())?;
        if let Some(path) = &self.diagnostic_file {
            files::write_whole(path, diagnostic_csv::text(&fit.rounds))?;
        }
        Ok(fit.verdict)
    }

    /// Writes the saved fit, the draws and the report, and sums up.
    fn deliver(&self, job: &Job, fit: &Fit, fit_time: Duration) -> Result<()> {
        let approximation =
            self.approximation(&fit.mixture, Some(Assessment::new(fit, &job.model)));
        // A failure to save waits until the draws, too, have had their chance.
        let saved = self.save(job, &approximation);
        let saved_to = self.save_fit.as_deref().filter(|_| saved.is_ok());
        let advice = advice::advise(fit, &self.boosting, self.draws.resample, saved_to);
        let sampled_columns = match self.report {
            Some(_) => report::SAMPLED_COLUMNS,
            None => job.summarised_columns(),
        };
        let written = job.write_draws(&approximation, fit_time, sampled_columns);
        let written = written.inspect_err(|_| match (&saved, saved_to) {
            (Err(error), _) => say(format_args!("Error: {error:#}")),
            (_, Some(path)) => say(format_args!(
                "The fit is saved: `bvi-stan draw --fit {}` writes its draws.",
                path.display()
            )),
            _ => {}
        })?;
        let reported = self.write_report(job, fit, &advice, &written.sample);
        job.summarise(&approximation, &written, || {
            summary::advice(&advice);
            say("");
            summary::rejections(&fit.evaluations);
            say(format_args!(
                "Stopped with {} after {}: {}.",
                counted(fit.mixture.components().len(), "component"),
                counted(fit.evaluations.gradients, "gradient"),
                fit.stop_reason
            ));
            if let Some(path) = saved_to {
                say(format_args!("Saved the fit to {}.", path.display()));
            }
            if let Some(path) = self.report.as_ref().filter(|_| reported.is_ok()) {
                say(format_args!("Wrote the report to {}.", path.display()));
            }
        });
        saved.and(reported)
    }

    fn write_report(
        &self,
        job: &Job,
        fit: &Fit,
        advice: &[String],
        sample: &[Column],
    ) -> Result<()> {
        let Some(path) = &self.report else {
            return Ok(());
        };
        let mut paths = vec![("model", self.model.model.as_path())];
        paths.extend(self.draws.data.as_deref().map(|data| ("data", data)));
        paths.push(("draws", &self.draws.output));
        let parameter_count = job.model.parameter_count();
        let page = report::fit_page(&FitReport {
            title: &format!("Fit of {}, seed {}", job.model.name(), job.seed),
            paths: &paths,
            fit,
            advice,
            drops_constants: drops_constants(&job.model),
            columns: &sample[..sample.len().min(parameter_count)],
            parameter_count,
        })?;
        files::write_whole(path, page)
    }

    fn check_files(&self) -> Result<()> {
        let (resume, save_fit) = (self.resume.as_deref(), self.save_fit.as_deref());
        // The saved fit may replace the one that it goes on from.
        let replaced = |resume: &&Path| save_fit.is_some_and(|path| files::same(path, resume));
        let inputs = [
            ("--init", self.init.as_ref().and_then(InitFlag::file)),
            ("--resume", resume.filter(|resume| !replaced(resume))),
        ];
        let outputs = [
            ("--report", self.report.as_deref()),
            ("--save-fit", save_fit),
            ("diagnostic_file", self.diagnostic_file.as_deref()),
        ];
        job::check_files(&self.model, &self.draws, &outputs, &inputs)
    }

    fn options(&self, job: &Job, resumed: Option<Mixture>) -> Result<Options> {
        let mut options = Options::default();
        options.seed = job.seed;
        options.algorithm = self.boosting.algorithm.into();
        options.covariance = self.boosting.covariance.into();
        options.max_components = self.boosting.max_components;
        options.max_time = self.boosting.max_seconds;
        options.resume = resumed;
        options.init = match &self.init {
            None => options.init,
            Some(InitFlag::Radius(radius)) => Init::Radius(*radius),
            Some(InitFlag::File(path)) => Init::Point(job.model.initial_point(path, job.seed)?),
        };
        options.interrupt = Some(signals::finish_on_first()?);
        Ok(options)
    }

    fn fit(&self, job: &Job, options: &Options) -> Result<Fit> {
        let model = &job.model;
        if !self.draws.quiet {
            let parameters = counted(model.dimension(), "parameter");
            let (name, seed) = (model.name(), job.seed);
            say(format_args!("Fitting {name}: {parameters}, seed {seed}"));
        }
        let save = |mixture: &Mixture| self.save(job, &self.approximation(mixture, None));
        let outcome = std::thread::scope(|scope| {
            // A stream cannot be replaced, so it gets only the final fit.
            let file = self
                .save_fit
                .as_ref()
                .filter(|path| !files::is_stream(path));
            let autosave = file.map(|_| Autosave::start(scope, save));
            let mut progress = Progress::new(self.draws.quiet);
            bvi_stan::fit_with_progress(model, options, |round, mixture| {
                progress.round(round, self.budget_spent(round));
                if let Some(autosave) = &autosave {
                    autosave.offer(mixture);
                }
            })
        });
        outcome.map_err(|error| {
            summary::printed();
            failure::explain(error, model, matches!(self.init, Some(InitFlag::File(_))))
        })
    }

    fn budget_spent(&self, round: &Round) -> Option<f64> {
        let flags = &self.boosting;
        let time = (flags.max_seconds).map(|most| round.elapsed.div_duration_f64(most));
        let size = (flags.max_components).map(|most| round.weights.len() as f64 / most as f64);
        time.into_iter().chain(size).reduce(f64::max)
    }

    fn approximation(&self, mixture: &Mixture, assessment: Option<Assessment>) -> Approximation {
        Approximation {
            mixture: mixture.clone(),
            algorithm: spelling(self.boosting.algorithm),
            assessment,
        }
    }

    fn save(&self, job: &Job, approximation: &Approximation) -> Result<()> {
        let write = |path| saved_fit::write(path, approximation, &job.model, job.model_seed);
        self.save_fit.as_deref().map_or(Ok(()), write)
    }
}
