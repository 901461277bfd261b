//! `bvi-stan draw`: new draws from a saved fit.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

use super::job::{self, Job};
use crate::flags::{DrawFlags, ModelFlags};
use crate::signals;
use crate::terminal::say;

#[derive(clap::Args)]
pub struct Draw {
    /// A file that --save-fit wrote
    #[arg(long, value_name = "FILE")]
    fit: PathBuf,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    draws: DrawFlags,
}

impl Draw {
    pub fn run(&self) -> Result<()> {
        job::check_files(&self.model, &self.draws, &[], &[("--fit", Some(&self.fit))])?;
        let (job, approximation) = Job::with_saved_fit(&self.model, &self.draws, &self.fit)?;
        signals::leave_on_first()?;
        let written = job.write_draws(&approximation, Duration::ZERO, job.summarised_columns())?;
        job.summarise(&approximation, &written, || say(""));
        Ok(())
    }
}
