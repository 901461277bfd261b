//! The natural-gradient step of one component, in its own whitened coordinates.

use itertools::izip;

use super::{Dense, Family, Gaussian, Shape, column};
use crate::inference::numerics::{Matrix, Vector, columns, symmetric_part};

/// One step at most doubles a standard deviation. Less would widen faster, and overshoot on noise.
pub const MIN_PRECISION: f64 = 0.25;

/// A change of a component. With `s` the whitened gradient of the residual at the draw `z`, the
/// natural gradient has `shift = E[s]` and `curvature = E[s z']`.
#[derive(Clone)]
pub struct Step {
    pub shift: Vector,
    /// Over all coordinates for a dense component, else over its directions. The new precision
    /// is `I - curvature`.
    pub curvature: Matrix,
    /// The same for each of a low-rank component's scales; empty for a dense one.
    pub axes: Vector,
}

impl Step {
    /// The natural gradient, from the `scores` at the base `draws`.
    pub fn from_moments(gaussian: &Gaussian, draws: &Matrix, scores: &Matrix) -> Self {
        let count = draws.ncols() as f64;
        let slope = |s: &Matrix, z: &Matrix| symmetric_part(&(s * z.transpose())) / count;
        let (curvature, axes) = match &*gaussian.shape {
            Shape::Dense(_) => (slope(scores, draws), Vector::zeros(0)),
            Shape::LowRank(low_rank) => {
                let mut axes = Vector::zeros(gaussian.dimension());
                for (score, draw) in columns(scores).zip(columns(draws)) {
                    izip!(axes.as_mut_slice(), score, draw).for_each(|(sum, s, z)| *sum += s * z);
                }
                let inside = slope(&low_rank.coordinates(scores), &low_rank.coordinates(draws));
                (inside, axes.component_mul(&low_rank.freedom()) / count)
            }
        };
        Self {
            shift: scores.column_mean(),
            curvature,
            axes,
        }
    }

    pub fn times(mut self, factor: f64) -> Self {
        self.shift *= factor;
        self.curvature *= factor;
        self.axes *= factor;
        self
    }

    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.shift.axpy(factor, &other.shift, 1.0);
        self.curvature += &other.curvature * factor;
        self.axes.axpy(factor, &other.axes, 1.0);
        self
    }

    /// The Fisher inner product: a small step's KL divergence is half its product with itself.
    pub fn dot(&self, other: &Self) -> f64 {
        self.shift.dot(&other.shift)
            + 0.5 * (self.curvature.dot(&other.curvature) + self.axes.dot(&other.axes))
    }

    /// The component after this step, its mean moving by at most `radius` standard deviations.
    pub fn apply(&self, gaussian: &Gaussian, radius: f64) -> Option<Gaussian> {
        let size = self.curvature.nrows();
        let precision = Matrix::identity(size, size) - &self.curvature;
        let reshaped = |old: &Dense| old.with_floored_precision(precision, MIN_PRECISION);
        let shape = match &*gaussian.shape {
            Shape::Dense(dense) => Shape::Dense(reshaped(dense)?),
            Shape::LowRank(low_rank) => {
                let factors = (self.axes).map(|h| (1.0 - h).max(MIN_PRECISION).sqrt().recip());
                Shape::LowRank(low_rank.rescaled(&factors, reshaped(&low_rank.core)?)?)
            }
        };
        // Newton's step: the new covariance times the gradient.
        let shift = column(self.shift.as_slice());
        let whitened = shape.whiten_gradients(gaussian.shape.unwhiten_gradients(shift));
        let offset = shape.unwhiten(&(&whitened * (radius / whitened.norm()).min(1.0)));
        Some(Gaussian::new(&gaussian.mean + offset.column(0), shape)).filter(Gaussian::is_finite)
    }
}

impl Family {
    /// `old` with its variance `along` a whitened unit vector multiplied by
    /// `variance`, as nearly as the family allows. A low-rank covariance gains that direction.
    pub fn narrowed(self, mut old: Gaussian, along: &Vector, variance: f64) -> Option<Gaussian> {
        let (change, shift) = (1.0 - variance.recip(), Vector::zeros(along.len()));
        let (inside, axes) = match &*old.shape {
            Shape::Dense(_) => (along.clone(), Vector::zeros(0)),
            Shape::LowRank(low_rank) if self == Self::Diagonal => {
                let axes = along.map(|x| change * x * x);
                (Vector::zeros(low_rank.rank()), axes)
            }
            Shape::LowRank(low_rank) => {
                let wider = low_rank.spanning(along);
                let inside = wider.basis.tr_mul(along);
                old = Gaussian::new(old.mean, Shape::LowRank(wider));
                (inside, shift.clone())
            }
        };
        let step = Step {
            shift,
            curvature: &inside * inside.transpose() * change,
            axes,
        };
        step.apply(&old, 1.0)
    }
}
