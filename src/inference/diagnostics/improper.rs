//! Recognises an improper posterior by what it does to a component.

use std::iter::successors;

use rayon::prelude::*;

use crate::inference::context::Context;
use crate::inference::mixture::{Gaussian, MATERIAL_MASS, MAX_ELONGATION};
use crate::inference::numerics::{ROUNDING, Vector};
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
    let elongations = sds.component_div(&gaussian.conditional_deviations()) / most;
    let elongations = elongations.zip_map(
        sds,
        |excess, sd| if sd > MIN_RIDGE_LENGTH { excess } else { 0.0 },
    );
    let sizes = (gaussian.mean.abs() + sds) / MAX_SIZE;
    [sizes, elongations]
        .into_iter()
        .find(|excess| excess.max() > 1.0)
        .map(|excess| excess.imax())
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
    let mut weighty = mixture
        .parts()
        .filter(|(weight, _)| *weight > MATERIAL_MASS);
    if let Some(coordinate) = weighty.find_map(|(_, gaussian)| escaped(gaussian)) {
        return Err(FitError::Improper { coordinate });
    }
    let heaviest = mixture.gaussian(Vector::from_vec(mixture.weights()).imax());
    let Some(point) = point_inside(cx, mixture, heaviest) else {
        return Ok(false);
    };
    let inside = heaviest.centred_at(point);
    let tails: Vec<(usize, Tail)> = (suspects(&inside).into_par_iter())
        .map(|axis| (axis, longer_tail(cx, &inside, axis)))
        .collect();
    match tails.iter().find(|(_, tail)| *tail == Tail::NeverFalls) {
        Some(&(coordinate, _)) => Err(FitError::Improper { coordinate }),
        None => Ok(tails.iter().any(|(_, tail)| *tail == Tail::Overflows)),
    }
}

/// The mean of `gaussian`, or a draw if the edge of the support has cut that off.
fn point_inside(cx: &Context, mixture: &Mixture, gaussian: &Gaussian) -> Option<Vector> {
    if cx.target.density(gaussian.mean.as_slice()).is_finite() {
        return Some(gaussian.mean.clone());
    }
    let sampler = Sampler {
        target: &cx.target,
        mixture,
        seed: 0,
    };
    Some(sampler.blocks(0..1).ok()?[0].points.column(0).into_owned())
}

/// The widest coordinates, and those furthest from zero.
fn suspects(gaussian: &Gaussian) -> Vec<usize> {
    let mut suspects = Vec::new();
    for sizes in [&gaussian.standard_deviations, &gaussian.mean] {
        let mut axes: Vec<usize> = (0..sizes.len())
            .filter(|axis| !suspects.contains(axis))
            .collect();
        axes.sort_by(|&a, &b| sizes[b].abs().total_cmp(&sizes[a].abs()));
        suspects.extend(axes.into_iter().take(SUSPECTS));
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
    if outside.abs() < (1.0 - OVERFLOW_MARGIN) * edges[0] {
        return Tail::Ends;
    }
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = 0.5 * (inside + outside);
        match at(middle).is_finite() {
            true => inside = middle,
            false => outside = middle,
        }
    }
    // A bound that a modeller chose, such as 360 or 365.25, has no more digits than an f32 holds.
    let short = (inside as f32).to_string().parse::<f64>();
    let is_round = short.is_ok_and(|short| (short - inside).abs() < ROUNDING);
    let is_near = |edge: f64| (inside.abs() / edge - 1.0).abs() < OVERFLOW_MARGIN;
    if is_round || !edges.into_iter().any(is_near) {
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
