//! A full covariance `L L'`, held as its Cholesky factor.

use crate::inference::numerics::{Matrix, Vector, eigen, from_eigen, lower_inverse};

/// A lower triangular `L`, with the inverse and transposes that batches are multiplied by.
#[derive(Clone, Debug)]
pub struct Dense {
    pub factor: Matrix,
    pub factor_t: Matrix,
    pub inverse: Matrix,
    pub inverse_t: Matrix,
}

impl Dense {
    pub fn new(factor: Matrix) -> Self {
        let inverse = lower_inverse(&factor);
        Self {
            factor_t: factor.transpose(),
            inverse_t: inverse.transpose(),
            factor,
            inverse,
        }
    }

    pub fn from_scales(scales: &Vector) -> Self {
        Self::new(Matrix::from_diagonal(scales))
    }

    pub fn size(&self) -> usize {
        self.factor.nrows()
    }

    pub fn log_determinant(&self) -> f64 {
        self.factor.diagonal().iter().map(|x| x.ln()).sum()
    }

    /// The covariance whose precision, in the coordinates that `self` whitens, is `precision`.
    /// `None` unless that is positive definite.
    pub fn with_precision(&self, precision: &Matrix) -> Option<Self> {
        // Factoring in reverse order gives P = R'R with R lower, so L R^-1 is lower too.
        let reversed = reverse(precision).cholesky()?.unpack();
        let root = reverse(&reversed).transpose();
        Some(Self::new(&self.factor * lower_inverse(&root)))
    }

    /// As [`Self::with_precision`], with eigenvalues below `floor` raised to it.
    pub fn with_floored_precision(&self, precision: Matrix, floor: f64) -> Option<Self> {
        let margin = &precision - Matrix::identity(self.size(), self.size()) * floor;
        if margin.cholesky().is_some() {
            return self.with_precision(&precision);
        }
        let (values, vectors) = eigen(precision)?;
        self.with_precision(&from_eigen(&values.map(|x| x.max(floor)), &vectors))
    }
}

fn reverse(matrix: &Matrix) -> Matrix {
    let mut reversed = matrix.clone();
    reversed.as_mut_slice().reverse();
    reversed
}
