//! One climb of the search for modes, which ends as soon as it can find nothing new.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::modes::Modes;
use super::peaks::NEGLIGIBLE_LOG_MASS;
use crate::inference::climb::climb;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{AscentEnd, AscentLimits};
use crate::inference::run::Run;

/// More iterations reach modes along longer ridges, and leave work for fewer starts.
const LIMITS: AscentLimits = AscentLimits {
    iterations: 150,
    tolerance: 1e-3,
    reach: 4.0,
};

/// A low climb that ends further below the top than this, or more standard deviations away, has
/// more likely stuck on a plateau than found a peak. Counting those would prolong the search.
const PLATEAU_DROP: f64 = 1000.0;
const PLATEAU_DISTANCE: f64 = 1000.0;

/// A low climb that the target has rejected this often is following the edge of the support, where
/// solvers are at their slowest. It is given up.
const MAX_REJECTIONS: usize = 8;

/// Where a climb ended.
pub enum Outcome {
    /// In a known mode that matters.
    Known,
    /// On another local maximum of this height. It has a Gaussian if it is new, and high enough to
    /// have mass.
    Peak(f64, Option<Gaussian>),
    /// At no maximum.
    Failed,
}

/// Climbs from the mean of `start`, preconditioned by its covariance. A new peak takes its first
/// covariance from `mode`.
pub fn ascend(run: &Run, modes: &Modes, start: &Gaussian, mode: &Gaussian) -> Outcome {
    // A lower mode may make up for its height in width, by about e^10 and e for each coordinate.
    let least = modes.top() - NEGLIGIBLE_LOG_MASS - 10.0 - run.dimension as f64;
    let rejections = AtomicUsize::new(0);
    let surface = |point: &[f64], gradient: &mut [f64]| {
        let height = run.target.gradient(point, gradient);
        rejections.fetch_add(usize::from(!height.is_finite()), Relaxed);
        height
    };
    let mut drops = Vec::new();
    let ascent = climb(&surface, start, LIMITS, |point, height| {
        drops.push(modes.top() - height);
        let is_over = match height > least {
            true => modes.contains(point),
            false => rejections.load(Relaxed) > MAX_REJECTIONS || is_on_plateau(&drops),
        };
        is_over || run.halted().is_some()
    });

    let (point, height) = (ascent.point.as_slice(), ascent.value);
    let (is_high, has_converged) = (height > least, ascent.end == AscentEnd::Converged);
    let is_peak = has_converged || (ascent.end == AscentEnd::Abandoned && is_high);
    let is_plateau =
        height < modes.top() - PLATEAU_DROP || !(is_high || mode.is_near(point, PLATEAU_DISTANCE));
    if modes.is_in_main_mode(point) {
        Outcome::Known
    } else if !is_peak || is_plateau || modes.explains(point, height) {
        Outcome::Failed
    } else {
        Outcome::Peak(
            height,
            (is_high && has_converged).then(|| mode.centred_at(ascent.point)),
        )
    }
}

/// Whether a climb far below the top has closed under 5% of the distance in its last six steps.
fn is_on_plateau(drops: &[f64]) -> bool {
    matches!(drops, [.., before, _, _, _, _, _, now] if *now > PLATEAU_DROP.max(0.95 * before))
}
