//! A diagonal covariance, corrected in a few directions.

use super::dense::Dense;
use crate::inference::numerics::{Matrix, ROUNDING, Vector, eigen, orthonormalise, scale_rows};

/// The square root `A = S (I + U (C - I) U')` of a covariance: `S` diagonal, `U` thin and
/// orthonormal, `C` a small Cholesky factor. Without directions it is diagonal.
#[derive(Clone, Debug)]
pub struct LowRank {
    pub scales: Vector,
    inverse_scales: Vector,
    pub basis: Matrix,
    basis_t: Matrix,
    pub core: Dense,
}

impl LowRank {
    pub fn new(scales: Vector, basis: Matrix, core: Dense) -> Self {
        Self {
            inverse_scales: scales.map(f64::recip),
            basis_t: basis.transpose(),
            scales,
            basis,
            core,
        }
    }

    /// `S (I + U (D - I) U') S`, with `variances` the diagonal of `D`.
    pub fn from_spectrum(scales: Vector, basis: Matrix, variances: &Vector) -> Self {
        let core = Matrix::from_diagonal(&variances.map(f64::sqrt));
        Self::new(scales, basis, Dense::new(core))
    }

    pub fn diagonal(scales: Vector) -> Self {
        let basis = Matrix::zeros(scales.len(), 0);
        Self::from_spectrum(scales, basis, &Vector::zeros(0))
    }

    /// `U` and `D` as [`Self::from_spectrum`] takes them.
    pub fn spectrum(&self) -> (Matrix, Vector) {
        let factor = &self.core.factor;
        if *factor != factor.upper_triangle()
            && let Some((variances, rotation)) = eigen(factor * factor.transpose())
        {
            let floor = f64::EPSILON * variances.max();
            return (&self.basis * rotation, variances.map(|x| x.max(floor)));
        }
        (self.basis.clone(), factor.diagonal().map(|x| x * x))
    }

    pub fn rank(&self) -> usize {
        self.basis.ncols()
    }

    /// `S batch`.
    pub fn scale(&self, batch: Matrix) -> Matrix {
        scale_rows(batch, &self.scales)
    }

    /// `S^-1 batch`.
    pub fn unscale(&self, batch: Matrix) -> Matrix {
        scale_rows(batch, &self.inverse_scales)
    }

    /// `U' batch`. nalgebra's product is slow for the smallest sizes, where dot products are not.
    pub fn coordinates(&self, batch: &Matrix) -> Matrix {
        match self.rank().min(batch.ncols()) {
            0..=5 => self.basis.tr_mul(batch),
            _ => &self.basis_t * batch,
        }
    }

    /// `(I + U (core - I) U') batch`.
    pub fn correct(&self, mut batch: Matrix, core: &Matrix) -> Matrix {
        if self.rank() > 0 {
            let inside = self.coordinates(&batch);
            batch.gemm(1.0, &self.basis, &(core * &inside - &inside), 1.0);
        }
        batch
    }

    pub fn log_determinant(&self) -> f64 {
        self.scales.iter().map(|x| x.ln()).sum::<f64>() + self.core.log_determinant()
    }

    /// How much of each coordinate axis lies outside the directions, from 0 to 1.
    pub fn freedom(&self) -> Vector {
        (self.basis.map(|x| x * x).column_sum()).map(|inside| (1.0 - inside).max(0.0))
    }

    pub fn standard_deviations(&self) -> Vector {
        let inside = &self.basis * &self.core.factor;
        let variances = inside.map(|x| x * x).column_sum() + self.freedom();
        variances.map(f64::sqrt).component_mul(&self.scales)
    }

    /// Multiplies `S` by `factors` and takes a new core.
    ///
    /// A wide direction must stay the same direction of the target's space, and a narrow one the
    /// same linear constraint, or a small change of `S` would swing it off the ridge that it follows.
    pub fn rescaled(&self, factors: &Vector, core: Dense) -> Option<Self> {
        let inverses = factors.map(f64::recip);
        let mut basis = self.basis.clone();
        for (index, mut direction) in basis.column_iter_mut().enumerate() {
            // Continuous in the width, so that similar components stay similar.
            let wideness = (2.0 * core.factor[(index, index)].ln()).tanh();
            let moved = if wideness > 0.0 { &inverses } else { factors };
            direction.zip_apply(moved, |x, by| *x *= 1.0 + wideness.abs() * (by - 1.0));
        }
        let scales = self.scales.component_mul(factors);
        Some(Self::new(scales, orthonormalise(&basis)?, core))
    }

    /// The same covariance, with the unit vector `direction` inside its directions.
    pub fn spanning(&self, direction: &Vector) -> Self {
        let outside = direction - &self.basis * self.basis.tr_mul(direction);
        if self.rank() == direction.len() || outside.norm() < ROUNDING {
            return self.clone();
        }
        let rank = self.rank();
        let mut basis = self.basis.clone().insert_column(rank, 0.0);
        basis.set_column(rank, &outside.normalize());
        let mut factor = self.core.factor.clone().resize(rank + 1, rank + 1, 0.0);
        factor[(rank, rank)] = 1.0;
        Self::new(self.scales.clone(), basis, Dense::new(factor))
    }
}
