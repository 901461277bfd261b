//! The choice among dense, low-rank and diagonal covariances.

use super::Gaussian;
use crate::inference::numerics::{Matrix, Vector};
use crate::inference::{Algorithm, CovarianceKind, FitError, Options};

/// [`CovarianceKind::Auto`] is dense up to here. A dense step costs `O(d^3)`.
pub const MAX_AUTO_DENSE_DIMENSION: usize = 256;

/// The most numbers in the means and covariances of a mixture that is refined, and about the bytes
/// that a round holds for each: 8 GB in all. One dense component has that many in 5,792 dimensions.
pub const MAX_NUMBERS: usize = 32 << 20;
const BYTES_PER_NUMBER: u64 = 250;

/// The form of the components, once [`CovarianceKind::Auto`] is decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Dense,
    LowRank,
    Diagonal,
}

impl Family {
    /// The family that `options` ask for, if it suits their algorithm and fits in memory.
    pub fn chosen(options: &Options, dimension: usize) -> Result<Self, FitError> {
        let invalid = |message: &str| Err(FitError::InvalidOption(message.to_owned()));
        let resumed_dense = (options.resume.as_ref()).map(|mixture| mixture.gaussian(0).is_dense());
        let dense = resumed_dense.unwrap_or(dimension <= MAX_AUTO_DENSE_DIMENSION);
        let family = match (options.covariance, options.algorithm) {
            (CovarianceKind::LowRank, Algorithm::Paper) => {
                return invalid("the paper's algorithm has dense and diagonal covariances only");
            }
            (CovarianceKind::Auto, _) if dense => Self::Dense,
            (CovarianceKind::Dense, _) => Self::Dense,
            (CovarianceKind::Auto | CovarianceKind::LowRank, Algorithm::Boost) => Self::LowRank,
            (CovarianceKind::Auto | CovarianceKind::Diagonal, _) => Self::Diagonal,
        };
        if resumed_dense.is_some_and(|dense| dense != (family == Self::Dense)) {
            return invalid("a resumed fit keeps its kind of covariance: leave the kind on auto");
        }
        let numbers = (dimension as u64).saturating_pow(2);
        if family == Self::Dense && numbers > MAX_NUMBERS as u64 {
            let bytes = numbers.saturating_mul(BYTES_PER_NUMBER);
            return Err(FitError::TooLarge { dimension, bytes });
        }
        Ok(family)
    }

    /// The member with independent coordinates and these standard deviations.
    pub fn independent(self, mean: Vector, scales: Vector) -> Gaussian {
        match self {
            Self::Dense => Gaussian::dense(mean, Matrix::from_diagonal(&scales)),
            Self::LowRank | Self::Diagonal => Gaussian::diagonal(mean, scales),
        }
    }
}
