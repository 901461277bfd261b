//! The library's functions for a Rust target. They give the approximation, and never correct it.

use super::{Observers, Remedy, Request, drive};
use crate::inference::{
    Fit, FitError, IntegrateOut, Mixture, MultilevelFit, Options, Round, Target,
};

/// Approximates `target` by a mixture of Gaussians. The [crate] page has an example.
///
/// # Errors
/// A poor approximation is not an error: see [`Fit::verdict`]. [`FitError`] lists what is.
pub fn fit(target: &impl Target, options: &Options) -> Result<Fit, FitError> {
    fit_with_progress(target, options, |_, _| {})
}

/// As [`fit`], calling `on_round` with the best mixture so far after each round.
///
/// # Errors
/// As for [`fit`].
pub fn fit_with_progress(
    target: &impl Target,
    options: &Options,
    on_round: impl FnMut(&Round, &Mixture),
) -> Result<Fit, FitError> {
    Ok(approximate(target, options, &IntegrateOut::Nothing, on_round)?.fit)
}

/// As [`fit`], but with group effects integrated out, so that the mixture need only cover the few
/// other coordinates. [`Draws::multilevel`](crate::Draws::multilevel) samples it.
///
/// # Errors
/// As for [`fit`], and [`FitError::NotIntegrable`] if named coordinates have no mode.
pub fn fit_multilevel(
    target: &impl Target,
    options: &Options,
    integrate_out: &IntegrateOut,
) -> Result<MultilevelFit, FitError> {
    approximate(target, options, integrate_out, |_, _| {})
}

fn approximate(
    target: &dyn Target,
    options: &Options,
    integrate_out: &IntegrateOut,
    mut on_round: impl FnMut(&Round, &Mixture),
) -> Result<MultilevelFit, FitError> {
    let request = Request {
        target,
        options,
        remedy: Remedy::None,
        draws: 0,
        observers: Observers::default(),
    };
    let outcome = drive(&request, integrate_out, &mut |round, mixture, _| {
        on_round(round, mixture)
    });
    Ok(outcome?.0)
}
