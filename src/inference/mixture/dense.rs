//! A full covariance `L L'`, held as its Cholesky factor.

use crate::inference::numerics::{
    Matrix, ROUNDING, Vector, eigen, from_eigen, lower_inverse, lower_product, scale_columns,
    scale_rows,
};

/// A lower triangular `L` and its inverse.
#[derive(Clone, Debug)]
pub struct Dense {
    pub factor: Matrix,
    pub inverse: Matrix,
}

impl Dense {
    pub fn new(factor: Matrix) -> Self {
        let inverse = lower_inverse(&factor);
        Self { factor, inverse }
    }

    pub fn size(&self) -> usize {
        self.factor.nrows()
    }

    pub fn log_determinant(&self) -> f64 {
        self.factor.diagonal().iter().map(|x| x.ln()).sum()
    }

    pub fn standard_deviations(&self) -> Vector {
        self.factor.map(|x| x * x).column_sum().map(f64::sqrt)
    }

    /// The covariance whose precision, in the coordinates that `self` whitens, is `precision`.
    /// `None` unless that is positive definite.
    pub fn with_precision(&self, precision: &Matrix) -> Option<Self> {
        // Factoring in reverse order gives P = R'R with R lower, so L R^-1 is lower too.
        let reversed = reverse(precision).cholesky()?.unpack();
        let inverse_root = lower_inverse(&reverse(&reversed).transpose());
        Some(Self::new(lower_product(&self.factor, &inverse_root)))
    }

    /// As [`Self::with_precision`], with each eigenvalue replaced by its size.
    pub fn with_absolute_precision(&self, precision: &Matrix) -> Option<Self> {
        self.with_precision(precision).or_else(|| {
            // Equilibrated first, or coordinates on small scales would be lost in rounding.
            let sizes = precision.diagonal().map(|x| x.abs().max(ROUNDING).sqrt());
            let scaled = |matrix, by: &Vector| scale_columns(scale_rows(matrix, by), by.as_slice());
            let (values, vectors) = eigen(scaled(precision.clone(), &sizes.map(f64::recip)))?;
            let floor = ROUNDING * values.amax().max(1.0);
            let values = values.map(|x| x.abs().max(floor));
            self.with_precision(&scaled(from_eigen(&values, &vectors), &sizes))
        })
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
