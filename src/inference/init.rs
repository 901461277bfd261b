//! Finds a point at which the target can be evaluated.

use super::numerics::{Rng, Vector};
use super::run::Run;
use super::{FitError, Init};

/// Multiples of the radius, in the order tried. Smaller ones find a support near zero, larger
/// ones a support far from it.
const RADIUS_FACTORS: [f64; 10] = [1.0, 0.5, 0.15, 0.05, 1e-2, 1e-3, 1e-5, 3.0, 10.0, 50.0];

/// As in Stan.
const TRIES_PER_RADIUS: usize = 100;

/// A point with a finite density and gradient.
pub fn valid_point(run: &Run, init: &Init, rng: &mut Rng) -> Result<Vector, FitError> {
    let dimension = run.dimension;
    let mut gradient = vec![0.0; dimension];
    let mut is_valid = |point: &Vector| {
        run.target
            .gradient(point.as_slice(), &mut gradient)
            .is_finite()
    };
    let found = match init {
        Init::Point(point) => Some(Vector::from_column_slice(point)).filter(is_valid),
        Init::Radius(radius) => {
            let tries = if *radius > 0.0 { TRIES_PER_RADIUS } else { 0 };
            (RADIUS_FACTORS.iter())
                .flat_map(|factor| std::iter::repeat_n(factor * radius, tries))
                .map(|radius| rng.in_cube(dimension, radius))
                .chain([Vector::zeros(dimension)])
                .find(&mut is_valid)
        }
    };
    found.ok_or_else(|| FitError::NoValidStart {
        last_message: run.target.counts().rejection_message,
    })
}
