//! Which round's mixture to keep, and when more rounds would be wasted.

use super::refine::Refined;
use crate::inference::diagnostics::{Assessment, Robust, assess};
use crate::inference::run::Run;
use crate::inference::{FitError, Mixture, StopReason};

const ASSESSMENT_DRAWS: usize = 2048;

/// A component lighter than this is dropped.
const DEAD_WEIGHT: f64 = 1e-4;

const MAX_DRAWS: f64 = 4.0;

/// Boosting has stalled after this many rounds running without a real gain: two standard errors
/// of ELBO, or this factor in the gap.
const PATIENCE: usize = 3;
const GAP_FACTOR: f64 = 0.8;

/// Boosting has converged when weighting shifts no marginal by this many standard deviations, and
/// the gap is below one of the limits that follow.
const MAX_SHIFT: f64 = 0.03;

/// One Gaussian with a gap this small has met a posterior that is nearly Gaussian.
const SINGLE_GAP: f64 = 0.025;

/// A mixture's draws can miss the thin end of a tail, which then shows in neither gap nor shift.
/// So the more its last round moved a marginal, the smaller its gap must be: (drift, gap).
const MIXTURE_GAPS: [(f64, f64); 3] = [(0.04, 0.1), (0.08, 0.02), (f64::INFINITY, 0.004)];

/// A mixture with the evidence on it.
pub struct Stage {
    pub mixture: Mixture,
    pub misfits: Vec<f64>,
    pub assessment: Assessment,
}

impl Stage {
    pub fn new(run: &Run, refined: Refined, seed: u64) -> Result<Self, FitError> {
        let least = DEAD_WEIGHT.min(0.5 / refined.mixture.len() as f64);
        let parts = refined.mixture.to_parts().into_iter().zip(refined.misfits);
        let (parts, misfits): (Vec<_>, _) =
            parts.filter(|((weight, _), _)| *weight > least).unzip();
        let mixture = Mixture::from_parts(parts);
        let assessment = assess(run, &mixture, ASSESSMENT_DRAWS, seed)?;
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

    pub fn finished(&self) -> Option<StopReason> {
        let evidence = &self.best.assessment;
        let gap = evidence.robust.gap;
        let is_close = match self.best.mixture.len() {
            1 => gap < SINGLE_GAP,
            _ => MIXTURE_GAPS
                .iter()
                .any(|most| self.drift <= most.0 && gap < most.1),
        };
        if is_close && evidence.diagnostics.moment_shift < MAX_SHIFT {
            return Some(StopReason::Converged);
        }
        (self.failures >= PATIENCE).then_some(StopReason::Stalled)
    }
}

/// The largest change in a coordinate's mean and log standard deviation together.
fn drift(old: &Mixture, new: &Mixture) -> f64 {
    let ((old_mean, old_sds), (mean, sds)) = (old.moments(), new.moments());
    let change = |i: usize| ((mean[i] - old_mean[i]) / sds[i]).hypot((sds[i] / old_sds[i]).ln());
    (0..mean.len()).map(change).fold(0.0, f64::max)
}
