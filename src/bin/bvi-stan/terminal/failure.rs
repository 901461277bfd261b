//! The library's errors in the user's terms: parameter names and flags.

use anyhow::{Error, anyhow};
use bvi_stan::FitError;
use bvi_stan::stan::Model;

use crate::UsageError;

/// `init_file` says whether the start came from `--init FILE`.
pub fn explain(error: FitError, model: &Model, init_file: bool) -> Error {
    let name = model.name();
    match error {
        FitError::NoParameters => anyhow!(
            "{name} has no parameters, or only ones of length zero, so there is no posterior to \
             fit. Check the sizes in the data. To only simulate, use CmdStan's fixed_param sampler."
        ),
        FitError::NoValidStart { last_message } => {
            let reason = match last_message {
                Some(message) => format!("The model's last message: {}", message.trim()),
                None => "The log density or its gradient was not finite anywhere.".to_owned(),
            };
            let remedy = match init_file {
                true => "Check the values in the --init file",
                false => "Give valid values with --init FILE",
            };
            anyhow!(
                "no valid starting point was found. {reason}\n{remedy}, and declare every \
                 parameter with the bounds that the model needs."
            )
        }
        FitError::Improper { coordinate } => {
            let parameter = &model.unconstrained_names()[coordinate];
            anyhow!(
                "the posterior seems to be improper: {parameter} runs away, and the density does \
                 not fall off. Give it a proper prior, or check that the data identify it. No \
                 draws were written."
            )
        }
        FitError::TooLarge { dimension, bytes } => anyhow!(
            "a dense covariance for {dimension} parameters needs about {:.0} GB of memory. \
             Use --covariance low-rank.",
            bytes as f64 / 1e9
        ),
        FitError::NoSupport => anyhow!(
            "the model rejects nearly every draw of the approximation. Declare the parameters \
             with the bounds that the model needs, or start elsewhere with --init."
        ),
        FitError::InvalidOption(fault) => UsageError(format!(
            "{fault}. Check --algorithm, --covariance and --max-components."
        ))
        .into(),
        other => other.into(),
    }
}
