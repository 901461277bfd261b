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
    #[error("{BEYOND_STANLI}: {0}")]
    Unsupported(String),
    /// The model ended the run, as `fatal_error` does.
    #[error("{0}")]
    Fatal(String),
    /// The engine could not be obtained, built or opened.
    #[error("{0}")]
    Engine(String),
}

/// A change of [`LoadOptions`](super::LoadOptions) that gets past an error. Messages leave it
/// out, so that each front end can word it with its own flags or arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// The program declares data, and none were given.
    GiveData,
    /// Something must be downloaded, which `offline` forbids.
    AllowDownloads,
    /// Choose [`Engine::BridgeStan`](super::Engine::BridgeStan).
    UseBridgeStan,
    /// Only generated quantities are at fault: set `skip_generated_quantities`.
    SkipGeneratedQuantities,
}

// The variants of `StanError` hold only text, and callers match on them, so a cause that has a
// remedy is known by its phrase. Messages are built from these constants.
pub(super) const NO_DATA: &str = "no data were given";
pub(super) const OFFLINE: &str = "downloads are turned off";
pub(super) const OTHER_ENGINE: &str = "the bridgestan engine";
pub(super) const NOT_COMPILED: &str = "It could not be compiled instead";
const ONLY_GENERATED: &str = "Only its generated quantities are affected";
const BEYOND_STANLI: &str = "this is valid Stan, but the stanli engine cannot run it";

impl StanError {
    /// What the caller could change, each enough on its own. Most errors have none.
    pub fn remedies(&self) -> Vec<Remedy> {
        let causes: &[(&str, Remedy)] = match self {
            Self::Data(_) => &[(NO_DATA, Remedy::GiveData)],
            Self::Engine(_) => &[
                (OFFLINE, Remedy::AllowDownloads),
                (OTHER_ENGINE, Remedy::UseBridgeStan),
            ],
            Self::Unsupported(_) | Self::Fatal(_) => &[
                (ONLY_GENERATED, Remedy::SkipGeneratedQuantities),
                (BEYOND_STANLI, Remedy::UseBridgeStan),
                (OFFLINE, Remedy::AllowDownloads),
            ],
            Self::File { .. } | Self::Program(_) => &[],
        };
        let message = self.to_string();
        let found = causes.iter().filter(|(cause, _)| message.contains(cause));
        let was_tried = |remedy| remedy == Remedy::UseBridgeStan && message.contains(NOT_COMPILED);
        let remedies = found.map(|&(_, remedy)| remedy);
        remedies.filter(|&remedy| !was_tried(remedy)).collect()
    }

    /// `reason` is one line, and stays the first.
    pub(super) fn unsupported(reason: String, only_generated: bool) -> Self {
        Self::Unsupported(match only_generated {
            true => format!("{reason}.\n{ONLY_GENERATED}."),
            false => format!("{reason}."),
        })
    }

    /// What ended the writing of rows, for a model whose density could be evaluated.
    pub(super) fn fatal_in_rows(message: String) -> Self {
        Self::Fatal(match message.starts_with(BEYOND_STANLI) {
            true => format!("{message}.\n{ONLY_GENERATED}."),
            false => message,
        })
    }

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
