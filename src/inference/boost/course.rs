//! Which round's mixture to keep, and when more rounds would be wasted.

use super::refine::Refined;
use crate::inference::diagnostics::{Assessment, Robust, assess};
use crate::inference::run::{Family, Run};
use crate::inference::{FitError, Mixture, StopReason};

/// Draws to assess a round. Low-rank rounds are so cheap that more would outweigh them.
const DENSE_DRAWS: usize = 2048;
const LOW_RANK_DRAWS: usize = 1024;
const COSTLY_DRAWS: usize = 384;

/// A component lighter than this is dropped.
const DEAD_WEIGHT: f64 = 1e-4;

/// The most that noise can multiply the draws of a round by.
const MAX_DRAWS: f64 = 4.0;

/// Boosting has stalled after this many rounds running without a real gain: two standard errors
/// of ELBO, or this factor in the gap. Low-rank fits are the large ones, and get one round fewer.
const PATIENCE: usize = 3;
const GAP_FACTOR: f64 = 0.8;

/// One Gaussian has met a nearly Gaussian posterior if its gap and its shift are below these.
pub const SINGLE_GAP: f64 = 0.06;
const SINGLE_SHIFT: f64 = 0.035;

/// Those limits serve a costly target's mixture too. Its gap must also be below this for each
/// coordinate, since among few coordinates one marginal may bear it all.
const COSTLY_GAP: f64 = 0.008;

/// A shift that so many components leave is due to a gradient that is only roughly the density's.
const COSTLY_COMPONENTS: usize = 5;

/// A mixture has converged when its shift is below this, and its gap is small.
const MIXTURE_SHIFT: f64 = 0.025;

/// A mixture's draws can miss the thin end of a tail, which then shows in neither gap nor shift.
/// So the more its last round moved a marginal, the smaller its gap must be: (drift, gap).
const MIXTURE_GAPS: [(f64, f64); 4] = [
    (0.04, 0.1),
    (0.08, 0.02),
    (0.11, 0.004),
    (f64::INFINITY, 0.001),
];

/// The draws for an assessment. Half will do for one Gaussian, whose faults are gross ones, and
/// for weights that are known to be even.
pub fn draws_for(run: &Run, is_easy: bool) -> usize {
    let draws = match run.family {
        _ if run.effort.is_costly => {
            return COSTLY_DRAWS;
        }
        Family::Dense => DENSE_DRAWS,
        Family::LowRank | Family::Diagonal => LOW_RANK_DRAWS,
    };
    if is_easy { draws / 2 } else { draws }
}

/// A mixture with the evidence on it.
pub struct Stage {
    pub mixture: Mixture,
    pub misfits: Vec<f64>,
    pub assessment: Assessment,
}

impl Stage {
    pub fn new(run: &Run, refined: Refined, seed: u64) -> Result<Self, FitError> {
        let heaviest = refined.mixture.weights().into_iter().fold(0.0, f64::max);
        let least = DEAD_WEIGHT.min(0.5 * heaviest);
        let parts = refined.mixture.to_parts().into_iter().zip(refined.misfits);
        let (parts, misfits): (Vec<_>, _) =
            parts.filter(|((weight, _), _)| *weight > least).unzip();
        let mixture = Mixture::from_parts(parts);
        let draws = draws_for(run, mixture.len() == 1);
        let assessment = assess(run, &mixture, draws, seed)?;
        Ok(Self {
            mixture,
            misfits,
            assessment,
        })
    }
}

/// The best stage so far, and how the rounds have gone.
pub struct Course {
    pub best: Stage,
    /// Rounds running without a real gain.
    pub failures: usize,
    /// Rounds that have lost ELBO.
    losses: i32,
    /// The evidence at the last real gain. Small gains add up against it.
    milestone: Robust,
    /// How far the last round that was kept moved a marginal, in standard deviations.
    drift: f64,
}

impl Course {
    pub fn new(first: Stage) -> Self {
        Self {
            milestone: first.assessment.robust,
            best: first,
            failures: 0,
            losses: 0,
            drift: f64::INFINITY,
        }
    }

    /// Keeps `stage` unless its ELBO is clearly lower. A round that adds modes is never a failure.
    pub fn offer(&mut self, stage: Stage, adds_modes: bool) {
        let (old, new) = (self.best.assessment.robust, stage.assessment.robust);
        let noise = old.elbo_se.hypot(new.elbo_se.min(2.0 * old.elbo_se));
        if new.elbo > old.elbo - 2.0 * noise {
            self.drift = drift(&self.best.mixture, &stage.mixture);
            self.best = stage;
        } else {
            self.losses += 1;
        }
        let now = self.best.assessment.robust;
        let gained = now.elbo > self.milestone.elbo + 2.0 * noise
            || now.gap < GAP_FACTOR * self.milestone.gap;
        if gained || adds_modes {
            (self.milestone, self.failures) = (now, 0);
        } else {
            self.failures += 1;
        }
    }

    /// How many times the usual draws the next round takes. Only noise makes refinement lose ELBO,
    /// and a target that has shown such noise will show it again.
    pub fn draws(&self) -> f64 {
        (1.5f64.powi(self.losses) + 0.5 * self.failures as f64).min(MAX_DRAWS)
    }

    pub fn finished(&self, run: &Run) -> Option<StopReason> {
        let evidence = &self.best.assessment;
        let (gap, shift) = (evidence.robust.gap, evidence.clear_shift);
        let is_close = match self.best.mixture.len() {
            _ if run.effort.is_costly => {
                gap < SINGLE_GAP.min(COSTLY_GAP * run.dimension as f64)
                    && (shift < SINGLE_SHIFT || self.best.mixture.len() >= COSTLY_COMPONENTS)
            }
            1 => gap < SINGLE_GAP && shift < SINGLE_SHIFT,
            _ => {
                shift < MIXTURE_SHIFT
                    && MIXTURE_GAPS
                        .iter()
                        .any(|most| self.drift <= most.0 && gap < most.1)
            }
        };
        if is_close {
            return Some(StopReason::Converged);
        }
        let patience = if self.best.mixture.gaussian(0).is_dense() && !run.effort.is_costly {
            PATIENCE
        } else {
            PATIENCE - 1
        };
        (self.failures >= patience).then_some(StopReason::Stalled)
    }
}

/// The largest change in a coordinate's mean and log standard deviation together.
fn drift(old: &Mixture, new: &Mixture) -> f64 {
    let ((old_mean, old_sds), (mean, sds)) = (old.moments(), new.moments());
    let change = |i: usize| ((mean[i] - old_mean[i]) / sds[i]).hypot((sds[i] / old_sds[i]).ln());
    (0..mean.len()).map(change).fold(0.0, f64::max)
}
