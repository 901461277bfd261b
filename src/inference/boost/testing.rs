//! Targets with closed forms, for the tests of single steps.

use super::refine::measure;
use super::stopping::Iterate;
use crate::inference::context::Context;
use crate::inference::mixture::{Family, Gaussian};
use crate::inference::numerics::{Matrix, Rng, Vector};
use crate::inference::{Mixture, Options, Target, TargetError};

/// A log density that writes its gradient.
pub struct Density<F>(pub usize, pub F);

impl<F: Fn(&[f64], &mut [f64]) -> f64 + Sync> Target for Density<F> {
    fn dimension(&self) -> usize {
        self.0
    }

    fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, TargetError> {
        Ok(self.1(x, gradient))
    }
}

/// The normalised density `mixture`.
pub fn target_of(mixture: &Mixture) -> impl Target {
    let log_p = |x: &[f64], gradient: &mut [f64]| {
        let (value, slope) = mixture.log_density_gradient(x);
        gradient.copy_from_slice(slope.as_slice());
        value
    };
    Density(mixture.dimension(), log_p)
}

/// Runs `test` on a dense fit of the normalised density `mixture`.
pub fn with_context(mixture: &Mixture, test: impl FnOnce(&Context, &mut Rng)) {
    with_target(&target_of(mixture), Family::Dense, test);
}

pub fn with_target(target: &dyn Target, family: Family, test: impl FnOnce(&Context, &mut Rng)) {
    let options = Options::default();
    test(&Context::new(target, family, &options), &mut Rng::new(1));
}

/// A mixture on the line, from each component's weight, mean and standard deviation.
pub fn normals(parts: &[(f64, f64, f64)]) -> Mixture {
    let part = |&(weight, mean, sd): &(f64, f64, f64)| (weight, gaussian(&[mean], &[sd]));
    Mixture::from_parts(parts.iter().map(part))
}

/// `factor` is a lower triangular matrix, row by row.
pub fn gaussian(mean: &[f64], factor: &[f64]) -> Gaussian {
    let factor = Matrix::from_row_slice(mean.len(), mean.len(), factor);
    Gaussian::dense(Vector::from_column_slice(mean), factor)
}

/// `KL(q, p)`.
pub fn divergence(q: &Gaussian, p: &Gaussian) -> f64 {
    let squares = p.shape.whiten(q.root()).norm_squared() + p.squared_distance(q.mean.as_slice());
    0.5 * (squares - q.dimension() as f64) + q.log_peak - p.log_peak
}

pub fn iterate(cx: &Context, mixture: &Mixture, rng: &mut Rng) -> Iterate {
    Iterate::new(cx, measure(cx, mixture, rng), rng.seed()).unwrap()
}
