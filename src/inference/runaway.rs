//! Recognises an improper posterior by what it does to a component.

use super::mixture::{Gaussian, Shape, column};
use super::numerics::Vector;
use super::run::Run;
use super::{FitError, Mixture};

/// No mean or standard deviation of a proper posterior is taken to be this large.
const MAX_SIZE: f64 = 1e30;

/// A ridge this many times longer than wide ends only where rounding ends it. Low-rank
/// components find their directions by differences, and meet rounding sooner.
const MAX_DENSE_ELONGATION: f64 = 1e11;
const MAX_LOW_RANK_ELONGATION: f64 = 1e6;

/// How many coordinates are followed outwards, by each of two rankings.
const SUSPECTS: usize = 8;

/// A ray is followed to these multiples of the coordinate's size.
const RAY: [f64; 7] = [1.0, 10.0, 1e2, 1e4, 1e6, 1e9, 1e12];

/// The coordinate, if any, in which `gaussian` has left the range of proper posteriors.
pub fn escaped(gaussian: &Gaussian) -> Option<usize> {
    let (sds, dimension) = (&gaussian.standard_deviations, gaussian.dimension());
    let elongations = match &*gaussian.shape {
        Shape::Dense(dense) => Vector::from_fn(dimension, |axis, _| {
            sds[axis] * dense.inverse.column(axis).norm() / MAX_DENSE_ELONGATION
        }),
        Shape::LowRank(low_rank) => sds.component_div(&low_rank.scales) / MAX_LOW_RANK_ELONGATION,
    };
    let sizes = (gaussian.mean.abs() + sds) / MAX_SIZE;
    [sizes, elongations]
        .into_iter()
        .find(|excess| excess.max() > 1.0)
        .map(|excess| excess.imax())
}

/// Fails if a component has escaped, or the density does not fall along one of its axes.
pub fn check(run: &Run, mixture: &Mixture) -> Result<(), FitError> {
    let heaviest = mixture.gaussian(Vector::from_vec(mixture.weights()).imax());
    let along_axes = || {
        suspects(heaviest)
            .into_iter()
            .find(|&axis| never_falls(run, heaviest, axis))
    };
    match mixture.gaussians().find_map(escaped).or_else(along_axes) {
        Some(coordinate) => Err(FitError::Improper { coordinate }),
        None => Ok(()),
    }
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

/// A proper posterior fails this at its first probe, so the model meets no wild values.
fn never_falls(run: &Run, gaussian: &Gaussian, axis: usize) -> bool {
    let centre = gaussian.mean[axis];
    let at = |value: f64| {
        let mut point = column(gaussian.mean.as_slice());
        point[axis] = value;
        run.target.densities(&point)[0]
    };
    let level = at(centre) - 1.0;
    let step = 4.0 * gaussian.standard_deviations[axis];
    let is_open = |sign: f64| {
        RAY.iter()
            .all(|multiple| at(centre + sign * step * multiple) > level)
    };
    // A parameter on the log scale runs until it, or its square, overflows or underflows.
    let meets_overflow = [1.0, 0.5].into_iter().any(|power| {
        let wall = power * f64::MAX.ln() * centre.signum();
        (0.95..1.06).contains(&(centre / wall)) && !at(1.06 * wall).is_finite()
    });
    level.is_finite() && (meets_overflow || is_open(1.0) || is_open(-1.0))
}
