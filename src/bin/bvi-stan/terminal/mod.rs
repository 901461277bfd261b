//! What the user reads. Nothing here fails or panics when the reader of a pipe has gone.

pub mod message;
pub mod progress;
pub mod usage;

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use anyhow::{Context, Result};
use bvi_stan::compare::CompareError;
use bvi_stan::run::RunError;
use bvi_stan::stan::take_printed;

use message::{Kind, marked, tell};

/// An error with its causes, and its remedy as flags, for [`tell`].
pub fn explain(error: &anyhow::Error) -> String {
    let of_run = error.downcast_ref::<RunError>().map(|e| e.worded(marked));
    let of_compare = || Some(error.downcast_ref::<CompareError>()?.worded(marked));
    (of_run.or_else(of_compare)).unwrap_or_else(|| format!("{error:#}"))
}

/// Shows the first lines of the model's `print` statements.
pub fn say_printed() {
    let printed = take_printed();
    if printed.total > 0 {
        say(format_args!(
            "The model printed {}, starting with:\n  {}",
            counted(printed.total, "line"),
            printed.lines.join("\n  ")
        ));
    }
}

/// Writes a note to standard error.
pub fn say(line: impl Display) {
    tell(Kind::Note, line);
}

/// Writes a command's result to standard output. A closed pipe is no failure, but a full disk is.
pub fn print(text: impl Display) -> Result<()> {
    let mut stdout = io::stdout().lock();
    let written = stdout.write_all(text.to_string().as_bytes());
    match written.and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

/// "1 draw", "2 draws".
pub fn counted<T: Display + PartialEq + From<u8>>(count: T, noun: &str) -> String {
    let ending = if count == T::from(1) { "" } else { "s" };
    format!("{count} {noun}{ending}")
}
