//! The residual `r = log p - log q` and its gradient, on the draws of one component.

use rayon::prelude::*;

use crate::inference::Mixture;
use crate::inference::context::Context;
use crate::inference::numerics::{
    Matrix, OUTLIER, block_width, mean_and_variance, median, raise_low_outliers, squared_lengths,
};

/// The moments of `r` under one component, within the support.
#[derive(Clone, Copy)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
    /// The share of the draws within the support.
    pub support: f64,
}

pub struct Estimate {
    /// `r` at each draw; minus infinity outside the support.
    pub residuals: Vec<f64>,
    /// `s = A' grad r` at each draw; zero outside the support.
    pub scores: Matrix,
    pub moments: Moments,
}

/// Evaluates component `index` at the base `draws`.
pub fn estimate(cx: &Context, mixture: &Mixture, index: usize, draws: &Matrix) -> Estimate {
    let (dimension, count) = draws.shape();
    let mut scores = Matrix::zeros(dimension, count);
    let chunk = dimension * block_width(dimension);
    let evaluate = |(noise, scores): (&[f64], &mut [f64])| {
        let noise = Matrix::from_column_slice(dimension, noise.len() / dimension, noise);
        let found = mixture.residuals(index, &noise, |points| cx.target.gradients(points));
        scores.copy_from_slice(found.scores.as_slice());
        let products = found.overlapping + 2;
        cx.count_flops(products * mixture.gaussian(index).flops() * noise.ncols());
        found.values
    };
    let blocks = draws.as_slice().par_chunks(chunk).with_max_len(1);
    let blocks = blocks.zip(scores.as_mut_slice().par_chunks_mut(chunk));
    let mut residuals = blocks.map(evaluate).collect::<Vec<_>>().concat();
    clip(&mut scores, &mut residuals);
    raise_low_outliers(&mut residuals);
    let (mean, variance) = mean_and_variance(&residuals);
    let support = residuals.iter().filter(|r| r.is_finite()).count() as f64 / count as f64;
    Estimate {
        residuals,
        scores,
        moments: Moments {
            mean,
            variance,
            support,
        },
    }
}

/// Zeroes the scores outside the support and cuts outlying ones short.
fn clip(scores: &mut Matrix, residuals: &mut [f64]) {
    let lengths: Vec<f64> = squared_lengths(scores).into_iter().map(f64::sqrt).collect();
    let limit = OUTLIER * (median(&mut lengths.clone()) + 1.0);
    for ((mut score, length), residual) in scores.column_iter_mut().zip(lengths).zip(residuals) {
        if !(length.is_finite() && residual.is_finite()) {
            *residual = f64::NEG_INFINITY;
            score.fill(0.0);
        } else if length > limit {
            score *= limit / length;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::refine::base_draws;
    use crate::inference::boost::testing::{divergence, gaussian, with_context};

    #[test]
    fn the_mean_residual_of_two_gaussians_is_minus_their_divergence() {
        let p = gaussian(&[0.3, -0.2], &[1.1, 0.0, 0.3, 0.9]);
        let q = gaussian(&[0.0; 2], &[1.0, 0.0, 0.0, 1.0]);
        with_context(&Mixture::single(p.clone()), |cx, rng| {
            let fit = Mixture::single(q.clone());
            let found = estimate(cx, &fit, 0, &base_draws(cx, &fit, 1.0, rng)).moments;
            assert!((found.mean + divergence(&q, &p)).abs() < 1e-12);
        });
    }
}
