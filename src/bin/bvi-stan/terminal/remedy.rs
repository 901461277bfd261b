//! The remedies for Stan's errors, as flags.

use anyhow::Error;
use bvi_stan::FitError;
use bvi_stan::stan::{Remedy, StanError};

/// A line for each remedy, to follow the error's message.
pub fn lines(error: &Error) -> String {
    let remedies = error.chain().find_map(|cause| match cause.downcast_ref() {
        Some(FitError::Target(message)) => Some(StanError::Fatal(message.clone()).remedies()),
        _ => cause.downcast_ref().map(StanError::remedies),
    });
    let sentences = remedies.into_iter().flatten().filter_map(sentence);
    sentences.flat_map(|sentence| ["\n", sentence]).collect()
}

fn sentence(remedy: Remedy) -> Option<&'static str> {
    Some(match remedy {
        Remedy::GiveData => "Name a data file with --data.",
        Remedy::AllowDownloads => "Without --offline, it is downloaded.",
        Remedy::UseBridgeStan => {
            "Use --engine bridgestan, which compiles the program with make and a C++ compiler."
        }
        _ => return None,
    })
}
