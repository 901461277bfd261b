//! How far the draws in some CSV files are from a reference's. `docs/compare-and-report.md`
//! explains the scores.

mod correlation;
mod csv_reader;
mod error;
mod noise;
mod notes;
#[cfg(feature = "plots")]
mod page;
mod reference;
mod score;
mod tables;

use std::path::PathBuf;

use rayon::prelude::*;
use serde::Serialize;

use crate::output::Wording;
use crate::output::columns::variable;
use csv_reader::DrawsFile;
pub use error::CompareError;
use reference::Reference;
use score::FitScore;

/// Larger values count as infinite, since their sums would overflow.
const LARGEST: f64 = 1e300;

/// The scores of some fits against a reference.
pub struct Comparison {
    scores: Scores,
    /// The draws behind the scores.
    #[cfg(feature = "plots")]
    files: Vec<DrawsFile>,
}

/// Everything that is found, in the form of its JSON.
#[derive(Serialize)]
struct Scores {
    format_version: u32,
    reference: Reference,
    fits: Vec<FitScore>,
}

impl Comparison {
    /// Scores each of `fits` against the pooled `reference` files. `variables` chooses variables
    /// or columns; if it is empty, all are compared.
    ///
    /// # Errors
    /// If a file holds no usable draws, or the files have nothing to compare.
    pub fn new(
        fits: &[PathBuf],
        reference: &[PathBuf],
        variables: &[String],
    ) -> Result<Self, CompareError> {
        if fits.is_empty() || reference.is_empty() {
            return Err(CompareError::NoFiles);
        }
        let files = read_all(fits, variables)?;
        let reference = Reference::pool(read_all(reference, variables)?)?;
        let known = |name: &&String| reference.columns.iter().any(|c| selects(name, &c.name));
        if let Some(name) = variables.iter().find(|name| !known(name)) {
            return Err(CompareError::UnknownVariable(name.clone()));
        }
        let scores = files.iter().map(|fit| FitScore::new(fit, &reference));
        Ok(Self {
            scores: Scores {
                format_version: 1,
                fits: scores.collect::<Result<_, _>>()?,
                reference,
            },
            #[cfg(feature = "plots")]
            files,
        })
    }

    /// Every figure, for scripts.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(&self.scores).expect("every key is a string") + "\n"
    }

    /// Tables in plain text.
    pub fn summary(&self, word: Wording) -> String {
        tables::text(&self.scores, word)
    }

    /// A self-contained web page with the fits laid over the reference.
    ///
    /// # Errors
    /// If a plot cannot be drawn.
    #[cfg(feature = "plots")]
    pub fn report(&self, word: Wording) -> Result<String, CompareError> {
        page::render(&self.scores, &self.files, word)
            .map_err(|error| CompareError::Plot(format!("{error:#}")))
    }
}

fn read_all(paths: &[PathBuf], variables: &[String]) -> Result<Vec<DrawsFile>, CompareError> {
    let wanted =
        |column: &str| variables.is_empty() || variables.iter().any(|name| selects(name, column));
    let read = |path: &PathBuf| {
        let mut file = csv_reader::read(path, wanted)?;
        let values = file.columns.iter_mut().flat_map(|c| &mut c.values);
        for value in values.filter(|value| value.abs() > LARGEST) {
            *value *= f64::INFINITY;
        }
        if file.draws < 2 {
            return Err(CompareError::TooFewDraws(path.clone(), file.draws));
        }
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
