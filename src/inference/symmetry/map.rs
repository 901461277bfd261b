//! A symmetry as a linear map, and what it makes of points and Gaussians.

use super::moves::Move;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, ROUNDING, Rng, Vector, columns_mut};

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
        let mut inverse = self.clone();
        inverse.moves.reverse();
        gaussian.image(&|x| self.on_columns(x), &|x| inverse.on_columns(x))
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
                if elements.len() < most && marks.iter().all(|old| (old - new).abs() > ROUNDING) {
                    elements.push(product);
                    marks.push(new);
                }
            }
            next += 1;
        }
        elements
    }

    fn on_columns(&self, mut batch: Matrix) -> Matrix {
        for column in columns_mut(&mut batch) {
            self.moves.iter().for_each(|step| step.apply(column));
        }
        batch
    }
}
