//! The main command: fit a model and write its draws.

use std::path::PathBuf;

use anyhow::Result;
use bvi_stan::output::write_whole;
use bvi_stan::run::{Drawn, Run, SavedFit};

use super::job::Job;
use crate::flags::{BoostingFlags, DrawFlags, InitFlag, ModelFlags};
use crate::signals;
use crate::terminal::message::{Kind, as_flag, marked, tell};
use crate::terminal::say;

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
    /// One more output to check, which a launcher goes on to write.
    #[arg(skip)]
    pub diagnostic_file: Option<PathBuf>,
}

impl FitCommand {
    pub fn run(&self) -> Result<Run> {
        let job = Job::start(&self.model, &self.draws)?;
        self.check_files(&job)?;
        let resume = self.resume.as_deref().map(SavedFit::read).transpose()?;
        let mut settings = job.settings();
        self.boosting.apply(&mut settings);
        if let Some(init) = &self.init {
            settings.start = init.clone().into();
        }
        settings.autosave.clone_from(&self.save_fit);
        settings.interrupt = Some(signals::interrupt());
        job.progress.set_budget(&settings);
        let run = job.watch(|observe| Run::fit(&self.model.source(), settings, resume, observe))?;
        self.deliver(job, &run)?;
        Ok(run)
    }

    /// Writes the saved fit, the draws and the report, and sums up.
    fn deliver(&self, job: Job, run: &Run) -> Result<()> {
        // A failure to save waits until the draws, too, have had their chance.
        let saved = (self.save_fit.as_deref()).map_or(Ok(()), |path| run.save(path));
        let saved_to = self.save_fit.as_deref().filter(|_| saved.is_ok());
        let drawn = job.write_draws(run, self.report.is_some());
        let drawn = drawn.inspect_err(|_| match (&saved, saved_to) {
            (Err(error), _) => tell(Kind::Error, error.worded(marked)),
            (_, Some(path)) => say(format_args!(
                "The fit is saved: `bvi-stan draw --fit {}` writes its draws.",
                path.display()
            )),
            _ => {}
        })?;
        let advice = run.advice().iter();
        let advice: Vec<_> = advice.map(|one| one.worded(as_flag, saved_to)).collect();
        let reported = self.write_report(&job, run, &drawn, &advice);

        let reported_to = self.report.as_deref().filter(|_| reported.is_ok());
        let files = [
            ("Saved the fit", saved_to),
            ("Wrote the report", reported_to),
        ];
        job.summarise(run, &drawn, saved_to, &files);
        saved?;
        reported
    }

    fn write_report(&self, job: &Job, run: &Run, drawn: &Drawn, advice: &[String]) -> Result<()> {
        let Some(path) = &self.report else {
            return Ok(());
        };
        job.progress.begin("writing the report");
        let mut paths = vec![("model", self.model.model.as_path())];
        paths.extend(self.draws.data.as_deref().map(|data| ("data", data)));
        paths.push(("draws", &self.draws.output));
        let page = run.report(&drawn.sample, advice, &paths, as_flag)?;
        Ok(write_whole(path, page)?)
    }

    fn check_files(&self, job: &Job) -> Result<()> {
        let outputs = [
            ("--report", self.report.as_deref()),
            ("diagnostic_file", self.diagnostic_file.as_deref()),
            ("--save-fit", self.save_fit.as_deref()),
        ];
        let init = self.init.as_ref().and_then(InitFlag::file);
        job.check_files(&outputs, &[("--init", init)])?;
        // Only the saved fit may replace the one that it goes on from.
        match self.resume.as_deref() {
            Some(resume) => job.check_files(&outputs[..2], &[("--resume", Some(resume))]),
            None => Ok(()),
        }
    }
}
