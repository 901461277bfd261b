//! What can go wrong between a user's files and a model that runs.

use std::io;
use std::path::{Path, PathBuf};

use bridgestan::BridgeStanError;

/// Why a Stan model could not be loaded or used. Each message is complete, cause included.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StanError {
    /// A file could not be read or written.
    #[error("cannot use {}: {cause}", path.display())]
    File {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The program is not valid Stan.
    #[error("{0}")]
    Program(String),
    /// The data or the initial values are malformed, or do not suit the program.
    #[error("{0}")]
    Data(String),
    /// The program is valid, but the stanli engine cannot run it.
    #[error(
        "the stanli engine cannot run this program ({0}).\n\
         Use --engine bridgestan, which compiles it with a C++ compiler."
    )]
    Unsupported(String),
    /// The model ended the run, as `fatal_error` does.
    #[error("{0}")]
    Fatal(String),
    /// The engine could not be obtained, built or opened.
    #[error("{0}")]
    Engine(String),
}

impl StanError {
    /// For `map_err` on an operation on `path`.
    pub(super) fn file(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::File {
            path: path.to_owned(),
            cause,
        }
    }
}

/// The model's own words, without the layers that the engines wrap around them.
pub(super) fn model_message(error: BridgeStanError) -> String {
    let message = match error {
        BridgeStanError::ConstructFailed(message) | BridgeStanError::EvaluationFailed(message) => {
            message
        }
        other => return other.to_string(),
    };
    let mut words = message
        .split_once(" failed with exception: ")
        .map_or(message.as_str(), |(_, rest)| rest);
    for layer in ["Exception: ", "stanli MIR check: ", "stanli init: "] {
        words = words.trim_start_matches(layer);
    }
    words.trim().to_owned()
}
