//! One climb of the search for modes, which ends as soon as it can find nothing new.

use super::mode::negligible_drop;
use super::modes::Modes;
use super::starts::Range;
use crate::inference::climb::{Guide, PASS, climb, curvature};
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{AscentEnd, AscentLimits, Rng};
use crate::inference::run::Run;

/// More iterations reach modes along longer ridges, and leave work for fewer starts.
const LIMITS: AscentLimits = AscentLimits {
    iterations: 150,
    ..PASS
};

/// An inexact gradient cannot find small gains, and its climbs begin near a peak.
const INEXACT_LIMITS: AscentLimits = AscentLimits {
    tolerance: 0.05,
    ..PASS
};

/// A low climb this far below the top that hardly gains, or one that ends this many standard
/// deviations away, is on a plateau. Following it can stall an ODE solver for minutes.
const PLATEAU: f64 = 1000.0;

/// Hardly gaining is keeping this share of the drop over six steps. Lower gives up sound climbs.
const PLATEAU_SHARE: f64 = 0.95;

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

/// One climb from a random start.
pub fn restart(run: &Run, modes: &Modes, guide: &dyn Guide, range: &Range, rng: &mut Rng) -> Outcome {
    let mode = modes.pick(rng);
    let mut start = mode.centred_at(range.draw(mode, rng));
    let has_arrived = std::cell::Cell::new(false);
    let work = guide.approach(&mut start.mean, &|point, height| {
        has_arrived.set(modes.is_in_main_mode(point, height));
        has_arrived.get() || run.halted().is_some()
    });
    run.count_work(work);
    if has_arrived.get() {
        return Outcome::Known;
    }
    if work == 0 && range.is_far() && start.is_dense() {
        match run.target.evaluate(start.mean.as_slice()) {
            None => return Outcome::Failed,
            Some((_, gradient)) if modes.explains(start.mean.as_slice(), &gradient) => return Outcome::Known,
            Some(_) => {}
        }
        // A thin mode may be the highest at the start and still not on the way, unless the climb
        // is aimed by the curvature there.
        if rng.uniform() < super::knob("NEWTON", 0.5) {
            let curvature = curvature(&run, &start);
            if curvature.clone().cholesky().is_some() {
                start = start.with_curvature(&curvature).unwrap_or(start);
            }
        }
    }
    ascend(run, modes, &start, mode)
}

/// Climbs from the mean of `start`, preconditioned by its covariance. A new peak takes its first
/// covariance from `mode`.
pub fn ascend(run: &Run, modes: &Modes, start: &Gaussian, mode: &Gaussian) -> Outcome {
    // A lower mode may also be e times as wide in every coordinate.
    let least = modes.top() - negligible_drop() - run.dimension as f64;
    let surface = |point: &[f64], gradient: &mut [f64]| run.target.gradient(point, gradient);
    let mut drops = Vec::new();
    let limits = if run.settings.has_exact_gradient { LIMITS } else { INEXACT_LIMITS };
    let ascent = climb(&surface, start, limits, |point, height| {
        drops.push(modes.top() - height);
        let is_over = match height > least {
            true => modes.contains(point, height),
            false => is_on_plateau(&drops),
        };
        is_over || run.halted().is_some()
    });

    let (point, height) = (ascent.point.as_slice(), ascent.value);
    let (is_high, has_converged) = (height > least, ascent.end == AscentEnd::Converged);
    let is_peak = has_converged || (ascent.end == AscentEnd::Abandoned && is_high);
    let is_plateau = !(is_high || mode.is_near(point, PLATEAU));
    // An inexact gradient can halt a line search on a slope.
    let is_on_slope = || {
        let slopes = run.target.evaluate(point).map(|(_, gradient)| column(&gradient));
        let limit = 2.0 * (run.dimension as f64).sqrt();
        slopes.is_none_or(|slopes| mode.shape.whiten_gradients(slopes).norm() > limit)
    };
    if !height.is_finite() {
        Outcome::Failed
    } else if modes.is_in_main_mode(point, height) {
        Outcome::Known
    } else if !is_peak || is_plateau || (!run.settings.has_exact_gradient && is_on_slope()) {
        Outcome::Failed
    } else {
        Outcome::Peak(
            height,
            (is_high && has_converged).then(|| mode.centred_at(ascent.point)),
        )
    }
}

/// `drops` are how far below the top each step has been.
fn is_on_plateau(drops: &[f64]) -> bool {
    matches!(drops, [.., before, _, _, _, _, _, now] if *now > PLATEAU.max(PLATEAU_SHARE * before))
}
