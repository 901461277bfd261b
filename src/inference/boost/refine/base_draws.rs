//! The standard normal draws `z` from which every component's draws `m + A z` are made.

use super::truncation::PENALISED_SUPPORT;
use crate::inference::Mixture;
use crate::inference::context::Context;
use crate::inference::mixture::Mirrored;
use crate::inference::numerics::{Matrix, Rng, Vector, orthonormalise, row_sizes, scale_rows};

/// The draws of one iteration: `multiple` times the usual number, to make up for rejections or noise.
/// All components share them: in many dimensions, separate noise would push the components apart.
pub fn base_draws(cx: &Context, mixture: &Mixture, multiple: f64, rng: &mut Rng) -> Matrix {
    let pairs = match mixture.len() {
        1 => cx.effort.lone_pairs,
        _ => cx.effort.pairs,
    };
    let ranks = mixture.gaussians().map(|it| it.shape.rank());
    let rank = ranks.fold(0, usize::max);
    // Fewer pairs than directions would leave the curvature undetermined.
    let pairs = pairs.max(rank + 1) as f64 * multiple.clamp(1.0, PENALISED_SUPPORT.recip());
    antithetic(cx.dimension, pairs as usize, rng)
}

/// Draws `z` and `-z` in neighbouring columns, with unit variances, and no correlations either if
/// there are more pairs than dimensions. Their means are then exact for cubics, so the skew of a target adds no noise.
pub fn antithetic(dimension: usize, pairs: usize, rng: &mut Rng) -> Matrix {
    let raw = rng.normals(dimension, pairs);
    let unit = (pairs > dimension).then(|| orthonormalise(&raw.transpose()));
    let half = match unit.flatten() {
        Some(unit) => unit.transpose() * (pairs as f64).sqrt(),
        None => scale_rows(raw.clone(), &row_sizes(&raw).map(f64::recip)),
    };
    Mirrored::new(Vector::zeros(dimension), half).points()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_three_moments_are_exact() {
        for dimension in [5, 12] {
            let z = antithetic(dimension, 9, &mut Rng::new(1));
            let error = &z * z.transpose() / 18.0 - Matrix::identity(dimension, dimension);
            assert!(error.diagonal().amax() < 1e-12);
            assert_eq!(error.amax() < 1e-12, dimension < 9);
            assert!(z.column_mean().amax() + z.map(|z| z.powi(3)).column_mean().amax() < 1e-12);
        }
    }
}
