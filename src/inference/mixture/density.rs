//! The density of a mixture, and its gradient, on a batch of points.

use super::{Gaussian, Mixture};
use crate::inference::numerics::{Matrix, Vector, columns, scale_columns};

/// A component this far below another in log density adds less than 1e-13 to the total.
const NEGLIGIBLE_LOG_RATIO: f64 = 30.0;

/// A component with a smaller share than this is left out of the gradient.
const NEGLIGIBLE_SHARE: f64 = 1e-8;

/// How the density at each point of a batch divides among the components that reach it.
pub struct Shares {
    pub components: Vec<usize>,
    /// One row a point, one column for each of `components`. Rows sum to 1.
    pub values: Matrix,
}

/// A mixture evaluated on a batch.
pub struct Density {
    pub log_q: Vec<f64>,
    pub shares: Shares,
    /// The points in the coordinates of each of `shares.components`, if gradients are wanted.
    whitened: Vec<Matrix>,
}

impl Mixture {
    pub(crate) fn log_densities(&self, points: &Matrix) -> Vec<f64> {
        self.evaluate(points, None, false).log_q
    }

    /// The log density of each point and its gradient.
    pub(crate) fn log_density_gradients(&self, points: &Matrix) -> (Vec<f64>, Matrix) {
        let mut density = self.evaluate(points, None, true);
        let mut pulls = Matrix::zeros(points.nrows(), points.ncols());
        self.add_pulls(&mut density, 0, &mut pulls);
        (density.log_q, -pulls)
    }

    /// For the `points` of component `own` with whitened coordinates `noise`, turns the target's
    /// `gradients` into those of `log p - log q` with respect to `noise`.
    pub(crate) fn residual_scores(
        &self,
        (own, noise): (usize, &Matrix),
        points: &Matrix,
        mut gradients: Matrix,
    ) -> (Density, Matrix) {
        let mut density = self.evaluate(points, Some((own, noise)), true);
        self.add_pulls(&mut density, 1, &mut gradients);
        let own_shares = &density.shares.values.as_slice()[..points.ncols()];
        let own_pulls = scale_columns(noise.clone(), own_shares);
        let scores = self.gaussian(own).shape.whiten_gradients(gradients) + own_pulls;
        (density, scores)
    }

    /// Adds `share * precision * (x - mean)` of each component after the first `skip`. Over all
    /// components that is minus the gradient of `log q`.
    fn add_pulls(&self, density: &mut Density, skip: usize, total: &mut Matrix) {
        let parts = (density.shares.components.iter())
            .zip(columns(&density.shares.values))
            .zip(density.whitened.drain(..));
        for ((&index, shares), whitened) in parts.skip(skip) {
            if shares.iter().any(|&share| share > NEGLIGIBLE_SHARE) {
                let shape = &self.gaussian(index).shape;
                *total += shape.colour_gradients(scale_columns(whitened, shares));
            }
        }
    }

    /// `known` is a component whose whitened coordinates are at hand. It comes first.
    fn evaluate(&self, points: &Matrix, known: Option<(usize, &Matrix)>, keep: bool) -> Density {
        let count = points.ncols();
        let first = known.map_or(0, |(index, _)| index);
        let bounds = (self.len() > 2).then(|| Bounds::of(points));
        let (mut components, mut kept, mut terms) = (Vec::new(), Vec::new(), Vec::new());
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
            let whitened = match known {
                Some((own, noise)) if own == index => noise.clone(),
                _ => component.gaussian.whitened(points),
            };
            for (z, largest) in whitened.column_iter().zip(&mut largest) {
                let term = log_top - 0.5 * z.dot(&z);
                *largest = largest.max(term);
                terms.push(term);
            }
            floor = largest.iter().copied().fold(f64::INFINITY, f64::min);
            components.push(index);
            kept.extend(keep.then_some(whitened));
        }
        let (log_q, values) = normalise(Matrix::from_vec(count, components.len(), terms), largest);
        Density {
            log_q,
            shares: Shares { components, values },
            whitened: kept,
        }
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
                .colour(&Matrix::identity(DIMENSION, DIMENSION));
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
            let noise = rng.normals(DIMENSION, 9);
            let points = mixture.gaussian(own).points(&noise);
            let (log_q, gradients) = mixture.log_density_gradients(&points);
            let canonical = mixture.canonical().log_densities(&points);
            for (index, point) in points.column_iter().enumerate() {
                let truth = slow_log_density(&mixture, &point.into_owned());
                assert!((log_q[index] - truth).abs() < 1e-9);
                assert!((canonical[index] - truth).abs() < 1e-9);
                let step = rng.normal_vector(DIMENSION) * 1e-5;
                let change = slow_log_density(&mixture, &(point + &step))
                    - slow_log_density(&mixture, &(point - &step));
                assert!((change - 2.0 * gradients.column(index).dot(&step)).abs() < 1e-10);
            }
            // The residual of a mixture against itself is flat.
            let (_, scores) = mixture.residual_scores((own, &noise), &points, gradients);
            assert!(scores.amax() < 1e-6);
        }
    }
}
