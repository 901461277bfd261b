//! The standard normal draws on which a sweep measures every component.

use crate::inference::Mixture;
use crate::inference::mixture::Mirrored;
use crate::inference::numerics::{Matrix, Rng, Vector, orthonormalise, scale_rows};

/// Whitening `m` pairs biases their fourth moments by `2 / (m + 2)`. That matters less as a
/// mixture grows, so its components share some pairs among them, each within these bounds.
const SHARED_PAIRS: usize = 96;
const FEWEST_PAIRS: usize = 16;
const MOST_PAIRS: usize = 32;

/// Draws `z` and `-z` in neighbouring columns: `multiple` times the least sound number of pairs.
///
/// Their second moments are made exact: all of them for dense components, else the variances.
/// Means over the design are then exact for cubic polynomials, so the skew of a target adds no
/// noise.
pub fn design(mixture: &Mixture, multiple: f64, rng: &mut Rng) -> Matrix {
    let dense = mixture.gaussians().any(|gaussian| gaussian.is_dense());
    let rank = mixture
        .gaussians()
        .map(|gaussian| gaussian.shape.rank())
        .max()
        .unwrap_or(0);
    let share = if dense {
        SHARED_PAIRS / mixture.len()
    } else {
        0
    };
    let least = share.clamp(FEWEST_PAIRS, MOST_PAIRS).max(rank + 4);
    antithetic(
        mixture.dimension(),
        ((least as f64 * multiple) as usize).max(rank + 4),
        dense,
        rng,
    )
}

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
