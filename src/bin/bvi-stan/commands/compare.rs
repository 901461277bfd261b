//! `bvi-stan compare`: how far the draws in some files are from a reference's.

use std::path::PathBuf;

use anyhow::Result;
use bvi_stan::compare::Comparison;
use bvi_stan::output::{check_outputs, write_whole};

use crate::terminal::message::as_flag;
use crate::terminal::print;

#[derive(clap::Args)]
pub struct Compare {
    /// The fits to score: one CSV file each, from bvi-stan or CmdStan
    #[arg(required = true, value_name = "FIT")]
    fits: Vec<PathBuf>,
    /// The CSV files to score against, usually the chains of a long NUTS run
    #[arg(long, required = true, num_args = 1.., value_name = "FILE")]
    reference: Vec<PathBuf>,
    /// Compare only these variables or columns, as in beta,sigma,theta.1 [default: all]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    variables: Vec<String>,
    /// Print every figure as JSON, for scripts
    #[arg(long)]
    json: bool,
    /// Also write an HTML page with the fits laid over the reference
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl Compare {
    pub fn run(&self) -> Result<()> {
        if let Some(report) = &self.report {
            let fits = self.fits.iter().map(|path| ("a fit", path.as_path()));
            let references = (self.reference.iter()).map(|path| ("--reference", path.as_path()));
            let inputs: Vec<_> = fits.chain(references).collect();
            check_outputs(&[("--report", report)], &inputs)?;
        }
        let comparison = Comparison::new(&self.fits, &self.reference, &self.variables)?;
        if let Some(report) = &self.report {
            write_whole(report, comparison.report(as_flag)?)?;
        }
        print(if self.json {
            comparison.to_json()
        } else {
            comparison.summary(as_flag)
        })
    }
}
