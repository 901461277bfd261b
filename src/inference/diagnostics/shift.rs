//! How far importance weighting would move each marginal: a direct estimate of the error.

use itertools::izip;

use crate::inference::Mixture;
use crate::inference::numerics::columns;
use crate::inference::sampling::Block;

/// The histogram of a coordinate reaches this many standard deviations to each side.
const REACH: f64 = 6.0;
const BINS: usize = 48;

/// The largest Wasserstein-1 distance, over coordinates and in standard deviations, between the
/// draws as they are and the draws under the normalised `weights`.
pub fn largest_shift(mixture: &Mixture, blocks: &[Block], weights: &[f64]) -> f64 {
    let (mean, sds) = mixture.moments();
    let width = 2.0 * REACH / BINS as f64;
    let bins_per_unit = sds.map(|sd| 1.0 / (width * sd));
    let mut changes = vec![[0.0; BINS]; mean.len()];
    let points = blocks.iter().flat_map(|block| columns(&block.points));
    for (point, weight) in points.zip(weights) {
        let change = weight - 1.0 / weights.len() as f64;
        let axes = izip!(point, mean.as_slice(), bins_per_unit.as_slice());
        for (bins, (x, mean, per_unit)) in changes.iter_mut().zip(axes) {
            let bin = ((x - mean) * per_unit + 0.5 * BINS as f64) as usize;
            bins[bin.min(BINS - 1)] += change;
        }
    }
    // The distance is the area between the two distribution functions.
    let distance = |bins: &[f64; BINS]| {
        let add =
            |(sum, area): (f64, f64), change: &f64| (sum + change, area + (sum + change).abs());
        width * bins.iter().fold((0.0, 0.0), add).1
    };
    changes.iter().map(distance).fold(0.0, f64::max)
}

/// About what [`largest_shift`] gives if the weights have nothing to do with any one coordinate.
/// Each mean then moves by a normal error, of which the largest is near `sqrt(2 log 2d)` times its size.
pub fn shift_noise(dimension: usize, weights: &[f64]) -> f64 {
    let even = 1.0 / weights.len() as f64;
    let variance: f64 = weights.iter().map(|w| (w - even).powi(2)).sum();
    (variance * 2.0 * (2.0 * dimension as f64).ln()).sqrt()
}
