//! `bvi-stan compare`: how far the draws in some files are from a reference's.

mod correlation;
mod noise;
mod notes;
mod page;
mod reference;
mod score;
mod tables;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use rayon::prelude::*;
use serde::Serialize;

use crate::columns::variable;
use crate::formats::csv_reader::{self, DrawsFile};
use crate::{files, terminal};
use reference::Reference;
use score::FitScore;

/// Larger values count as infinite, since their sums would overflow.
const LARGEST: f64 = 1e300;

#[derive(clap::Args, Clone, Debug)]
pub struct Args {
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

/// Everything that is found, in the form of `--json`.
#[derive(Serialize)]
struct Comparison {
    format_version: u32,
    reference: Reference,
    fits: Vec<FitScore>,
}

pub fn run(args: &Args) -> Result<()> {
    if let Some(report) = &args.report {
        let fits = args.fits.iter().map(|path| ("a fit", path.as_path()));
        let references = args
            .reference
            .iter()
            .map(|path| ("--reference", path.as_path()));
        files::check_outputs(
            &[("--report", report)],
            &fits.chain(references).collect::<Vec<_>>(),
        )?;
    }
    let fits = read_all(&args.fits, &args.variables)?;
    let reference = Reference::pool(read_all(&args.reference, &args.variables)?)?;
    for name in &args.variables {
        ensure!(
            reference
                .columns
                .iter()
                .any(|column| selects(name, &column.name)),
            "--variables names {name}, which the reference does not have"
        );
    }
    let scores = fits.iter().map(|fit| FitScore::new(fit, &reference));
    let comparison = Comparison {
        format_version: 1,
        fits: scores.collect::<Result<_>>()?,
        reference,
    };

    if let Some(report) = &args.report {
        files::write_whole(report, page::render(&comparison, &fits)?)?;
    }
    terminal::print(if args.json {
        serde_json::to_string_pretty(&comparison)? + "\n"
    } else {
        tables::text(&comparison)
    })
}

fn read_all(paths: &[PathBuf], variables: &[String]) -> Result<Vec<DrawsFile>> {
    let wanted =
        |column: &str| variables.is_empty() || variables.iter().any(|name| selects(name, column));
    let read = |path: &PathBuf| {
        let mut file = csv_reader::read(path, wanted)?;
        let values = file.columns.iter_mut().flat_map(|c| &mut c.values);
        for value in values.filter(|value| value.abs() > LARGEST) {
            *value *= f64::INFINITY;
        }
        ensure!(
            file.draws >= 2,
            "a comparison needs two draws or more, and {} holds {}",
            path.display(),
            file.draws
        );
        Ok(file)
    };
    // Collected in order first, so that the same file is named whichever thread fails first.
    paths
        .par_iter()
        .map(read)
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}

fn selects(name: &str, column: &str) -> bool {
    name == column || name == variable(column)
}
