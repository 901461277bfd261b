//! The standard normal draws `z` from which every component's draws `m + A z` are made.

use crate::inference::Mixture;
use crate::inference::mixture::Mirrored;
use crate::inference::numerics::{Matrix, Rng, Vector, orthonormalise, scale_rows};
use crate::inference::run::Run;

/// Pairs beyond the rank of a covariance, so that its curvature is more than just determined.
const SPARE_PAIRS: usize = 4;

/// The most that the usual number is multiplied by. More serves a smaller support.
const MAX_OVERSAMPLING: f64 = 16.0;

/// The draws of one iteration: `multiple` times the usual number, to make up for rejections or noise.
/// All components share them: in many dimensions, separate noise would push the components apart.
pub fn base_draws(run: &Run, mixture: &Mixture, multiple: f64, rng: &mut Rng) -> Matrix {
    let pairs = match mixture.len() {
        1 => run.settings.lone_pairs,
        _ => run.settings.pairs,
    };
    let rank = mixture
        .gaussians()
        .map(|gaussian| gaussian.shape.rank())
        .fold(0, usize::max);
    let pairs = pairs.max(rank + SPARE_PAIRS) as f64 * multiple.clamp(1.0, MAX_OVERSAMPLING);
    antithetic(
        run.dimension,
        pairs as usize,
        mixture.gaussian(0).is_dense(),
        rng,
    )
}

/// Draws `z` and `-z` in neighbouring columns, with unit variances, and no correlations either if
/// `uncorrelated`. Their means are then exact for cubics, so the skew of a target adds no noise.
pub fn antithetic(dimension: usize, pairs: usize, uncorrelated: bool, rng: &mut Rng) -> Matrix {
    let raw = rng.normals(dimension, pairs);
    let half = match uncorrelated
        .then(|| orthonormalise(&raw.transpose()))
        .flatten()
    {
        Some(unit) => unit.transpose() * (pairs as f64).sqrt(),
        None => {
            let scales = raw
                .map(|z| z * z)
                .column_mean()
                .map(|variance| variance.sqrt().recip());
            scale_rows(raw, &scales)
        }
    };
    Mirrored::new(Vector::zeros(dimension), half).points()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_three_moments_are_exact() {
        for uncorrelated in [false, true] {
            let z = antithetic(5, 9, uncorrelated, &mut Rng::new(1));
            let error = &z * z.transpose() / 18.0 - Matrix::identity(5, 5);
            assert!(error.diagonal().amax() < 1e-12);
            assert_eq!(error.amax() < 1e-12, uncorrelated);
            assert!(z.column_mean().amax() + z.map(|z| z.powi(3)).column_mean().amax() < 1e-12);
        }
    }
}
