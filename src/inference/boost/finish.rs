//! What follows the last round: final weights, mirror images, and new draws for the verdict.

use super::budget::Budget;
use super::mirror::{is_symmetric, symmetrise};
use super::reweight::reweight;
use super::search::Modes;
use crate::inference::context::{Context, Ending, Progress};
use crate::inference::diagnostics::{Assessment, SHIFT, assess};
use crate::inference::numerics::Rng;
use crate::inference::{FitError, Mixture, StopReason};

/// A shift above this is too near the verdict's limit to be passed on few draws.
const DOUBTFUL_SHIFT: f64 = 0.6 * SHIFT.rough;

pub fn finish(
    cx: &Context,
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
    if !matches!(
        stop_reason,
        StopReason::Converged | StopReason::CorrectionCheaper
    ) && cx.effort.has_exact_gradient
        && let Some(reweighted) = reweight(cx, mixture, &assessment.diagnostics, rng.seed())?
    {
        (*mixture, is_changed) = (reweighted, true);
    }
    if !is_symmetric(mixture, modes.generators()) {
        let (whole, left_out) = symmetrise(mixture, modes.group(), budget.copies(mixture));
        (*mixture, is_changed) = (whole, true);
        *mass_left_out += left_out * (1.0 - *mass_left_out);
    }
    // A fit that is cut short is not `good` in any case, so more draws would be wasted.
    let is_cut_short = matches!(
        stop_reason,
        StopReason::TimeLimit | StopReason::Interrupted | StopReason::CorrectionCheaper
    );
    if is_changed || !is_cut_short {
        *assessment = reassess(cx, mixture, assessment, rng)?;
    }
    if !is_cut_short
        && cx.effort.is_correction_free()
        && assessment.diagnostics.moment_shift > DOUBTFUL_SHIFT
    {
        *stop_reason = StopReason::CorrectionCheaper;
    }
    if is_changed {
        progress.report(cx, mixture, assessment);
    }
    Ok(ending)
}

/// The evidence for the verdict. The draws behind `last` chose and stopped the fit, so they flatter it.
fn reassess(
    cx: &Context,
    mixture: &Mixture,
    last: &Assessment,
    rng: &mut Rng,
) -> Result<Assessment, FitError> {
    let effort = &cx.effort;
    let draws = match last.robust.gap < effort.gap_tolerance {
        true => effort.easy_draws,
        false => effort.assessment_draws,
    };
    let fresh = assess(cx, mixture, draws, rng.seed())?;
    let is_doubtful = fresh.diagnostics.moment_shift > DOUBTFUL_SHIFT;
    if is_doubtful && effort.doubtful_draws > draws && !effort.is_correction_free() {
        return assess(cx, mixture, effort.doubtful_draws, rng.seed());
    }
    Ok(fresh)
}
