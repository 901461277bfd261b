//! One climb of the search for modes, which ends as soon as it can find nothing new.

use std::cell::Cell;

use super::mode::negligible_drop;
use super::modes::Modes;
use super::starts::{Range, StartKind};
use crate::inference::climb::{Guide, PASS, climb, curvature};
use crate::inference::context::Context;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{AscentEnd, AscentLimits, Rng, Vector};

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

/// The share of the far climbs that first measure the curvature, at a gradient for each coordinate.
const SHARE_AIMED: f64 = 0.5;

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
pub fn restart(
    cx: &Context,
    modes: &Modes,
    guide: &dyn Guide,
    range: &Range,
    rng: &mut Rng,
) -> Outcome {
    let (mode, mut kind) = (modes.pick(rng), range.kind(rng));
    // Few climbs are best spent far from the known modes.
    if cx.effort.enough_hits.is_some() && rng.uniform() < 0.5 {
        kind = StartKind::Cube;
    }
    let (mut start, has_arrived) = (mode.clone(), Cell::new(false));
    let arrives = |point: &[f64], height, gradient: &[f64]| {
        let axes = Vec::from_iter(0..point.len());
        has_arrived
            .set(modes.is_in_main_mode(point, height) || modes.explains(point, gradient, &axes));
        has_arrived.get() || cx.halted().is_some()
    };
    // An approach that has arrived where it began has shown little, so it is made again from afar.
    let mut work = 0;
    for (tries, kind) in (1..).zip([kind, StartKind::Cube, StartKind::Cube]) {
        start.mean = range.draw(kind, mode, rng);
        work += guide.approach(&mut start.mean, &arrives);
        if work != tries {
            break;
        }
    }
    cx.count_work(work);
    if has_arrived.get() {
        return Outcome::Known;
    }
    let (axes, tries) = range.screening(kind);
    if work == 0 && tries > 0 && start.is_dense() {
        // Where a known mode has the density's slopes, one gradient shows that a climb would find it.
        let is_unexplained = |point: &Vector| {
            let found = cx.target.evaluate(point.as_slice());
            found.is_none_or(|(_, gradient)| !modes.explains(point.as_slice(), &gradient, axes))
        };
        let Some(point) = (0..tries)
            .map(|_| range.draw(kind, mode, rng))
            .find(is_unexplained)
        else {
            return Outcome::Known;
        };
        start.mean = point;
        // A thin mode may be the highest at the start and still not on the way, unless the climb
        // is aimed by the curvature there.
        if rng.uniform() < SHARE_AIMED {
            let curvature = curvature(&cx, &start);
            if curvature.clone().cholesky().is_some() {
                start = start.with_curvature(&curvature).unwrap_or(start);
            }
        }
    }
    ascend(cx, modes, &start, mode)
}

/// Climbs from the mean of `start`, preconditioned by its covariance. A new peak takes its first
/// covariance from `mode`.
pub fn ascend(cx: &Context, modes: &Modes, start: &Gaussian, mode: &Gaussian) -> Outcome {
    // A lower mode may also be e times as wide in every coordinate.
    let least = modes.top() - negligible_drop() - cx.dimension as f64;
    let surface = |point: &[f64], gradient: &mut [f64]| cx.target.gradient(point, gradient);
    let mut drops = Vec::new();
    let limits = if cx.effort.has_exact_gradient {
        LIMITS
    } else {
        INEXACT_LIMITS
    };
    let ascent = climb(&surface, start, limits, |point, height| {
        drops.push(modes.top() - height);

        let is_over = match height > least {
            true => modes.contains(point, height),
            false => is_on_plateau(&drops),
        };
        is_over || cx.halted().is_some()
    });

    let (point, height) = (ascent.point.as_slice(), ascent.value);
    let (is_high, has_converged) = (height > least, ascent.end == AscentEnd::Converged);
    let is_peak = has_converged || (ascent.end == AscentEnd::Abandoned && is_high);
    let is_plateau = !(is_high || mode.is_near(point, PLATEAU));
    // An inexact gradient can halt a line search on a slope.
    let is_on_slope = || {
        let slopes = cx
            .target
            .evaluate(point)
            .map(|(_, gradient)| column(&gradient));
        let limit = 2.0 * (cx.dimension as f64).sqrt();
        slopes.is_none_or(|slopes| mode.shape.whiten_gradients(slopes).norm() > limit)
    };
    // Then there is no valley between that point and the mode.
    let is_on_shoulder = || {
        let between = |share: f64| {
            cx.target
                .density(ascent.point.lerp(&mode.mean, share).as_slice())
        };
        height < modes.top()
            && [0.5, 0.25, 0.75]
                .into_iter()
                .all(|share| between(share) > height - 1.0)
    };
    let is_inexact = !cx.effort.has_exact_gradient;
    if !height.is_finite() {
        Outcome::Failed
    } else if modes.is_in_main_mode(point, height) || (is_inexact && is_high && is_on_shoulder()) {
        Outcome::Known
    } else if !is_peak || is_plateau || (is_inexact && is_on_slope()) {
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
