//! The library's errors as the exceptions of `bvi_stan.errors`, and its terms as arguments.

use std::io;

use bvi_stan::compare::CompareError;
use bvi_stan::output::{FileError, Term};
use bvi_stan::run::{RunError, SavedFitFault};
use bvi_stan::stan::StanError;
use pyo3::prelude::*;

pub fn as_argument(term: Term) -> String {
    match term {
        Term::Setting(name) | Term::File(name) => format!("{name}="),
        Term::Switch(name) => format!("{name}=True"),
        Term::Value(name, value) if value.parse::<u64>().is_ok() => format!("{name}={value}"),
        Term::Value(name, value) => format!("{name}={value:?}"),
        Term::Action(name) => format!("bvi_stan.{name}()"),
        other => other.to_string(),
    }
}

/// An exception of the named class in `bvi_stan.errors`.
pub fn exception(class: &str, message: String) -> PyErr {
    Python::attach(|py| {
        let class = py.import("bvi_stan.errors").and_then(|m| m.getattr(class));
        match class.and_then(|class| class.call1((message,))) {
            Ok(exception) => PyErr::from_value(exception),
            Err(error) => error,
        }
    })
}

pub fn of_run(error: impl Into<RunError>) -> PyErr {
    let error = error.into();
    let of_file = |cause: &io::Error| match cause.kind() {
        io::ErrorKind::NotFound => "MissingFileError",
        _ => "FileError",
    };
    let class = match &error {
        _ if error.is_misuse() => "OptionError",
        RunError::TooManyDraws { .. } => "OptionError",
        RunError::Stan(StanError::Program(_)) => "ProgramError",
        RunError::Stan(StanError::Data(_)) => "DataError",
        RunError::Stan(StanError::Unsupported(_)) => "UnsupportedError",
        RunError::Stan(StanError::Engine(_)) => "EngineError",
        RunError::Stan(StanError::File { cause, .. })
        | RunError::File(FileError::Unwritable { cause, .. })
        | RunError::SavedFit {
            fault: SavedFitFault::Unreadable(cause),
            ..
        } => of_file(cause),
        RunError::SavedFit { .. } => "SavedFitError",
        RunError::Fit { .. } | RunError::Stan(StanError::Fatal(_)) => "FitError",
        _ => "BviError",
    };
    exception(class, error.worded(as_argument))
}

pub fn of_compare(error: CompareError) -> PyErr {
    exception("CompareError", error.worded(as_argument))
}
