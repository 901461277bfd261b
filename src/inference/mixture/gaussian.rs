//! One Gaussian, `x = mean + A z` with `z` standard normal, whatever the form of `A`.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::{Dense, LowRank};
use crate::inference::numerics::{
    Matrix, Vector, add_to_columns, lower_product, lower_transposed_product, squared_lengths,
};

/// A ridge this many times longer than wide ends only where rounding ends it. Low-rank components
/// find their directions by differences, and meet rounding sooner.
pub const MAX_ELONGATION: f64 = 1e11;
const MAX_LOW_RANK_ELONGATION: f64 = 1e6;

/// The square root `A` of a covariance. Coordinates `z` are called whitened.
#[derive(Clone, Debug)]
pub enum Shape {
    Dense(Dense),
    LowRank(LowRank),
}

impl Shape {
    /// `A z`.
    pub fn unwhiten(&self, noise: &Matrix) -> Matrix {
        match self {
            Self::Dense(dense) => lower_product(&dense.factor, noise),
            Self::LowRank(thin) => thin.scale(thin.correct(noise.clone(), &thin.core.factor)),
        }
    }

    /// `A^-1 x`.
    pub fn whiten(&self, offsets: Matrix) -> Matrix {
        match self {
            Self::Dense(dense) => lower_product(&dense.inverse, &offsets),
            Self::LowRank(thin) => thin.correct(thin.unscale(offsets), &thin.core.inverse),
        }
    }

    /// `A' g`: gradients with respect to `z` from those with respect to `x`.
    pub fn whiten_gradients(&self, gradients: Matrix) -> Matrix {
        match self {
            Self::Dense(dense) => lower_transposed_product(&dense.factor, &gradients),
            Self::LowRank(thin) => {
                thin.correct(thin.scale(gradients), &thin.core.factor.transpose())
            }
        }
    }

    /// The inverse of [`Self::whiten_gradients`].
    pub fn unwhiten_gradients(&self, gradients: Matrix) -> Matrix {
        match self {
            Self::Dense(dense) => lower_transposed_product(&dense.inverse, &gradients),
            Self::LowRank(thin) => {
                thin.unscale(thin.correct(gradients, &thin.core.inverse.transpose()))
            }
        }
    }

    /// How many directions have a full covariance among them.
    pub fn rank(&self) -> usize {
        match self {
            Self::Dense(dense) => dense.size(),
            Self::LowRank(low_rank) => low_rank.rank(),
        }
    }

    /// The ratio of length to width at which rounding takes over.
    pub fn max_elongation(&self) -> f64 {
        match self {
            Self::Dense(_) => MAX_ELONGATION,
            Self::LowRank(_) => MAX_LOW_RANK_ELONGATION,
        }
    }
}

/// A Gaussian. Clones share the covariance.
#[derive(Clone, Debug)]
pub struct Gaussian {
    pub mean: Vector,
    pub shape: Arc<Shape>,
    pub standard_deviations: Vector,
    /// The log density at the mean.
    pub log_peak: f64,
}

impl Gaussian {
    pub fn new(mean: Vector, shape: Shape) -> Self {
        let (log_determinant, standard_deviations) = match &shape {
            Shape::Dense(dense) => (dense.log_determinant(), dense.standard_deviations()),
            Shape::LowRank(thin) => (thin.log_determinant(), thin.standard_deviations()),
        };
        Self {
            log_peak: -log_determinant - 0.5 * mean.len() as f64 * TAU.ln(),
            shape: Arc::new(shape),
            mean,
            standard_deviations,
        }
    }

    /// From the Cholesky factor of its covariance.
    pub fn dense(mean: Vector, factor: Matrix) -> Self {
        Self::new(mean, Shape::Dense(Dense::new(factor)))
    }

    /// With independent coordinates and these standard deviations, in `O(d)` memory.
    pub fn diagonal(mean: Vector, scales: Vector) -> Self {
        Self::new(mean, Shape::LowRank(LowRank::diagonal(scales)))
    }

    pub fn centred_at(&self, mean: Vector) -> Self {
        Self {
            mean,
            ..self.clone()
        }
    }

    /// With the same mean, and `factor` times the spread.
    pub fn scaled(&self, factor: f64) -> Self {
        let shape = match &*self.shape {
            Shape::Dense(dense) => Shape::Dense(Dense::new(&dense.factor * factor)),
            Shape::LowRank(old) => {
                let (basis, core) = (old.basis.clone(), old.core.clone());
                Shape::LowRank(LowRank::new(&old.scales * factor, basis, core))
            }
        };
        Self::new(self.mean.clone(), shape)
    }

    /// The Gaussian at this mean whose precision, in this one's whitened coordinates, is `precision`
    /// with each eigenvalue replaced by its size. `None` unless the covariance is dense.
    pub fn with_curvature(&self, precision: &Matrix) -> Option<Self> {
        let Shape::Dense(dense) = &*self.shape else {
            return None;
        };
        let shape = Shape::Dense(dense.with_absolute_precision(precision)?);
        Some(Self::new(self.mean.clone(), shape)).filter(Self::is_finite)
    }

    pub fn dimension(&self) -> usize {
        self.mean.len()
    }

    pub fn is_dense(&self) -> bool {
        matches!(*self.shape, Shape::Dense(_))
    }

    pub fn is_finite(&self) -> bool {
        let mut values = self.mean.iter().chain(&self.standard_deviations);
        self.log_peak.is_finite() && values.all(|x| x.is_finite())
    }

    /// Whether floating point can tell its draws apart in every direction.
    pub fn is_resolved(&self) -> bool {
        let rounding = (self.mean.abs() + &self.standard_deviations) * (16.0 * f64::EPSILON);
        self.conditional_deviations() > rounding
    }

    /// The spread of each coordinate with the others held fixed; for low rank, roughly.
    pub fn conditional_deviations(&self) -> Vector {
        match &*self.shape {
            Shape::Dense(dense) => {
                Vector::from_vec(squared_lengths(&dense.inverse)).map(|x| x.sqrt().recip())
            }
            Shape::LowRank(low_rank) => low_rank.scales.clone(),
        }
    }

    /// `A` as a matrix.
    pub fn root(&self) -> Matrix {
        let size = self.dimension();
        self.shape.unwhiten(&Matrix::identity(size, size))
    }

    /// The points whose whitened coordinates are the columns of `noise`.
    pub fn points(&self, noise: &Matrix) -> Matrix {
        add_to_columns(self.shape.unwhiten(noise), 1.0, &self.mean)
    }

    pub fn point(&self, noise: &[f64]) -> Vector {
        Vector::from_vec(self.points(&column(noise)).data.into())
    }

    pub fn whitened(&self, points: &Matrix) -> Matrix {
        let offsets = add_to_columns(points.clone(), -1.0, &self.mean);
        self.shape.whiten(offsets)
    }

    /// The squared Mahalanobis distance.
    pub fn squared_distance(&self, point: &[f64]) -> f64 {
        self.whitened(&column(point)).norm_squared()
    }

    /// Whether `point` is within a Mahalanobis distance of `radius`.
    pub fn is_near(&self, point: &[f64], radius: f64) -> bool {
        let mut coordinates = point.iter().zip(&self.mean).zip(&self.standard_deviations);
        coordinates.all(|((x, mean), sd)| (x - mean).abs() <= radius * sd)
            && self.squared_distance(point).sqrt() <= radius
    }

    /// Rough cost of whitening one point.
    pub fn flops(&self) -> usize {
        let products = if self.is_dense() { 1 } else { 4 };
        self.dimension() * (products * self.shape.rank() + 20)
    }
}

/// One point as a batch.
pub fn column(point: &[f64]) -> Matrix {
    Matrix::from_column_slice(point.len(), 1, point)
}
