//! A weighted Gaussian as callers see it, and as they store and rebuild it.

use super::{Dense, Gaussian, LowRank, MixtureError, Shape, require};
use crate::inference::numerics::{Matrix, Vector, columns};

/// The covariance of a [`Component`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Covariance {
    /// `L L'`.
    Dense {
        /// The lower triangle of `L`: row `i`, counted from 0, has `i + 1` entries.
        cholesky: Vec<Vec<f64>>,
    },
    /// `S (I + U (D - I) U') S`. Without directions it is diagonal.
    LowRank {
        /// The diagonal of `S`.
        scales: Vec<f64>,
        /// The orthonormal columns of `U`.
        directions: Vec<Vec<f64>>,
        /// The diagonal of `D`, one for each direction.
        variances: Vec<f64>,
    },
}

/// One Gaussian of a [`Mixture`](crate::Mixture), with its weight.
#[derive(Clone, Debug)]
pub struct Component {
    pub(crate) weight: f64,
    pub(crate) gaussian: Gaussian,
}

impl Component {
    /// Builds a component from what the three getters return.
    ///
    /// # Errors
    /// If sizes disagree, a number is not finite, or the covariance is not positive definite.
    pub fn new(weight: f64, mean: Vec<f64>, covariance: Covariance) -> Result<Self, MixtureError> {
        require(all_positive(&[weight]), "a weight is not a positive number")?;
        require(!mean.is_empty(), "a mean is empty")?;
        let shape = match covariance {
            Covariance::Dense { cholesky } => Shape::Dense(dense(mean.len(), &cholesky)?),
            Covariance::LowRank {
                scales,
                directions,
                variances,
            } => Shape::LowRank(low_rank(mean.len(), scales, &directions, variances)?),
        };
        let gaussian = Gaussian::new(Vector::from_vec(mean), shape);
        require(gaussian.is_finite(), "a mean or covariance is not finite")?;
        Ok(Self { weight, gaussian })
    }

    /// The share of the mixture.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// The mean, in the target's coordinates.
    pub fn mean(&self) -> &[f64] {
        self.gaussian.mean.as_slice()
    }

    /// A copy of the covariance.
    pub fn covariance(&self) -> Covariance {
        match &*self.gaussian.shape {
            Shape::Dense(dense) => {
                let row = |i: usize| (0..=i).map(|j| dense.factor[(i, j)]).collect();
                let cholesky = (0..dense.size()).map(row).collect();
                Covariance::Dense { cholesky }
            }
            Shape::LowRank(low_rank) => {
                let (directions, variances) = low_rank.spectrum();
                Covariance::LowRank {
                    scales: low_rank.scales.as_slice().to_vec(),
                    directions: columns(&directions).map(<[f64]>::to_vec).collect(),
                    variances: variances.as_slice().to_vec(),
                }
            }
        }
    }
}

fn all_positive(values: &[f64]) -> bool {
    values.iter().all(|x| x.is_finite() && *x > 0.0)
}

fn dense(dimension: usize, rows: &[Vec<f64>]) -> Result<Dense, MixtureError> {
    require(
        rows.iter().map(Vec::len).eq(1..=dimension),
        "a Cholesky factor is not a lower triangle of the mean's size",
    )?;
    let entry = |row: usize, column: usize| rows[row].get(column).copied().unwrap_or(0.0);
    let factor = Matrix::from_fn(dimension, dimension, entry);
    let is_positive = all_positive(factor.diagonal().as_slice());
    require(is_positive, "a Cholesky factor's diagonal is not positive")?;
    Ok(Dense::new(factor))
}

fn low_rank(
    dimension: usize,
    scales: Vec<f64>,
    directions: &[Vec<f64>],
    variances: Vec<f64>,
) -> Result<LowRank, MixtureError> {
    let rank = directions.len();
    let are_whole = scales.len() == dimension && directions.iter().all(|it| it.len() == dimension);
    let agree = are_whole && variances.len() == rank && rank <= dimension;
    require(agree, "the sizes of a low-rank covariance disagree")?;
    let positive = all_positive(&scales) && all_positive(&variances);
    require(positive, "a scale or variance is not a positive number")?;
    let basis = Matrix::from_vec(dimension, rank, directions.concat());
    require(
        (basis.transpose() * &basis - Matrix::identity(rank, rank)).norm() < 1e-6,
        "the directions of a low-rank covariance are not orthonormal",
    )?;
    let (scales, variances) = (scales.into(), variances.into());
    Ok(LowRank::from_spectrum(scales, basis, &variances))
}
