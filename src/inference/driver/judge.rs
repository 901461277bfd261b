//! The verdict on an approximation: on its mixture, and on any integration behind that.

use super::Remedy;
use crate::inference::context::{Context, Stage};
use crate::inference::correction::MAX_INNER_VARIANCE;
use crate::inference::diagnostics::{Ending, Limits, findings};
use crate::inference::marginal::Prepared;
use crate::inference::marginal::drift::{self, Purpose};
use crate::inference::{Concern, Fit, FitError, MultilevelFit, Round, StopReason, Verdict};

/// The share of the globals' draws without a solution from which a fit is rough, and poor.
const FAILED_SOLVES: Limits = Limits {
    rough: 0.01,
    poor: 0.1,
};

/// `cx` is that of the density that was boosted.
pub fn mixture(cx: &Context, ending: Ending, rounds: Vec<Round>) -> MultilevelFit {
    let mut fit = Fit {
        mixture: ending.mixture.canonical(),
        stop_reason: ending.stop_reason,
        diagnostics: ending.assessment.diagnostics,
        verdict: Verdict::Good,
        concerns: Vec::new(),
        findings: Vec::new(),
        evaluations: cx.target.counts(),
        rounds,
    };
    findings(&ending, cx.family).for_each(|(concern, grade)| fit.note(concern, grade));
    MultilevelFit {
        fit,
        locals: None,
        drift: None,
        solves: 0,
        failed_solves: 0,
    }
}

/// `support` is the share of the mixture at which the solves did not fail.
pub fn integration(
    cx: &Context,
    found: &mut MultilevelFit,
    prepared: Prepared,
    (failed_solves, support): (u64, f64),
    remedy: Remedy,
    seed: u64,
) -> Result<(), FitError> {
    let fit = &mut found.fit;
    found.solves = fit.evaluations.gradients + fit.evaluations.densities;
    found.failed_solves = failed_solves;
    if failed_solves > 0 {
        fit.note(Concern::SolvesFailed, FAILED_SOLVES.grade(1.0 - support));
    }
    if prepared.has_rival_mode {
        fit.note(Concern::ModeLeftOut, Verdict::Poor);
    }
    let locals = found.locals.insert(prepared.locals.under(&fit.mixture));
    drop(prepared);

    cx.report(Stage::Drift, None);
    let conditionals = locals.conditionals(cx)?;
    fit.diagnostics.add_to_evidence(conditionals.inner.log_mean);
    fit.diagnostics.has_reliable_evidence &= conditionals.inner.variance < MAX_INNER_VARIANCE;
    let purpose = match remedy {
        Remedy::None => Purpose::Verdict,
        Remedy::Cheapest | Remedy::Chains => Purpose::Screening,
    };
    // A fit that was stopped for a correction is not good whatever its drift.
    if fit.stop_reason != StopReason::CorrectionCheaper {
        found.drift = drift::measure(cx, conditionals, &fit.mixture, purpose, seed).map(|it| it.0);
    }
    match found.drift {
        Some(drift) => fit.note(Concern::ChainsDrift, drift::LIMITS.grade(drift.size)),
        None => {
            fit.stop_reason = cx.halted().unwrap_or(fit.stop_reason);
            fit.note(Concern::BudgetEnded, Verdict::Rough);
        }
    }
    cx.target.health()
}
