//! The density of a mixture, and its gradient, on a batch of points.

use std::iter::zip;

use itertools::izip;

use super::{Gaussian, Mirrored, Mixture, column};
use crate::inference::numerics::{
    Matrix, ROUNDING, Vector, columns, columns_mut, scale_columns, squared_lengths,
};

/// A component this far below another in log density adds less than 1e-13 to the total.
const NEGLIGIBLE_LOG_RATIO: f64 = 30.0;

/// The log density at each point of a batch, and how it divides among the components.
struct Density {
    log_q: Vec<f64>,
    /// Those that reach the batch.
    components: Vec<usize>,
    /// One row a point, one column for each of `components`. Rows sum to 1.
    shares: Matrix,
}

/// The residual `r = log p - log q` on mirrored draws of one component.
pub struct Residuals {
    pub values: Vec<f64>,
    /// The gradient of `r` in that component's whitened coordinates.
    pub scores: Matrix,
    /// How many components reach these draws.
    pub overlapping: usize,
}

impl Mixture {
    pub(crate) fn log_densities(&self, points: &Matrix) -> Vec<f64> {
        let distances = |index| squared_lengths(&self.gaussian(index).whitened(points));
        self.combine(points, 0, distances).log_q
    }

    pub(crate) fn log_density_gradient(&self, point: &[f64]) -> (f64, Vector) {
        let (point, mut gradient) = (column(point), Vector::zeros(point.len()));
        let whitened = Vec::from_iter(self.gaussians().map(|it| it.whitened(&point)));
        let density = self.combine(&point, 0, |index| squared_lengths(&whitened[index]));
        for (index, &share) in zip(density.components, &density.shares) {
            if share > ROUNDING {
                let shape = &self.gaussian(index).shape;
                gradient -= shape.unwhiten_gradients(whitened[index].clone()) * share;
            }
        }
        (density.log_q[0], gradient)
    }

    /// Measures component `own` at the whitened draws `noise`, which come in mirrored pairs.
    /// `target` gives the log densities and gradients of a batch.
    pub(crate) fn residuals(
        &self,
        own: usize,
        noise: &Matrix,
        target: impl FnOnce(&Matrix) -> (Vec<f64>, Matrix),
    ) -> Residuals {
        let Gaussian { mean, shape, .. } = self.gaussian(own);
        let halves = noise.columns_with_step(0, noise.ncols() / 2, 1);
        let batch = Mirrored::new(mean.clone(), shape.unwhiten(&halves.into_owned()));
        let points = batch.points();
        let (log_p, mut gradients) = target(&points);
        let mut others = Vec::new();
        let density = self.combine(&points, own, |index| {
            if index == own {
                return squared_lengths(noise);
            }
            let Gaussian { mean, shape, .. } = self.gaussian(index);
            let whitened = batch.relative_to(mean).map(|offsets| shape.whiten(offsets));
            let distances = whitened.squared_lengths();
            others.push((shape, whitened));
            distances
        });
        // Minus the gradient of log q is the sum of each component's `share * precision * (x - mean)`.
        for ((shape, whitened), shares) in zip(others, columns(&density.shares).skip(1)) {
            if shares.iter().any(|&share| share > ROUNDING) {
                let slopes = whitened.map(|z| shape.unwhiten_gradients(z));
                slopes.add_weighted(shares, &mut gradients);
            }
        }
        let own_terms = scale_columns(noise.clone(), density.shares.column(0).as_slice());
        Residuals {
            values: zip(log_p, density.log_q).map(|(p, q)| p - q).collect(),
            scores: shape.whiten_gradients(gradients) + own_terms,
            overlapping: density.components.len(),
        }
    }

    /// From the squared Mahalanobis `distances` of each component that can matter, beginning with `first`.
    fn combine(
        &self,
        points: &Matrix,
        first: usize,
        mut distances: impl FnMut(usize) -> Vec<f64>,
    ) -> Density {
        let bounds = (self.len() > 2).then(|| Bounds::of(points));
        let (mut components, mut terms) = (Vec::new(), Vec::new());
        let mut largest = vec![f64::NEG_INFINITY; points.ncols()];
        let mut floor = f64::NEG_INFINITY;
        for index in (first..self.len()).chain(0..first) {
            let gaussian = self.gaussian(index);
            let log_top = self.components[index].weight.ln() + gaussian.log_peak;
            let least_distance = bounds.as_ref().map_or(0.0, |it| it.distance(gaussian));
            if log_top - 0.5 * least_distance.powi(2) < floor - NEGLIGIBLE_LOG_RATIO {
                continue;
            }
            for (distance, largest) in zip(distances(index), &mut largest) {
                let term = log_top - 0.5 * distance;
                *largest = largest.max(term);
                terms.push(term);
            }
            floor = largest.iter().copied().fold(f64::INFINITY, f64::min);
            components.push(index);
        }
        let mut shares = Matrix::from_vec(points.ncols(), components.len(), terms);
        Density {
            log_q: softmax(&mut shares, &largest),
            components,
            shares,
        }
    }
}

/// Replaces each row by its softmax and returns its log-sum-exp, given its largest term.
fn softmax(terms: &mut Matrix, largest: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; largest.len()];
    for column in columns_mut(terms) {
        for (term, largest, sum) in izip!(column, largest, &mut sums) {
            let ratio = *term - largest;
            let matters = ratio > -NEGLIGIBLE_LOG_RATIO;
            *term = if matters { ratio.exp() } else { 0.0 };
            *sum += *term;
        }
    }
    for column in columns_mut(terms) {
        zip(column, &sums).for_each(|(term, sum)| *term /= sum.max(1.0));
    }
    Vec::from_iter(zip(largest, sums).map(|(largest, sum)| largest + sum.ln()))
}

/// The box around a batch.
struct Bounds {
    low: Vec<f64>,
    high: Vec<f64>,
}

impl Bounds {
    fn of(points: &Matrix) -> Self {
        let mut low = points.column(0).as_slice().to_vec();
        let mut high = low.clone();
        for point in columns(points) {
            for (low, high, &x) in izip!(&mut low, &mut high, point) {
                (*low, *high) = (low.min(x), high.max(x));
            }
        }
        Self { low, high }
    }

    /// No point of the box is nearer than this, since no single coordinate is.
    fn distance(&self, gaussian: &Gaussian) -> f64 {
        let sds = gaussian.standard_deviations.as_slice();
        izip!(&self.low, &self.high, gaussian.mean.as_slice(), sds)
            .map(|(low, high, mean, sd)| (low - mean).max(mean - high) / sd)
            .fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::super::{Dense, LowRank, Shape};
    use super::*;
    use crate::inference::numerics::{Rng, log_sum_exp, orthonormalise};

    const DIMENSION: usize = 7;

    /// Dense, low-rank and diagonal components, of which the last is far away.
    fn varied_mixture(rng: &mut Rng) -> Mixture {
        let mut factor = |size| {
            let noise = rng.normals(size, size).lower_triangle();
            Dense::new(noise * 0.2 + Matrix::identity(size, size))
        };
        let (dense, core) = (factor(DIMENSION), factor(2));
        let scales = rng.in_cube(DIMENSION, 0.5).map(f64::exp);
        let basis = orthonormalise(&rng.normals(DIMENSION, 2)).unwrap();
        let low_rank = Shape::LowRank(LowRank::new(scales.clone(), basis, core));
        let gaussians = [
            Gaussian::new(rng.in_cube(DIMENSION, 0.5), Shape::Dense(dense)),
            Gaussian::new(rng.in_cube(DIMENSION, 0.5), low_rank),
            Gaussian::diagonal(rng.in_cube(DIMENSION, 0.5), scales.clone()),
            Gaussian::diagonal(rng.in_cube(DIMENSION, 90.0), scales),
        ];
        Mixture::from_parts(gaussians.map(|gaussian| (0.1 + rng.uniform(), gaussian)))
    }

    /// The textbook formula, with an explicit covariance matrix.
    fn slow_log_density(mixture: &Mixture, point: &Vector) -> f64 {
        let term = |(weight, gaussian): (f64, &Gaussian)| {
            let covariance = gaussian.root() * gaussian.root().transpose();
            let offset = point - &gaussian.mean;
            let distance = offset.dot(&covariance.clone().lu().solve(&offset).unwrap());
            weight.ln() - 0.5 * (distance + (covariance * TAU).determinant().ln())
        };
        log_sum_exp(&mixture.parts().map(term).collect::<Vec<_>>())
    }

    #[test]
    fn batches_agree_with_the_textbook_density_and_its_differences() {
        for seed in 0..10 {
            let mut rng = Rng::new(seed);
            let mixture = varied_mixture(&mut rng);
            let own = seed as usize % mixture.len();
            let halves = rng.normals(DIMENSION, 5);
            let noise = Mirrored::new(Vector::zeros(DIMENSION), halves).points();
            let points = mixture.gaussian(own).points(&noise);
            let log_q = mixture.log_densities(&points);
            let canonical = mixture.canonical().log_densities(&points);
            let mut gradients = points.clone();
            for (index, point) in points.column_iter().enumerate() {
                let truth = slow_log_density(&mixture, &point.into_owned());
                let (alone, gradient) = mixture.log_density_gradient(point.as_slice());
                for found in [log_q[index], canonical[index], alone] {
                    assert!((found - truth).abs() < 1e-9);
                }
                let step = rng.normal_vector(DIMENSION) * 1e-5;
                let change = slow_log_density(&mixture, &(point + &step))
                    - slow_log_density(&mixture, &(point - &step));
                assert!((change - 2.0 * gradient.dot(&step)).abs() < 1e-10);
                gradients.set_column(index, &gradient);
            }
            // The residual of a mixture against itself is flat.
            let residuals = mixture.residuals(own, &noise, |_| (log_q, gradients));
            assert!(residuals.values.iter().all(|r| r.abs() < 1e-9));
            assert!(residuals.scores.amax() < 1e-6);
        }
    }
}
