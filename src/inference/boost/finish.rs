//! What follows the last round: final weights, mirror images, and new draws for the verdict.

use super::budget::Budget;
use super::mirror::{is_symmetric, symmetrise};
use super::reweight::reweight;
use super::search::Modes;
use super::stopping::{GAP_TOLERANCE, assessment_draws};
use crate::inference::diagnostics::{Assessment, assess};
use crate::inference::numerics::Rng;
use crate::inference::run::{Ending, Progress, Run};
use crate::inference::{FitError, Mixture, StopReason};

pub fn finish(
    run: &Run,
    budget: &Budget,
    modes: &Modes,
    mut ending: Ending,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let Ending {
        mixture,
        assessment,
        stop_reason,
        mass_left_out,
        ..
    } = &mut ending;
    let mut is_changed = false;
    if *stop_reason != StopReason::Converged
        && run.settings.shortcuts.is_none()
        && let Some(reweighted) = reweight(run, mixture, &assessment.diagnostics, rng.seed())?
    {
        (*mixture, is_changed) = (reweighted, true);
    }
    if !is_symmetric(mixture, modes.generators()) {
        let (whole, left_out) = symmetrise(mixture, modes.group(), budget.copies(mixture));
        (*mixture, is_changed) = (whole, true);
        *mass_left_out += left_out * (1.0 - *mass_left_out);
    }
    // A fit that is cut short is not `good` in any case, and has no time for more draws.
    if is_changed || !matches!(stop_reason, StopReason::TimeLimit | StopReason::Interrupted) {
        *assessment = reassess(run, mixture, assessment, rng)?;
    }
    if is_changed {
        progress.report(run, mixture, assessment);
    }
    Ok(ending)
}

/// The evidence for the verdict. The draws behind `last` chose and stopped the fit, so they flatter it.
fn reassess(
    run: &Run,
    mixture: &Mixture,
    last: &Assessment,
    rng: &mut Rng,
) -> Result<Assessment, FitError> {
    let draws = assessment_draws(run, last.robust.gap < GAP_TOLERANCE);
    let fresh = assess(run, mixture, draws, rng.seed())?;
    match run.settings.shortcuts {
        Some(few) if fresh.diagnostics.moment_shift > few.doubtful_shift => {
            assess(run, mixture, few.second_multiple * draws, rng.seed())
        }
        _ => Ok(fresh),
    }
}
