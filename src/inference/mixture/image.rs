//! The distribution of `P x` for a Gaussian `x` and an orthogonal `P`.

use super::{Dense, Gaussian, LowRank, Shape, column};
use crate::inference::numerics::{Matrix, ROUNDING, Rng, scale_rows};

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
            Shape::LowRank(low_rank) => Shape::LowRank(low_rank_image(low_rank, map, inverse)),
        };
        Self::new(
            map(column(self.mean.as_slice())).column(0).into_owned(),
            shape,
        )
    }
}

/// With `T` the new scales, the image's covariance differs from `T^2` only along `T^-1 P S U`
/// and the axes that `P` blends. The new core is the covariance within their span.
fn low_rank_image(old: &LowRank, map: Map, inverse: Map) -> LowRank {
    let dimension = old.scales.len();
    let mut rng = Rng::new(0);
    let signs = rng.normals(dimension, 16).map(f64::signum);
    let spread = map(scale_rows(signs, &old.scales));
    // Exact wherever `P` only permutes and negates, since every column then has the same size.
    let scales = spread.map(|x| x * x).column_mean().map(f64::sqrt);
    if old.rank() == 0 {
        return LowRank::diagonal(scales);
    }
    let is_blended = |i: &usize| spread.row(*i).amax() > (1.0 + ROUNDING) * scales[*i];
    let mut blended: Vec<usize> = (0..dimension).filter(is_blended).collect();
    blended.truncate(MAX_BLENDED);
    let inverse_scales = scales.map(f64::recip);
    let moved = map(scale_rows(old.basis.clone(), &old.scales));
    let mut span = scale_rows(moved, &inverse_scales);
    span.resize_horizontally_mut(old.rank() + blended.len(), 0.0);
    (blended.iter().zip(old.rank()..)).for_each(|(&axis, column)| span[(axis, column)] = 1.0);
    let basis = span.qr().q();

    let pulled_back = inverse(scale_rows(basis.clone(), &inverse_scales));
    LowRank::new(scales, basis, factor_of(old.whiten_gradients(pulled_back)))
}

/// The Cholesky factor of `B' B`, by QR, which does not square the condition number.
fn factor_of(b: Matrix) -> Dense {
    let upper = b.qr().unpack_r();
    let signs = upper.diagonal().map(f64::signum);
    Dense::new(scale_rows(upper, &signs).transpose())
}
