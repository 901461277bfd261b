//! Why files cannot be compared.

use std::fmt;
use std::path::PathBuf;

use crate::output::wording::plain;
use crate::output::{Term, Wording};

/// Why there is no comparison. Each message is complete, cause included.
#[derive(Debug)]
#[non_exhaustive]
pub enum CompareError {
    /// There is no fit, or no reference.
    NoFiles,
    /// This file holds no draws that can be read, for this reason.
    Unreadable(PathBuf, String),
    /// This file holds only so many draws.
    TooFewDraws(PathBuf, usize),
    /// The files do not go together, as the sentence says.
    Mismatch(String),
    /// The reference has no variable or column of this name.
    UnknownVariable(String),
    /// A plot of the report could not be drawn.
    Plot(String),
}

impl CompareError {
    /// The message in a front end's terms.
    pub fn worded(&self, word: Wording) -> String {
        match self {
            Self::NoFiles => "a comparison needs a fit and a reference".to_owned(),
            Self::Unreadable(path, why) => {
                format!("cannot read draws from {}: {why}", path.display())
            }
            Self::TooFewDraws(path, draws) => format!(
                "a comparison needs two draws or more, and {} holds {draws}",
                path.display()
            ),
            Self::Mismatch(sentence) => sentence.clone(),
            Self::UnknownVariable(name) => format!(
                "{} names {name}, which the reference does not have",
                word(Term::Setting("variables"))
            ),
            Self::Plot(cause) => format!("cannot draw the report: {cause}"),
        }
    }
}

impl fmt::Display for CompareError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.worded(plain))
    }
}

impl std::error::Error for CompareError {}
