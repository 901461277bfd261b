//! The distribution of `P x` for a Gaussian `x` and an orthogonal `P`.

use super::{Dense, Gaussian, LowRank, Shape, column};
use crate::inference::numerics::{Matrix, ROUNDING, Rng, row_sizes, scale_rows};

/// A low-rank image is exact if the map blends no more coordinates than this, as it does those of
/// a simplex. Each costs a direction.
const MAX_BLENDED: usize = 32;

/// Applies a linear map to each column.
type Map<'a> = &'a dyn Fn(Matrix) -> Matrix;

impl Gaussian {
    /// The image under an orthogonal `map`, with the same kind of covariance.
    pub fn image(&self, map: Map, inverse: Map) -> Self {
        let shape = match &*self.shape {
            Shape::Dense(dense) => Shape::Dense(factor_of(map(dense.factor.clone()).transpose())),
            Shape::LowRank(old) => Shape::LowRank(self.low_rank_image(old, map, inverse)),
        };
        let mean = map(column(self.mean.as_slice()));
        Self::new(mean.column(0).into_owned(), shape)
    }

    /// With `T` the new scales, the image's covariance differs from `T^2` only along `T^-1 P S U`
    /// and the axes that `P` blends. The new core is the covariance within their span.
    fn low_rank_image(&self, old: &LowRank, map: Map, inverse: Map) -> LowRank {
        let signs = Rng::new(0).normals(self.dimension(), 16).map(f64::signum);
        let spread = map(old.scale(signs));
        // Exact wherever `P` only permutes and negates, since every column then has the same size.
        let new = LowRank::diagonal(row_sizes(&spread));
        if old.rank() == 0 {
            return new;
        }
        let is_blended = |i: &usize| spread.row(*i).amax() > (1.0 + ROUNDING) * new.scales[*i];
        let blended = Vec::from_iter((0..self.dimension()).filter(is_blended).take(MAX_BLENDED));
        let mut span = new.unscale(map(old.scale(old.basis.clone())));
        span.resize_horizontally_mut(old.rank() + blended.len(), 0.0);
        (blended.iter().zip(old.rank()..)).for_each(|(&axis, column)| span[(axis, column)] = 1.0);
        let basis = span.qr().q();
        let pulled_back = inverse(new.unscale(basis.clone()));
        let core = factor_of(self.shape.whiten_gradients(pulled_back));
        LowRank::new(new.scales, basis, core)
    }
}

/// The Cholesky factor of `B' B`, by QR, which does not square the condition number.
fn factor_of(b: Matrix) -> Dense {
    let upper = b.qr().unpack_r();
    let signs = upper.diagonal().map(f64::signum);
    Dense::new(scale_rows(upper, &signs).transpose())
}
