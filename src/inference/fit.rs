//! The entry point: checks the options, runs an algorithm and judges its result.

use super::diagnostics::judge;
use super::mixture::Family;
use super::numerics::Rng;
use super::run::{Progress, Run, Settings};
use super::{Algorithm, Fit, FitError, Init, Mixture, Options, Round, Target, boost, paper};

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
    mut on_round: impl FnMut(&Round, &Mixture),
) -> Result<Fit, FitError> {
    Ok(fit_with_settings(target, options, None, &mut on_round)?.0)
}

/// `settings` replace the covariance's own. Also returns the share of the mixture that is within the target's support.
pub fn fit_with_settings(
    target: &dyn Target,
    options: &Options,
    settings: Option<Settings>,
    on_round: &mut dyn FnMut(&Round, &Mixture),
) -> Result<(Fit, f64), FitError> {
    check(options, target.dimension())?;
    let mut run = Run::new(
        target,
        Family::chosen(options, target.dimension())?,
        options,
    );
    run.settings = settings.unwrap_or(run.settings);
    let mut progress = Progress::new(on_round);
    let mut rng = Rng::new(options.seed);
    let ending = match options.algorithm {
        Algorithm::Boost => boost::fit(&run, options, &mut rng, &mut progress),
        Algorithm::Paper => paper::fit(&run, options, &mut rng, &mut progress),
    };
    run.target.health()?;
    let ending = ending?;
    let (verdict, concerns) = judge(&ending, run.family);
    let fit = Fit {
        mixture: ending.mixture.canonical(),
        stop_reason: ending.stop_reason,
        diagnostics: ending.assessment.diagnostics,
        verdict,
        concerns,
        rounds: progress.rounds,
        evaluations: run.target.counts(),
    };
    Ok((fit, ending.assessment.support))
}

pub fn check(options: &Options, dimension: usize) -> Result<(), FitError> {
    if dimension == 0 {
        return Err(FitError::NoParameters);
    }
    let fault = match (&options.init, &options.resume) {
        (Init::Radius(radius), _) if !(radius.is_finite() && *radius >= 0.0) => {
            format!("the initial radius must be finite and at least 0, not {radius}")
        }
        (Init::Point(point), _) if point.len() != dimension => format!(
            "the initial point has {} coordinates and the target has {dimension}",
            point.len()
        ),
        _ if options.max_components == Some(0) => "a mixture needs at least 1 component".to_owned(),
        (_, Some(mixture)) if mixture.dimension() != dimension => format!(
            "the mixture to resume has {} coordinates and the target has {dimension}",
            mixture.dimension()
        ),
        (_, Some(mixture))
            if options
                .max_components
                .is_some_and(|most| most < mixture.len()) =>
        {
            format!(
                "the mixture to resume already has {} components: allow at least that many",
                mixture.len()
            )
        }
        _ => return Ok(()),
    };
    Err(FitError::InvalidOption(fault))
}
