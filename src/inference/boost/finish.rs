//! What follows the last round: final weights, mirror images, and new draws for the verdict.

use super::Study;
use super::mirror::{is_symmetric, symmetrise};
use super::reweight::reweight;
use crate::inference::FitError;
use crate::inference::StopReason::{self, *};
use crate::inference::context::Context;
use crate::inference::diagnostics::{Ending, Progress, SHIFT, assess, improper};
use crate::inference::numerics::Rng;

/// A shift above this is too near the verdict's limit to be passed on few draws.
const DOUBTFUL_SHIFT: f64 = 0.6 * SHIFT.rough;

pub fn finish(
    cx: &Context,
    study: Study,
    mut stop_reason: StopReason,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let (modes, budget, effort) = (&study.modes, &study.budget, &cx.effort);
    let is_spent = matches!(stop_reason, WorkLimit | ComponentLimit);
    let is_settled = is_spent && !budget.is_chosen && study.rule.is_settled();
    let (mut mixture, mut assessment) = (study.rule.best.mixture, study.rule.best.assessment);
    let overflows = match progress.rounds.len() {
        1 => study.overflows,
        _ => improper::check(cx, &mixture)?,
    };
    let log_normaliser = assessment.diagnostics.log_marginal_likelihood;
    let mut mass_left_out = modes.mass_left_out(&mixture, log_normaliser);

    let mut is_changed = false;
    if !matches!(stop_reason, Converged | CorrectionCheaper)
        && effort.has_exact_gradient
        && let Some(reweighted) = reweight(cx, &mixture, &assessment.diagnostics, rng.seed())?
    {
        (mixture, is_changed) = (reweighted, true);
    }
    if !is_symmetric(&mixture, modes.generators()) {
        let (whole, left_out) = symmetrise(&mixture, modes.group(), budget.copies(&mixture));
        (mixture, is_changed) = (whole, true);
        mass_left_out += left_out * (1.0 - mass_left_out);
    }

    // The last draws chose and stopped the fit, so they flatter it. But a fit that is cut short is
    // not `good` in any case, and more draws would be wasted on it.
    let is_cut_short = matches!(stop_reason, TimeLimit | Interrupted | CorrectionCheaper);
    if is_changed || !is_cut_short {
        let draws = match assessment.robust.gap < effort.gap_tolerance {
            true => effort.easy_draws,
            false => effort.assessment_draws,
        };
        assessment = assess(cx, &mixture, draws, rng.seed())?;
        let is_doubtful = assessment.diagnostics.moment_shift > DOUBTFUL_SHIFT;
        if effort.is_correction_free() {
            // The few draws that stopped the fit may have shown a small gap by chance.
            let has_gap = assessment.robust.gap >= effort.gap_tolerance;
            if (is_doubtful || has_gap) && !is_cut_short {
                stop_reason = CorrectionCheaper;
            }
        } else if is_doubtful && effort.doubtful_draws > draws {
            assessment = assess(cx, &mixture, effort.doubtful_draws, rng.seed())?;
        }
    }
    if is_changed {
        progress.report(cx, &mixture, &assessment);
    }
    Ok(Ending {
        mixture,
        assessment,
        stop_reason,
        mass_left_out,
        explored: study.is_explored,
        is_settled,
        overflows,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::testing::{gaussian, iterate, target_of};
    use crate::inference::boost::{Budget, Modes, StoppingRule};
    use crate::inference::context::{Costs, Effort};
    use crate::inference::mixture::Family;
    use crate::inference::{Mixture, Options};

    /// Why a marginal's fit ends, if it stopped at independent normals whose true correlation is `rho`.
    fn reason_after_converging(rho: f64) -> StopReason {
        let factor = [1.0, 0.0, rho, (1.0 - rho * rho).sqrt()];
        let truth = Mixture::single(gaussian(&[0.0; 2], &factor));
        let target = target_of(&truth);
        let (options, rng) = (Options::default(), &mut Rng::new(1));
        let cx = &mut Context::new(&target, Family::Dense, &options);
        cx.effort = Effort::marginal(2, true);
        cx.effort.correction = Some(Costs::MARGINAL);
        let independent = gaussian(&[0.0; 2], &[1.0, 0.0, 0.0, 1.0]);
        let best = iterate(cx, &Mixture::single(independent), rng);
        let study = Study {
            modes: Modes::new(cx, &best.mixture, &best.assessment),
            rule: StoppingRule::new(best),
            found: None,
            is_explored: true,
            overflows: false,
            budget: Budget::new(cx, &options),
        };
        let on_round = &mut |_: &_, _: &_| ();
        let ending = finish(cx, study, Converged, rng, &mut Progress::new(on_round)).unwrap();
        assert!(ending.assessment.diagnostics.moment_shift < DOUBTFUL_SHIFT);
        ending.stop_reason
    }

    #[test]
    fn a_gap_that_only_new_draws_show_is_left_to_the_correction() {
        assert_eq!(reason_after_converging(0.0), Converged);
        // The marginals are exact, and the gap of 0.02 is over three times the tolerance.
        assert_eq!(reason_after_converging(0.2), CorrectionCheaper);
    }
}
