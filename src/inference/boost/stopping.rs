//! The stopping rule: which round's mixture to keep, and when more rounds would be wasted.

use super::refine::Refined;
use crate::inference::diagnostics::{Assessment, assess};
use crate::inference::mixture::NEGLIGIBLE_MASS;
use crate::inference::run::Run;
use crate::inference::{FitError, Mixture, StopReason};

/// A fit has converged below this KL gap and this moment shift, net of its noise. Lower ones buy
/// accuracy with rounds.
pub const GAP_TOLERANCE: f64 = 0.06;
const SHIFT_TOLERANCE: f64 = 0.03;

/// A mixture's draws can miss the thin end of a tail, which then shows in neither gap nor shift but
/// still moves a marginal in each round. So the gap's limit falls as the cube of that change, from
/// the first number to the second. Lower ones follow tails further, with more rounds.
const CHANGE: (f64, f64) = (0.05, 0.2);

/// The draws for an assessment. Half will do for one Gaussian, whose faults are gross ones, and
/// for weights that are known to be even. A costly target has none to spare.
pub fn assessment_draws(run: &Run, is_easy: bool) -> usize {
    let draws = run.settings.assessment_draws;
    if is_easy && run.settings.shortcuts.is_none() {
        draws / 2
    } else {
        draws
    }
}

/// A round's mixture with the evidence on it.
pub struct Iterate {
    pub mixture: Mixture,
    /// See [`Refined::misfits`].
    pub misfits: Vec<f64>,
    pub assessment: Assessment,
}

impl Iterate {
    pub fn new(run: &Run, refined: Refined, seed: u64) -> Result<Self, FitError> {
        let heaviest = refined.mixture.weights().into_iter().fold(0.0, f64::max);
        let least = NEGLIGIBLE_MASS.min(0.5 * heaviest);
        let parts = refined.mixture.to_parts().into_iter().zip(refined.misfits);
        let (parts, misfits): (Vec<_>, _) =
            parts.filter(|((weight, _), _)| *weight > least).unzip();
        let mixture = Mixture::from_parts(parts);
        let assessment = assess(
            run,
            &mixture,
            assessment_draws(run, mixture.len() == 1),
            seed,
        )?;
        Ok(Self {
            mixture,
            misfits,
            assessment,
        })
    }
}

/// The best iterate so far, and how the rounds have gone.
pub struct StoppingRule {
    pub best: Iterate,
    /// Rounds running that have not gained two standard errors of ELBO.
    pub idle_rounds: usize,
    /// The ELBO at the last such gain. Small gains add up against it.
    reference_elbo: f64,
    /// Rounds that have lost ELBO.
    losses: usize,
    /// How far the last round that was kept moved a marginal, in standard deviations.
    change: f64,
    /// The ELBO that it gained. Gains shrink about geometrically, so as much again may be left.
    gain: f64,
}

impl StoppingRule {
    pub fn new(first: Iterate) -> Self {
        Self {
            reference_elbo: first.assessment.robust.elbo,
            best: first,
            idle_rounds: 0,
            losses: 0,
            change: f64::INFINITY,
            gain: 0.0,
        }
    }

    /// Keeps `next` unless its ELBO is two standard errors lower, and says whether it did. A round
    /// that adds modes is never idle.
    pub fn offer(&mut self, next: Iterate, adds_modes: bool) -> bool {
        let (old, new) = (self.best.assessment.robust, next.assessment.robust);
        // The cap keeps a wild mixture from passing on the strength of its own noise.
        let margin = 2.0 * old.elbo_se.hypot(new.elbo_se.min(2.0 * old.elbo_se));
        let is_kept = new.elbo > old.elbo - margin;
        if is_kept {
            self.change = largest_change(&self.best.mixture, &next.mixture);
            self.gain = if adds_modes { 0.0 } else { new.elbo - old.elbo };
            self.best = next;
        } else {
            self.losses += 1;
        }
        let elbo = self.best.assessment.robust.elbo;
        if elbo > self.reference_elbo + margin || adds_modes {
            (self.reference_elbo, self.idle_rounds) = (elbo, 0);
        } else {
            self.idle_rounds += 1;
        }
        is_kept
    }

    /// The multiple of the usual base draws for the next round. Only noise makes refinement lose
    /// ELBO, and an idle round may be noise too. Without more draws, fits of thin rings stall.
    pub fn draws(&self) -> f64 {
        1.0 + 0.5 * (self.losses + self.idle_rounds) as f64
    }

    pub fn reason(&self, run: &Run) -> Option<StopReason> {
        let evidence = &self.best.assessment;
        let (gap, shift) = (evidence.robust.gap, evidence.clear_shift);
        let is_close = match (run.settings.shortcuts, self.best.mixture.len()) {
            (Some(few), components) => {
                gap < GAP_TOLERANCE.min(few.gap * run.dimension.pow(2) as f64)
                    && (shift < SHIFT_TOLERANCE || components >= few.components)
            }
            (None, 1) => gap < GAP_TOLERANCE && shift < SHIFT_TOLERANCE,
            (None, _) => {
                let strictness = (self.change.clamp(CHANGE.0, CHANGE.1) / CHANGE.0).powi(3);
                gap.max(self.gain) * strictness < GAP_TOLERANCE && shift < SHIFT_TOLERANCE
            }
        };
        if is_close {
            return Some(StopReason::Converged);
        }
        (self.idle_rounds >= run.settings.patience).then_some(StopReason::Stalled)
    }
}

/// The largest change in a coordinate's mean and log standard deviation together.
fn largest_change(old: &Mixture, new: &Mixture) -> f64 {
    let ((old_mean, old_sds), (mean, sds)) = (old.moments(), new.moments());
    let change = |i: usize| ((mean[i] - old_mean[i]) / sds[i]).hypot((sds[i] / old_sds[i]).ln());
    (0..mean.len()).map(change).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::testing::{iterate, normals, with_run};

    #[test]
    fn an_exact_fit_has_converged() {
        let target = normals(&[(1.0, 3.0, 2.0)]);
        with_run(&target, |run, rng| {
            let rule = StoppingRule::new(iterate(run, &target, rng));
            assert_eq!(rule.reason(run), Some(StopReason::Converged));
        });
    }

    #[test]
    fn worse_rounds_are_refused_until_boosting_stalls() {
        // KL(N(m, 1), N(0, 1)) = m^2 / 2.
        with_run(&normals(&[(1.0, 0.0, 1.0)]), |run, rng| {
            let mut at = |mean| iterate(run, &normals(&[(1.0, mean, 1.0)]), rng);
            let mut rule = StoppingRule::new(at(3.0));
            rule.offer(at(1.0), false);
            for _ in 0..run.settings.patience {
                assert_eq!(rule.reason(run), None);
                assert!(!rule.offer(at(2.0), false));
            }
            assert_eq!(rule.reason(run), Some(StopReason::Stalled));
            let best = rule.best.assessment.diagnostics;
            assert!((best.elbo + 0.5).abs() < 4.0 * best.elbo_se);
            assert_eq!((rule.change, rule.draws()), (2.0, 4.0));
        });
    }
}
