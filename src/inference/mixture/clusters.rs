//! The modes of a mixture: sets of components that overlap.

use super::{Gaussian, Mixture, Shape};
use crate::inference::numerics::{Matrix, Rng, Vector};

/// Two components overlap if each one's mean is within this many standard deviations of the other.
/// Equal Gaussians this far apart share 5% of their mass.
pub const OVERLAP: f64 = 4.0;

impl Mixture {
    /// The components of each mode.
    pub(crate) fn clusters(&self) -> Vec<Vec<usize>> {
        let near = |a: &Gaussian, b: &Gaussian| a.is_near(b.mean.as_slice(), OVERLAP);
        let mut clusters: Vec<Vec<usize>> = Vec::new();
        for (index, new) in self.gaussians().enumerate() {
            let touches = |old: &Gaussian| near(new, old) || near(old, new);
            let overlaps = |old: &mut Vec<usize>| old.iter().any(|&k| touches(self.gaussian(k)));
            let mut joined: Vec<usize> = clusters.extract_if(.., overlaps).flatten().collect();
            joined.push(index);
            clusters.push(joined);
        }
        clusters
    }

    /// The mixture of some of the components.
    pub(crate) fn restricted(&self, members: &[usize]) -> Self {
        let part = |&at: &usize| (self.components[at].weight, self.gaussian(at).clone());
        Self::from_parts(members.iter().map(part))
    }

    /// The Gaussian with the same mean and covariance. Low-rank components have no such sum, so
    /// there the heaviest lends its covariance.
    pub(crate) fn moment_matched(&self) -> Gaussian {
        let (mean, heaviest) = (Vector::from_vec(self.mean()), self.heaviest());
        let Shape::Dense(frame) = &*heaviest.shape else {
            return heaviest.centred_at(mean);
        };
        // Summed in the heaviest one's whitened coordinates, where no unit is lost in rounding.
        let mut covariance = Matrix::zeros(mean.len(), mean.len());
        for (weight, gaussian) in self.parts() {
            let root = &frame.inverse * gaussian.root();
            let offset = &frame.inverse * (&gaussian.mean - &mean);
            covariance += (&root * root.transpose() + &offset * offset.transpose()) * weight;
        }
        match covariance.cholesky() {
            Some(root) => Gaussian::dense(mean, &frame.factor * root.unpack()),
            None => heaviest.centred_at(mean),
        }
    }

    /// One draw.
    pub(crate) fn draw(&self, rng: &mut Rng) -> Vector {
        let gaussian = self.gaussian(rng.pick(&self.weights()));
        gaussian.point(rng.normal_vector(self.dimension()).as_slice())
    }
}
