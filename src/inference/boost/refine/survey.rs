//! The residual `r = log p - log q` and its gradient, on the draws of one component.

use rayon::prelude::*;

use crate::inference::Mixture;
use crate::inference::mixture::Shares;
use crate::inference::numerics::{
    Matrix, block_width, mean_and_variance, median, raise_low_outliers, squared_lengths,
};
use crate::inference::run::Run;

/// A gradient is cut to this many times the median length, plus as much again, so that one draw
/// on a steep wall cannot wreck a component.
const OUTLIER_FACTOR: f64 = 10.0;

/// What a component's draws say of its weight and its fit.
pub struct Levels {
    /// Minus infinity where the target has no density.
    pub residuals: Vec<f64>,
    /// Block by block, in the order of `residuals`.
    pub shares: Vec<Shares>,
    /// The mean and variance of `r` within the support.
    pub mean: f64,
    pub variance: f64,
    /// The share of the draws within the support.
    pub support: f64,
}

impl Levels {
    /// A cautious standard error of the mean, which counts a pair as one draw.
    pub fn standard_error(&self) -> f64 {
        (2.0 * self.variance / (self.support * self.residuals.len() as f64).max(1.0)).sqrt()
    }
}

pub struct Survey {
    pub levels: Levels,
    /// The gradient of `r` in whitened coordinates at each draw; zero outside the support.
    pub scores: Matrix,
}

pub fn survey(run: &Run, mixture: &Mixture, index: usize, design: &Matrix) -> Survey {
    let (dimension, count) = design.shape();
    let gaussian = mixture.gaussian(index);
    let mut scores = Matrix::zeros(dimension, count);
    let chunk = dimension * block_width(dimension);
    let blocks = design
        .as_slice()
        .par_chunks(chunk)
        .zip(scores.as_mut_slice().par_chunks_mut(chunk));
    let (residuals, shares): (Vec<Vec<f64>>, Vec<Shares>) = (blocks.with_max_len(1))
        .map(|(noise, scores)| {
            let noise = Matrix::from_column_slice(dimension, noise.len() / dimension, noise);
            let found = mixture.residuals(index, &noise, |points| run.target.gradients(points));
            scores.copy_from_slice(found.scores.as_slice());
            let products = found.shares.components.len() + 2;
            run.count_flops(products * gaussian.flops() * noise.ncols());
            (found.values, found.shares)
        })
        .unzip();
    let mut residuals = residuals.concat();
    tame(&mut scores, &mut residuals);
    raise_low_outliers(&mut residuals);
    let (mean, variance) = mean_and_variance(&residuals);
    let support = residuals.iter().filter(|r| r.is_finite()).count() as f64 / count as f64;
    Survey {
        levels: Levels {
            residuals,
            shares,
            mean,
            variance,
            support,
        },
        scores,
    }
}

/// Zeroes the scores outside the support and cuts outlying ones short.
fn tame(scores: &mut Matrix, residuals: &mut [f64]) {
    let lengths: Vec<f64> = squared_lengths(scores).into_iter().map(f64::sqrt).collect();
    let limit = OUTLIER_FACTOR * (median(&mut lengths.clone()) + 1.0);
    for ((mut score, length), residual) in scores.column_iter_mut().zip(lengths).zip(residuals) {
        if !(length.is_finite() && residual.is_finite()) {
            *residual = f64::NEG_INFINITY;
            score.fill(0.0);
        } else if length > limit {
            score *= limit / length;
        }
    }
}
