//! The `bvi-stan` command: the only part of the project that prints or exits.

mod columns;
mod commands;
mod compare;
mod files;
mod flags;
mod formats;
mod report;
mod rows;
mod signals;
mod terminal;

use std::process::ExitCode;

/// A fault in the command line that only shows after parsing. It exits with 2, as clap's do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct UsageError(String);

fn main() -> ExitCode {
    let Err(error) = commands::run() else {
        return ExitCode::SUCCESS;
    };
    let remedies = terminal::remedy::lines(&error);
    // The capital matters: CmdStanPy quotes only lines that start with "Er" or "Ex".
    terminal::say(format_args!("Error: {error:#}{remedies}"));
    ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
}
