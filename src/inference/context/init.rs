//! Finds a point at which the target can be evaluated.

use super::Context;
use crate::inference::numerics::{Rng, Vector};
use crate::inference::{FitError, Init};

/// Multiples of the radius, in the order tried. Smaller ones find a support near zero, larger
/// ones a support far from it.
const RADIUS_FACTORS: [f64; 10] = [1.0, 0.5, 0.15, 0.05, 1e-2, 1e-3, 1e-5, 3.0, 10.0, 50.0];

/// As in Stan.
const TRIES_PER_RADIUS: usize = 100;

/// Whether the density and its gradient are finite at `point`.
pub fn is_valid(cx: &Context, point: &Vector) -> bool {
    cx.target.evaluate(point.as_slice()).is_some()
}

/// A point that [`is_valid`].
pub fn valid_point(cx: &Context, init: &Init, rng: &mut Rng) -> Result<Vector, FitError> {
    let usable = |point: &Vector| is_valid(cx, point);
    let found = match init {
        Init::Point(point) => Some(Vector::from_column_slice(point)).filter(usable),
        Init::Radius(radius) => {
            let tries = if *radius > 0.0 { TRIES_PER_RADIUS } else { 0 };
            (RADIUS_FACTORS.iter())
                .flat_map(|factor| std::iter::repeat_n(factor * radius, tries))
                .map(|radius| rng.in_cube(cx.dimension, radius))
                .chain([Vector::zeros(cx.dimension)])
                .find(usable)
        }
    };
    found.ok_or_else(|| FitError::NoValidStart {
        last_message: cx.target.counts().rejection_message,
    })
}
