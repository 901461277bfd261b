//! The `bvi-stan` command: flags, the terminal, signals and exit codes around the library's run.

mod commands;
mod flags;
mod signals;
mod terminal;

use std::process::ExitCode;

use bvi_stan::output::FileError;
use bvi_stan::run::RunError;

use terminal::message::{Kind, tell};

/// A fault in the command line that clap does not print. It exits with 2, as clap's do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct UsageError(String);

fn main() -> ExitCode {
    let Err(error) = commands::run() else {
        return ExitCode::SUCCESS;
    };
    tell(Kind::Error, terminal::explain(&error));
    let misused = error.is::<UsageError>()
        || error.downcast_ref().is_some_and(RunError::is_misuse)
        || matches!(error.downcast_ref(), Some(FileError::Overwrite { .. }));
    ExitCode::from(if misused { 2 } else { 1 })
}
