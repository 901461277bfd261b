//! A symmetry as a linear map, and what it makes of points and Gaussians.

use super::moves::Move;
use crate::inference::mixture::{Dense, Gaussian, LowRank, Shape};
use crate::inference::numerics::{Matrix, Rng, Vector, columns_mut, scale_rows};

/// A low-rank image is exact if the map blends no more coordinates than this, as it does those of
/// a simplex. Each costs a direction.
const MAX_BLENDED: usize = 32;

/// An orthogonal map `P` of the coordinates. The default is the identity.
#[derive(Clone, Debug, Default)]
pub struct Symmetry {
    /// In the order in which they are applied.
    pub(super) moves: Vec<Move>,
}

impl Symmetry {
    /// `P x`.
    pub fn apply(&self, point: &[f64]) -> Vec<f64> {
        let mut image = point.to_vec();
        self.moves.iter().for_each(|step| step.apply(&mut image));
        image
    }

    /// The distribution of `P x`, with the same kind of covariance.
    pub fn image(&self, gaussian: &Gaussian) -> Gaussian {
        let shape = match &*gaussian.shape {
            Shape::Dense(dense) => {
                let root = self.apply_to_columns(dense.factor.clone());
                Shape::Dense(factor_of(root.transpose()))
            }
            Shape::LowRank(low_rank) => Shape::LowRank(self.low_rank_image(low_rank)),
        };
        Gaussian::new(self.apply(gaussian.mean.as_slice()).into(), shape)
    }

    /// The group that `generators` generate, the identity first, or `most` of its elements.
    pub fn group(generators: &[Self], dimension: usize, most: usize) -> Vec<Self> {
        // An element is known by `u' P v`, for two vectors in general position.
        let mut rng = Rng::new(0);
        let (u, v) = (rng.normal_vector(dimension), rng.normal_vector(dimension));
        let mark = |element: &Self| u.dot(&Vector::from(element.apply(v.as_slice())));
        let (mut elements, mut marks) = (vec![Self::default()], vec![u.dot(&v)]);
        let mut next = 0;
        while next < elements.len() {
            for generator in generators {
                let moves = [&elements[next].moves[..], &generator.moves].concat();
                let product = Self { moves };
                let new = mark(&product);
                if elements.len() < most && marks.iter().all(|old| (old - new).abs() > 1e-9) {
                    elements.push(product);
                    marks.push(new);
                }
            }
            next += 1;
        }
        elements
    }

    fn apply_to_columns(&self, mut batch: Matrix) -> Matrix {
        for column in columns_mut(&mut batch) {
            self.moves.iter().for_each(|step| step.apply(column));
        }
        batch
    }

    /// With `T` the new scales, the image's covariance differs from `T^2` only along `T^-1 P S U`
    /// and the axes that `P` blends. The new core is the covariance within their span.
    fn low_rank_image(&self, old: &LowRank) -> LowRank {
        let dimension = old.scales.len();
        let mut rng = Rng::new(0);
        let signs = rng.normals(dimension, 16).map(f64::signum);
        let spread = self.apply_to_columns(scale_rows(signs, &old.scales));
        // Exact wherever `P` only permutes and negates, since every column then has the same size.
        let scales = spread.map(|x| x * x).column_mean().map(f64::sqrt);
        if old.rank() == 0 {
            return LowRank::diagonal(scales);
        }
        let is_blended = |i: &usize| spread.row(*i).amax() > (1.0 + 1e-9) * scales[*i];
        let mut blended: Vec<usize> = (0..dimension).filter(is_blended).collect();
        blended.truncate(MAX_BLENDED);
        let inverse_scales = scales.map(f64::recip);
        let moved = self.apply_to_columns(scale_rows(old.basis.clone(), &old.scales));
        let mut span = scale_rows(moved, &inverse_scales);
        span.resize_horizontally_mut(old.rank() + blended.len(), 0.0);
        (blended.iter().zip(old.rank()..)).for_each(|(&axis, column)| span[(axis, column)] = 1.0);
        let basis = span.qr().q();

        let mut inverse = self.clone();
        inverse.moves.reverse();
        let pulled_back = inverse.apply_to_columns(scale_rows(basis.clone(), &inverse_scales));
        LowRank::new(scales, basis, factor_of(old.whiten_gradients(pulled_back)))
    }
}

/// The Cholesky factor of `B' B`, by QR, which does not square the condition number.
fn factor_of(b: Matrix) -> Dense {
    let upper = b.qr().unpack_r();
    let signs = upper.diagonal().map(f64::signum);
    Dense::new(scale_rows(upper, &signs).transpose())
}
