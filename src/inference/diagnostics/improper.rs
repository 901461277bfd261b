//! Recognises an improper posterior by what it does to a component.

use std::iter::successors;

use rayon::prelude::*;

use crate::inference::context::Context;
use crate::inference::mixture::{Gaussian, MATERIAL_MASS, MAX_ELONGATION};
use crate::inference::numerics::{ROUNDING, ranked};
use crate::inference::sampling::Sampler;
use crate::inference::{FitError, Mixture};

/// No mean or standard deviation of a proper posterior is taken to be this large.
const MAX_SIZE: f64 = 1e30;

/// The neck of a funnel is as elongated, but by being narrow. A ridge must be this long as well.
const MIN_RIDGE_LENGTH: f64 = 1e3;

/// How many coordinates are followed outwards, by each of two rankings.
const SUSPECTS: usize = 8;

/// A tail has ended once the log density has fallen by this much. A ray's first probe lies as many
/// standard deviations out. More would take a wide prior for none.
const FALL: f64 = 10.0;

/// `exp(x)` or its square overflows or underflows within this share of the nominal `|x|`, by the
/// data's magnitude. More would take more of the bounds that data set for such edges.
const OVERFLOW_MARGIN: f64 = 0.06;

/// The coordinate, if any, in which `gaussian` has left the range of proper posteriors.
pub fn escaped(gaussian: &Gaussian) -> Option<usize> {
    let sds = &gaussian.standard_deviations;
    let most = gaussian.shape.max_elongation();
    let is_long = |sd: f64| sd > MIN_RIDGE_LENGTH;
    let elongation = |sd, width| if is_long(sd) { sd / width } else { 0.0 };
    let elongations = sds.zip_map(&gaussian.conditional_deviations(), elongation) / most;
    let sizes = (gaussian.mean.abs() + sds) / MAX_SIZE;
    let excess = [sizes, elongations].into_iter().find(|it| it.max() > 1.0)?;
    Some(excess.imax())
}

/// What the log density does along a coordinate axis.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tail {
    Ends,
    /// It falls, but so slowly that floating point ends first.
    Overflows,
    NeverFalls,
}

/// Fails if a component has escaped, or the density does not fall along one of its axes. Otherwise
/// says whether the posterior, though proper, has mass beyond the range of floating point.
pub fn check(cx: &Context, mixture: &Mixture) -> Result<bool, FitError> {
    // A light component may have drifted off because its gradient is all noise.
    let mut weighty = mixture.parts().filter(|part| part.0 > MATERIAL_MASS);
    if let Some(coordinate) = weighty.find_map(|(_, gaussian)| escaped(gaussian)) {
        return Err(FitError::Improper { coordinate });
    }
    let mut inside = mixture.heaviest().clone();
    // The edge of the support may have cut off the mean.
    if !cx.target.density(inside.mean.as_slice()).is_finite() {
        match Sampler::new(&cx.target, mixture, 0).first() {
            Ok((draw, _)) => inside.mean = draw,
            Err(_) => return Ok(false),
        }
    }
    let tails: Vec<(usize, Tail)> = (suspects(&inside).into_par_iter())
        .map(|axis| (axis, longer_tail(cx, &inside, axis)))
        .collect();
    match tails.iter().find(|(_, tail)| *tail == Tail::NeverFalls) {
        Some(&(coordinate, _)) => Err(FitError::Improper { coordinate }),
        None => Ok(tails.iter().any(|(_, tail)| *tail == Tail::Overflows)),
    }
}

/// The widest coordinates, and those furthest from zero.
fn suspects(gaussian: &Gaussian) -> Vec<usize> {
    let mut suspects = Vec::new();
    for sizes in [&gaussian.standard_deviations, &gaussian.mean] {
        let others = (0..sizes.len()).filter(|axis| !suspects.contains(axis));
        suspects.extend(ranked(others, |&axis| sizes[axis].abs()).take(SUSPECTS));
    }
    suspects
}

/// A proper posterior is ruled out within a few probes, so the model meets no wild values.
fn longer_tail(cx: &Context, gaussian: &Gaussian, axis: usize) -> Tail {
    let centre = gaussian.mean[axis];
    let at = |value: f64| {
        let mut point = gaussian.mean.clone();
        point[axis] = value;
        cx.target.density(point.as_slice())
    };
    let size = gaussian.standard_deviations[axis] + centre.abs() + 1.0;
    let level = at(centre) - FALL;
    let tail = |step: f64| {
        let mut last = centre;
        let offsets = successors(Some(step), |offset| Some(2.0 * offset));
        for offset in offsets.take_while(|offset| offset.abs() < MAX_ELONGATION * size) {
            let probe = centre + offset;
            match at(probe) {
                f64::NEG_INFINITY => return tail_at_edge(&at, last, probe),
                log_p if log_p < level => return Tail::Ends,
                _ => last = probe,
            }
        }
        Tail::NeverFalls
    };
    let step = FALL * gaussian.standard_deviations[axis] + f64::EPSILON * size;
    tail(step).max(tail(-step))
}

/// The tail of a density whose support ends between these two values. It goes on in truth if the
/// end is where a parameter on the log scale overflows.
fn tail_at_edge(at: &dyn Fn(f64) -> f64, mut inside: f64, mut outside: f64) -> Tail {
    let edges = [0.5, 1.0].map(|share| share * f64::MAX.ln());
    for _ in 0..f64::MANTISSA_DIGITS {
        let (low, high) = (inside.min(outside), inside.max(outside));
        let is_near = |edge: f64| (edge.clamp(low, high) / edge - 1.0).abs() < OVERFLOW_MARGIN;
        if !edges
            .into_iter()
            .any(|edge| is_near(edge) || is_near(-edge))
        {
            return Tail::Ends;
        }
        let middle = 0.5 * (inside + outside);
        match at(middle).is_finite() {
            true => inside = middle,
            false => outside = middle,
        }
    }
    // A bound that a modeller chose, such as 360 or 365.25, has no more digits than an f32 holds.
    let short = (inside as f32).to_string().parse::<f64>();
    if short.is_ok_and(|short| (short - inside).abs() < ROUNDING) {
        return Tail::Ends;
    }
    // A gamma(a, a) prior falls by `a` for each unit of the logarithm. The slope is taken well inside,
    // since at the edge the parameter has few digits left.
    let (near, far) = (at(inside / 4.0), at(inside / 2.0));
    match 4.0 * (near - far) {
        fall if fall > FALL => Tail::Ends,
        fall if fall > ROUNDING * (1.0 + near.abs()) => Tail::Overflows,
        _ => Tail::NeverFalls,
    }
}
