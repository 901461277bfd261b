//! `bvi-stan draw`: new draws from a saved fit.

use std::path::PathBuf;

use anyhow::Result;
use bvi_stan::run::{Run, SavedFit};

use super::job::Job;
use crate::flags::{DrawFlags, ModelFlags};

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
        let job = Job::start(&self.model, &self.draws)?;
        job.check_files(&[], &[("--fit", Some(&self.fit))])?;
        let (source, saved) = (self.model.source(), SavedFit::read(&self.fit)?);
        let run = job.watch(|observe| Run::open(&source, job.settings(), saved, observe))?;
        let drawn = job.write_draws(&run, false)?;
        job.summarise(&run, &drawn, None, &[]);
        Ok(())
    }
}
