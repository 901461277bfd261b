//! The stopping rule: which round's mixture to keep, and when more rounds would be wasted.

use super::refine::Refined;
use crate::inference::context::{Context, Costs};
use crate::inference::diagnostics::{Assessment, SHIFT, assess};
use crate::inference::mixture::NEGLIGIBLE_MASS;
use crate::inference::{FitError, Mixture, StopReason};

/// A fit has converged only below this moment shift, net of its noise.
const SHIFT_TOLERANCE: f64 = 0.03;

/// From this many components, what is left of the shift is put down to an inexact gradient.
const MANY_COMPONENTS: usize = 5;

/// A mixture's draws can miss the thin end of a tail, which then shows in neither gap nor shift but
/// still moves a marginal in each round. So the gap's limit falls as the cube of that change, from
/// the first number to the second. Lower ones follow tails further, with more rounds.
const CHANGE: (f64, f64) = (0.05, 0.2);

/// A round leaves about this share of the gap, until rounds have shown otherwise.
const FIRST_DECAY: f64 = 0.5;

/// The gap is too noisy to show that rounds leave more of it than this.
const SLOWEST_DECAY: f64 = 0.8;

/// Each round takes this many times the work of the last.
const GROWTH: f64 = 1.5;

/// A round's mixture with the evidence on it.
pub struct Iterate {
    pub mixture: Mixture,
    /// See [`Refined::misfits`].
    pub misfits: Vec<f64>,
    pub assessment: Assessment,
}

impl Iterate {
    pub fn new(cx: &Context, refined: Refined, seed: u64) -> Result<Self, FitError> {
        let heaviest = refined.mixture.weights().into_iter().fold(0.0, f64::max);
        let least = NEGLIGIBLE_MASS.min(0.5 * heaviest);
        let parts = refined.mixture.to_parts().into_iter().zip(refined.misfits);
        let (parts, misfits): (Vec<_>, _) =
            parts.filter(|((weight, _), _)| *weight > least).unzip();
        let mixture = Mixture::from_parts(parts);
        let draws = match mixture.len() {
            1 => cx.effort.lone_draws,
            _ => cx.effort.assessment_draws,
        };
        let assessment = assess(cx, &mixture, draws, seed)?;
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
    /// The share of the gap that a round leaves, as a running mean.
    decay: f64,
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
            decay: FIRST_DECAY,
        }
    }

    /// Keeps `next` unless its ELBO is two standard errors lower, and says whether it did. A round
    /// that adds modes is never idle.
    pub fn offer(&mut self, next: Iterate, adds_modes: bool) -> bool {
        let (old, new) = (self.best.assessment.robust, next.assessment.robust);
        // The cap keeps a wild mixture from passing on the strength of its own noise.
        let margin = 2.0 * old.elbo_se.hypot(new.elbo_se.min(2.0 * old.elbo_se));
        let is_kept = new.elbo > old.elbo - margin;
        let mut left = 1.0;
        if is_kept {
            left = (new.gap / old.gap).min(1.0);
            self.change = largest_change(&self.best.mixture, &next.mixture);
            self.gain = if adds_modes { 0.0 } else { new.elbo - old.elbo };
            self.best = next;
        } else {
            self.losses += 1;
        }
        self.decay = 0.5 * (self.decay + left);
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

    /// Why no round should follow the last, which took this work.
    pub fn reason(&self, cx: &Context, last_round_work: u64) -> Option<StopReason> {
        let evidence = &self.best.assessment;
        let (gap, shift) = (evidence.robust.gap, evidence.clear_shift);
        let (tolerance, components) = (cx.effort.gap_tolerance, self.best.mixture.len());
        let is_close = match (cx.effort.has_exact_gradient, components) {
            (false, MANY_COMPONENTS..) => gap < tolerance,
            (false, _) | (_, 1) => gap < tolerance && shift < SHIFT_TOLERANCE,
            (true, _) => {
                let strictness = (self.change.clamp(CHANGE.0, CHANGE.1) / CHANGE.0).powi(3);
                gap.max(self.gain) * strictness < tolerance && shift < SHIFT_TOLERANCE
            }
        };
        if is_close {
            Some(StopReason::Converged)
        } else if self.idle_rounds >= cx.effort.patience {
            Some(StopReason::Stalled)
        } else if self.is_correction_cheaper(cx, cx.effort.correction?, last_round_work) {
            Some(StopReason::CorrectionCheaper)
        } else {
            // A correction needs its share of the time too.
            cx.is_past_half_time().then_some(StopReason::TimeLimit)
        }
    }

    /// Whether the last round left the marginals where they were.
    pub fn is_settled(&self) -> bool {
        self.change < SHIFT.rough
    }

    /// Whether to leave the rest to a correction. The gap falls by about one factor in each round, which
    /// gives the cost of needing none. Short of that, a round may still pay for itself by evening the weights.
    fn is_correction_cheaper(&self, cx: &Context, costs: Costs, last_round_work: u64) -> bool {
        // Half as many components again, each with a few iterations.
        let least = 6 * cx.effort.pairs * (self.best.mixture.len() + 1);
        let refinement = GROWTH * last_round_work.max(least as u64) as f64;
        let next_round = refinement + 0.5 * cx.effort.assessment_draws as f64;
        let evidence = &self.best.assessment;
        let (gap, diagnostics) = (evidence.robust.gap, &evidence.diagnostics);
        let distance = |goal: f64| (gap / goal).max(diagnostics.moment_shift / SHIFT.rough);
        let rounds = |goal: f64| distance(goal).max(1.0).ln() / -self.decay.min(SLOWEST_DECAY).ln();
        let cost_of = |rounds: f64| next_round * (GROWTH.powf(rounds) - 1.0) / (GROWTH - 1.0);
        let to_good = costs.gap.map(rounds).map_or(f64::INFINITY, cost_of);
        let gradients_for_each = (cx.gradients() as f64 / cx.work().max(1) as f64).max(1.0);
        let chains = costs.chains / gradients_for_each * self.best.mixture.clusters().len() as f64;
        let cost = |efficiency: f64| chains.min(costs.weights / efficiency);
        let efficiency = diagnostics.effective_sample_size / diagnostics.draws as f64;
        let saving = cost(efficiency) - cost(efficiency.powf(self.decay));
        to_good >= cost(efficiency) && saving < next_round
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
    use crate::inference::boost::testing::{iterate, normals, with_context};

    #[test]
    fn an_exact_fit_has_converged() {
        let target = normals(&[(1.0, 3.0, 2.0)]);
        with_context(&target, |cx, rng| {
            let rule = StoppingRule::new(iterate(cx, &target, rng));
            assert_eq!(rule.reason(cx, 0), Some(StopReason::Converged));
        });
    }

    #[test]
    fn worse_rounds_are_refused_until_boosting_stalls() {
        // KL(N(m, 1), N(0, 1)) = m^2 / 2.
        with_context(&normals(&[(1.0, 0.0, 1.0)]), |cx, rng| {
            let mut at = |mean| iterate(cx, &normals(&[(1.0, mean, 1.0)]), rng);
            let mut rule = StoppingRule::new(at(3.0));
            rule.offer(at(1.0), false);
            for _ in 0..cx.effort.patience {
                assert_eq!(rule.reason(cx, 0), None);
                assert!(!rule.offer(at(2.0), false));
            }
            assert_eq!(rule.reason(cx, 0), Some(StopReason::Stalled));
            let best = rule.best.assessment.diagnostics;
            assert!((best.elbo + 0.5).abs() < 4.0 * best.elbo_se);
            assert_eq!((rule.change, rule.draws()), (2.0, 4.0));
        });
    }
}
