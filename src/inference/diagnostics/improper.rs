//! Recognises an improper posterior by what it does to a component.

use std::iter::successors;
use std::ops::RangeInclusive;

use rayon::prelude::*;

use crate::inference::mixture::Gaussian;
use crate::inference::numerics::Vector;
use crate::inference::run::Run;
use crate::inference::sampling::Sampler;
use crate::inference::{FitError, Mixture};

/// No mean or standard deviation of a proper posterior is taken to be this large.
const MAX_SIZE: f64 = 1e30;

/// A ridge this many times longer than wide ends only where rounding ends it. Low-rank
/// components find their directions by differences, and meet rounding sooner.
const MAX_DENSE_ELONGATION: f64 = 1e11;
const MAX_LOW_RANK_ELONGATION: f64 = 1e6;

/// The neck of a funnel is as elongated, but by being narrow. A ridge must be this long as well.
const MIN_RIDGE_LENGTH: f64 = 1e3;

/// A lighter component may have drifted off because its gradient is all noise, and proves nothing.
const MIN_WEIGHT: f64 = 0.01;

/// How many coordinates are followed outwards, by each of two rankings.
const SUSPECTS: usize = 8;

/// A ray doubles its length up to this many times the coordinate's size, unless the log density
/// falls by this much first.
const RAY_LENGTH: f64 = 1e12;
const FALL: f64 = 10.0;

/// Where `exp(x)` or its square overflows or underflows, give or take the data's magnitude.
const OVERFLOW_EDGES: [RangeInclusive<f64>; 2] = [340.0..=380.0, 690.0..=750.0];

/// The coordinate, if any, in which `gaussian` has left the range of proper posteriors.
pub fn escaped(gaussian: &Gaussian) -> Option<usize> {
    let sds = &gaussian.standard_deviations;
    let most = if gaussian.is_dense() {
        MAX_DENSE_ELONGATION
    } else {
        MAX_LOW_RANK_ELONGATION
    };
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
pub fn check(run: &Run, mixture: &Mixture) -> Result<bool, FitError> {
    let mut weighty = mixture.parts().filter(|(weight, _)| *weight > MIN_WEIGHT);
    if let Some(coordinate) = weighty.find_map(|(_, gaussian)| escaped(gaussian)) {
        return Err(FitError::Improper { coordinate });
    }
    let heaviest = mixture.gaussian(Vector::from_vec(mixture.weights()).imax());
    let Some(point) = point_inside(run, mixture, heaviest) else {
        return Ok(false);
    };
    let inside = heaviest.centred_at(point);
    let tails: Vec<(usize, Tail)> = (suspects(&inside).into_par_iter())
        .map(|axis| (axis, longer_tail(run, &inside, axis)))
        .collect();
    match tails.iter().find(|(_, tail)| *tail == Tail::NeverFalls) {
        Some(&(coordinate, _)) => Err(FitError::Improper { coordinate }),
        None => Ok(tails.iter().any(|(_, tail)| *tail == Tail::Overflows)),
    }
}

/// The mean of `gaussian`, or a draw if the edge of the support has cut that off.
fn point_inside(run: &Run, mixture: &Mixture, gaussian: &Gaussian) -> Option<Vector> {
    if run.target.density(gaussian.mean.as_slice()).is_finite() {
        return Some(gaussian.mean.clone());
    }
    let sampler = Sampler {
        target: &run.target,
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
fn longer_tail(run: &Run, gaussian: &Gaussian, axis: usize) -> Tail {
    let centre = gaussian.mean[axis];
    let at = |value: f64| {
        let mut point = gaussian.mean.clone();
        point[axis] = value;
        run.target.density(point.as_slice())
    };
    let size = gaussian.standard_deviations[axis] + centre.abs() + 1.0;
    let level = at(centre) - FALL;
    let tail = |step: f64| {
        let mut last = centre;
        let offsets = successors(Some(step), |offset| Some(2.0 * offset));
        for offset in offsets.take_while(|offset| offset.abs() < RAY_LENGTH * size) {
            let probe = centre + offset;
            match at(probe) {
                f64::NEG_INFINITY => return tail_at_edge(&at, last, probe),
                log_p if log_p < level => return Tail::Ends,
                _ => last = probe,
            }
        }
        Tail::NeverFalls
    };
    let step = 5.0 * gaussian.standard_deviations[axis] + f64::EPSILON * size;
    tail(step).max(tail(-step))
}

/// The tail of a density whose support ends between these two values. It goes on in truth if the
/// end is where a parameter on the log scale overflows. A bound that a modeller chose is a round number.
fn tail_at_edge(at: &dyn Fn(f64) -> f64, mut inside: f64, mut outside: f64) -> Tail {
    if outside.abs() < *OVERFLOW_EDGES[0].start() {
        return Tail::Ends;
    }
    for _ in 0..40 {
        let middle = 0.5 * (inside + outside);
        match at(middle).is_finite() {
            true => inside = middle,
            false => outside = middle,
        }
    }
    let is_round = (inside - (4.0 * inside).round() / 4.0).abs() < 1e-4;
    if is_round || !OVERFLOW_EDGES.iter().any(|x| x.contains(&inside.abs())) {
        return Tail::Ends;
    }
    // A gamma(a, a) prior falls by `a` for each unit of the logarithm.
    let (near, far) = (at(0.45 * inside), at(0.9 * inside));
    match near - far {
        fall if fall > 0.5 * FALL => Tail::Ends,
        fall if fall > 1e-9 * (1.0 + near.abs()) => Tail::Overflows,
        _ => Tail::NeverFalls,
    }
}
