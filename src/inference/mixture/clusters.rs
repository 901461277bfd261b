//! The modes of a mixture: sets of components that overlap.

use super::{Dense, Gaussian, Mixture, Shape};
use crate::inference::numerics::{Matrix, Rng, Vector};

/// Two components overlap if each one's mean is within this many standard deviations of the other.
/// Equal Gaussians this far apart share 5% of their mass.
pub const OVERLAP: f64 = 4.0;

impl Mixture {
    /// The components of each mode.
    pub(crate) fn clusters(&self) -> Vec<Vec<usize>> {
        let near = |a: usize, b: usize| {
            self.gaussian(a)
                .is_near(self.gaussian(b).mean.as_slice(), OVERLAP)
        };
        let mut clusters: Vec<Vec<usize>> = Vec::new();
        for index in 0..self.len() {
            let overlaps = |members: &mut Vec<usize>| {
                members
                    .iter()
                    .any(|&other| near(index, other) || near(other, index))
            };
            let mut joined: Vec<usize> = clusters.extract_if(.., overlaps).flatten().collect();
            joined.push(index);
            clusters.push(joined);
        }
        clusters
    }

    /// The mixture of some of the components.
    pub(crate) fn restricted(&self, members: &[usize]) -> Self {
        Self::from_parts(
            members
                .iter()
                .map(|&at| (self.components[at].weight, self.gaussian(at).clone())),
        )
    }

    /// The Gaussian with the same mean and covariance. Low-rank components have no such sum, so
    /// there the heaviest lends its covariance.
    pub(crate) fn moment_matched(&self) -> Gaussian {
        let mean = Vector::from_vec(self.mean());
        let heaviest = self.gaussian(Vector::from_vec(self.weights()).imax());
        let Shape::Dense(frame) = &*heaviest.shape else {
            return heaviest.centred_at(mean);
        };
        // Summed in the heaviest one's whitened coordinates, where no unit is lost in rounding.
        let mut covariance = Matrix::zeros(mean.len(), mean.len());
        for (weight, gaussian) in self.parts() {
            let root = &frame.inverse
                * gaussian
                    .shape
                    .unwhiten(&Matrix::identity(mean.len(), mean.len()));
            let offset = &frame.inverse * (&gaussian.mean - &mean);
            covariance += (&root * root.transpose() + &offset * offset.transpose()) * weight;
        }
        match covariance.cholesky() {
            Some(root) => Gaussian::new(
                mean,
                Shape::Dense(Dense::new(&frame.factor * root.unpack())),
            ),
            None => heaviest.centred_at(mean),
        }
    }

    /// One draw.
    pub(crate) fn draw(&self, rng: &mut Rng) -> Vector {
        let gaussian = self.gaussian(rng.pick(&self.weights()));
        gaussian.point(rng.normal_vector(self.dimension()).as_slice())
    }
}
