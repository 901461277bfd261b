//! The density of a mixture, and its gradient, on a batch of points.

use super::mirrored::Mirrored;
use super::{Gaussian, Mixture};
use crate::inference::numerics::{
    Matrix, ROUNDING, Vector, columns, scale_columns, squared_lengths,
};

/// A component this far below another in log density adds less than 1e-13 to the total.
const NEGLIGIBLE_LOG_RATIO: f64 = 30.0;

/// How the density at each point of a batch divides among the components that reach it.
struct Shares {
    components: Vec<usize>,
    /// One row a point, one column for each of `components`. Rows sum to 1.
    values: Matrix,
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
        self.combine(points, 0, distances).0
    }

    pub(crate) fn log_density_gradient(&self, point: &[f64]) -> (f64, Vector) {
        let batch = Mirrored::new(
            Vector::from_column_slice(point),
            Matrix::zeros(point.len(), 1),
        );
        let mut total = Matrix::zeros(point.len(), 2);
        let (log_q, _) = self.subtract_gradient(&batch, &batch.points(), None, &mut total);
        (log_q[0], -total.column(0))
    }

    /// Measures component `own` at the whitened draws `noise`, which come in mirrored pairs.
    /// `target` gives the log densities and gradients of a batch.
    pub(crate) fn residuals(
        &self,
        own: usize,
        noise: &Matrix,
        target: impl FnOnce(&Matrix) -> (Vec<f64>, Matrix),
    ) -> Residuals {
        let gaussian = self.gaussian(own);
        let halves = noise
            .columns_with_step(0, noise.ncols() / 2, 1)
            .into_owned();
        let batch = Mirrored::new(gaussian.mean.clone(), gaussian.shape.unwhiten(&halves));
        let points = batch.points();
        let (log_p, mut gradients) = target(&points);
        let (log_q, shares) =
            self.subtract_gradient(&batch, &points, Some((own, noise)), &mut gradients);
        let own_terms = scale_columns(noise.clone(), &shares.values.as_slice()[..noise.ncols()]);
        Residuals {
            values: log_p.iter().zip(log_q).map(|(p, q)| p - q).collect(),
            scores: gaussian.shape.whiten_gradients(gradients) + own_terms,
            overlapping: shares.components.len(),
        }
    }

    /// Adds each component's `share * precision * (x - mean)` to `total`: in all, minus the
    /// gradient of `log q`. A component whose whitened points are `known` is left to the caller,
    /// and comes first in the shares.
    fn subtract_gradient(
        &self,
        batch: &Mirrored,
        points: &Matrix,
        known: Option<(usize, &Matrix)>,
        total: &mut Matrix,
    ) -> (Vec<f64>, Shares) {
        let mut whitened = Vec::new();
        let distances = |index| match known {
            Some((own, noise)) if own == index => squared_lengths(noise),
            _ => {
                let Gaussian { mean, shape, .. } = self.gaussian(index);
                let seen = batch.relative_to(mean).map(|offsets| shape.whiten(offsets));
                let distances = seen.squared_lengths();
                whitened.push(seen);
                distances
            }
        };
        let (log_q, shares) = self.combine(points, known.map_or(0, |(own, _)| own), distances);
        let others = shares
            .components
            .iter()
            .zip(columns(&shares.values))
            .skip(usize::from(known.is_some()));
        for ((&index, shares), seen) in others.zip(whitened) {
            if shares.iter().any(|&share| share > ROUNDING) {
                let shape = &self.gaussian(index).shape;
                seen.map(|whitened| shape.unwhiten_gradients(whitened))
                    .add_weighted(shares, total);
            }
        }
        (log_q, shares)
    }

    /// The log density and the shares, from the squared Mahalanobis `distances` of each component
    /// that can matter, beginning with `first`.
    fn combine(
        &self,
        points: &Matrix,
        first: usize,
        mut distances: impl FnMut(usize) -> Vec<f64>,
    ) -> (Vec<f64>, Shares) {
        let count = points.ncols();
        let bounds = (self.len() > 2).then(|| Bounds::of(points));
        let (mut components, mut terms) = (Vec::new(), Vec::new());
        let mut largest = vec![f64::NEG_INFINITY; count];
        let mut floor = f64::NEG_INFINITY;
        for index in (first..self.len()).chain(0..first) {
            let component = &self.components[index];
            let log_top = component.weight.ln() + component.gaussian.log_peak;
            let least_distance = bounds
                .as_ref()
                .map_or(0.0, |b| b.distance(&component.gaussian));
            if log_top - 0.5 * least_distance.powi(2) < floor - NEGLIGIBLE_LOG_RATIO {
                continue;
            }
            for (distance, largest) in distances(index).into_iter().zip(&mut largest) {
                let term = log_top - 0.5 * distance;
                *largest = largest.max(term);
                terms.push(term);
            }
            floor = largest.iter().copied().fold(f64::INFINITY, f64::min);
            components.push(index);
        }
        let (log_q, values) = normalise(Matrix::from_vec(count, components.len(), terms), largest);
        (log_q, Shares { components, values })
    }
}

/// Each row's log-sum-exp and softmax, given its largest term.
fn normalise(mut terms: Matrix, largest: Vec<f64>) -> (Vec<f64>, Matrix) {
    let mut sums = vec![0.0; largest.len()];
    for column in terms.as_mut_slice().chunks_exact_mut(largest.len()) {
        for ((term, largest), sum) in column.iter_mut().zip(&largest).zip(&mut sums) {
            let ratio = *term - largest;
            *term = if ratio > -NEGLIGIBLE_LOG_RATIO {
                ratio.exp()
            } else {
                0.0
            };
            *sum += *term;
        }
    }
    for column in terms.as_mut_slice().chunks_exact_mut(largest.len()) {
        column
            .iter_mut()
            .zip(&sums)
            .for_each(|(term, sum)| *term /= sum.max(1.0));
    }
    let totals = largest
        .iter()
        .zip(&sums)
        .map(|(largest, sum)| largest + sum.ln());
    (totals.collect(), terms)
}

/// The box around a batch.
struct Bounds {
    low: Vector,
    high: Vector,
}

impl Bounds {
    fn of(points: &Matrix) -> Self {
        let mut low = points.column(0).into_owned();
        let mut high = low.clone();
        for point in columns(points) {
            let sides = low.as_mut_slice().iter_mut().zip(high.as_mut_slice());
            for ((low, high), &x) in sides.zip(point) {
                (*low, *high) = (low.min(x), high.max(x));
            }
        }
        Self { low, high }
    }

    /// No point of the box is nearer than this, since no single coordinate is.
    fn distance(&self, gaussian: &Gaussian) -> f64 {
        let (mean, sd) = (
            gaussian.mean.as_slice(),
            gaussian.standard_deviations.as_slice(),
        );
        (self
            .low
            .as_slice()
            .iter()
            .zip(self.high.as_slice())
            .zip(mean.iter().zip(sd)))
        .map(|((low, high), (mean, sd))| (low - mean).max(mean - high) / sd)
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
        let shapes = [
            (0.5, Shape::Dense(dense)),
            (
                0.5,
                Shape::LowRank(LowRank::new(scales.clone(), basis, core)),
            ),
            (0.5, Shape::LowRank(LowRank::diagonal(scales.clone()))),
            (90.0, Shape::LowRank(LowRank::diagonal(scales))),
        ];
        Mixture::from_parts(shapes.map(|(radius, shape)| {
            (
                0.1 + rng.uniform(),
                Gaussian::new(rng.in_cube(DIMENSION, radius), shape),
            )
        }))
    }

    /// The textbook formula, with an explicit covariance matrix.
    fn slow_log_density(mixture: &Mixture, point: &Vector) -> f64 {
        let term = |component: &super::super::Component| {
            let root = component
                .gaussian
                .shape
                .unwhiten(&Matrix::identity(DIMENSION, DIMENSION));
            let covariance = &root * root.transpose();
            let offset = point - &component.gaussian.mean;
            let distance = offset.dot(&covariance.clone().lu().solve(&offset).unwrap());
            component.weight.ln() - 0.5 * (distance + (covariance * TAU).determinant().ln())
        };
        log_sum_exp(&mixture.components.iter().map(term).collect::<Vec<_>>())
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
