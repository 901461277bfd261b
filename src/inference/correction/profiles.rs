//! A product of the target's own profiles along the axes that whiten a fit.
//!
//! The logarithm of a weakly determined scale has an exponential tail on one side. Many such scales
//! are skewed independently of one another, which would take a mixture `2^d` components. With `u` the
//! whitened coordinates and `e[i]` the axes, this density follows them all at once (Geweke, 1989):
//!
//! ```text
//! q(u) = product over i of p(u[i] e[i])^t / z[i]
//! ```

use rayon::prelude::*;

use crate::inference::context::Evaluator;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{
    Matrix, Rng, Vector, columns, mean_and_variance, raise_low_outliers,
};

/// Each profile is measured at these distances to either side, until it has fallen by [`FALL`].
const KNOTS: [f64; 4] = [1.0, 2.2, 4.0, 7.0];
const FALL: f64 = 12.0;

/// It is tabulated in this many cells of this width, and is zero beyond them.
const CELLS: (usize, f64) = (192, 0.125);

/// `t`. A slice through the top is narrower than a marginal.
const TEMPERING: f64 = 0.85;

/// More axes than this are rotated to where the target is skewed, each by up to the second number of
/// iterations. Among fewer, the mixture follows what the profiles miss.
const FEW_AXES: usize = 8;
const ITERATIONS: usize = 4;

/// The rotation is kept if it gives the higher ELBO on this many draws.
const TRIALS: usize = 96;

pub struct Profiles {
    frame: Gaussian,
    /// Orthonormal columns, in the coordinates that `frame` whitens.
    axes: Matrix,
    /// For each axis, the probability of each cell.
    tables: Vec<Vec<f64>>,
}

impl Profiles {
    /// `None` if there is no density at the centre.
    pub fn new(frame: &Gaussian, target: &Evaluator) -> Option<Self> {
        let size = frame.dimension();
        let plain = Self::along(Matrix::identity(size, size), frame, target)?;
        let axes = (size > FEW_AXES)
            .then(|| skewed_axes(frame, target))
            .flatten();
        let rotated = axes.and_then(|axes| Self::along(axes, frame, target));
        Some(
            rotated
                .filter(|it| it.elbo(target) > plain.elbo(target))
                .unwrap_or(plain),
        )
    }

    fn elbo(&self, target: &Evaluator) -> f64 {
        let rng = &mut Rng::new(0);
        let points = Matrix::from_columns(&Vec::from_iter((0..TRIALS).map(|_| self.draw(rng))));
        let pairs = target
            .densities(&points)
            .into_iter()
            .zip(self.log_densities(&points));
        let mut residuals = Vec::from_iter(pairs.map(|(log_p, log_q)| log_p - log_q));
        raise_low_outliers(&mut residuals);
        mean_and_variance(&residuals).0
    }

    fn along(axes: Matrix, frame: &Gaussian, target: &Evaluator) -> Option<Self> {
        let (size, top) = (frame.dimension(), target.density(frame.mean.as_slice()));
        let table = |axis: usize| {
            let mut knots = vec![(0.0, 0.0)];
            for side in [-1.0, 1.0] {
                for distance in KNOTS {
                    let u = axes.column(axis) * (side * distance);
                    let height = target.density(frame.point(u.as_slice()).as_slice()) - top;
                    knots.push((side * distance, height.clamp(-2.0 * FALL, FALL)));
                    if height < -FALL {
                        break;
                    }
                }
            }
            knots.sort_by(|a, b| a.0.total_cmp(&b.0));
            let density =
                |cell| (TEMPERING * interpolate(&knots, position(cell as f64 + 0.5))).exp();
            let total: f64 = (0..CELLS.0).map(density).sum();
            Vec::from_iter((0..CELLS.0).map(|cell| density(cell) / total))
        };
        top.is_finite().then(|| Self {
            tables: (0..size).into_par_iter().map(table).collect(),
            frame: frame.clone(),
            axes: axes.clone(),
        })
    }

    pub fn draw(&self, rng: &mut Rng) -> Vector {
        let along = |table: &Vec<f64>| position(rng.pick(table) as f64 + rng.uniform());
        let u = Vector::from_vec(self.tables.iter().map(along).collect());
        self.frame.point((&self.axes * u).as_slice())
    }

    pub fn log_densities(&self, points: &Matrix) -> Vec<f64> {
        let size = self.tables.len() as f64;
        let log_jacobian = self.frame.log_peak + 0.5 * size * std::f64::consts::TAU.ln();
        let along = |(u, table): (&f64, &Vec<f64>)| {
            let cell = u / CELLS.1 + 0.5 * CELLS.0 as f64;
            let chance = table.get(cell as usize).filter(|_| cell >= 0.0);
            (chance.unwrap_or(&0.0) / CELLS.1).ln()
        };
        let whole = |u: &[f64]| log_jacobian + u.iter().zip(&self.tables).map(along).sum::<f64>();
        columns(&self.axes.tr_mul(&self.frame.whitened(points)))
            .map(whole)
            .collect()
    }
}

/// The directions of greatest skewness, one after another. A simplex has them between the whitened
/// axes. With `T` the third derivatives, the gradients at `v` and `-v` add up to `T[v, v]` more than
/// twice the central one, and repeating `v = T[v, v]` finds them (Anandkumar and others, 2014).
fn skewed_axes(frame: &Gaussian, target: &Evaluator) -> Option<Matrix> {
    let at = |u: &Vector| {
        let (value, gradient) = target.evaluate(frame.point(u.as_slice()).as_slice())?;
        Some((value, frame.shape.whiten_gradients(column(&gradient))))
    };
    let size = frame.dimension();
    let (mut axes, centre) = (Matrix::identity(size, size), at(&Vector::zeros(size))?.1);
    for first in 0..size - 1 {
        // `v` is in terms of the axes that are left.
        let left = axes.columns(first, size - first).into_owned();
        let unit = Vector::from_fn(size - first, |at, _| f64::from(at == 0));
        let (mut v, mut best) = (unit.clone(), (0.0, unit.clone()));
        for _ in 0..ITERATIONS {
            let u = &left * &v * 1.5;
            let (Some(above), Some(below)) = rayon::join(|| at(&u), || at(&-&u)) else {
                break;
            };
            let skewness = (above.0 - below.0 - 2.0 * centre.dot(&u)).abs();
            if skewness < 1.02 * best.0 {
                break;
            }
            let next = left.tr_mul(&(above.1 + below.1 - &centre * 2.0));
            best = (skewness, v);
            v = next.column(0).try_normalize(0.0).unwrap_or(unit.clone());
        }
        // Householder's reflection takes the first axis to that direction, up to its sign.
        let normal = (&best.1 + unit * best.1[0].signum()).normalize();
        let reflected = &left - &left * &normal * normal.transpose() * 2.0;
        axes.columns_mut(first, size - first).copy_from(&reflected);
    }
    Some(axes)
}

fn position(cell: f64) -> f64 {
    (cell - 0.5 * CELLS.0 as f64) * CELLS.1
}

/// The chord between the knots on either side, bowed as a Gaussian is by the lesser curvature at its
/// ends. Beyond the knots it is a line that falls.
fn interpolate(knots: &[(f64, f64)], u: f64) -> f64 {
    let at = knots
        .partition_point(|knot| knot.0 < u)
        .clamp(1, knots.len() - 1);
    let slope = |to: usize| (knots[to].1 - knots[to - 1].1) / (knots[to].0 - knots[to - 1].0);
    let (left, right) = (knots[at - 1], knots[at]);
    if u < left.0 {
        return left.1 + (u - left.0) * slope(at).max(0.5);
    } else if u > right.0 {
        return right.1 + (u - right.0) * slope(at).min(-0.5);
    }
    let inner = [at - 1, at]
        .into_iter()
        .filter(|&k| k > 0 && k + 1 < knots.len());
    let bows = inner.map(|k| (slope(k) - slope(k + 1)) / (knots[k + 1].0 - knots[k - 1].0));
    left.1 + (u - left.0) * (slope(at) + bows.fold(1.0, f64::min).max(0.0) * (right.0 - u))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::testing::{Density, gaussian};

    /// Two independent logarithms of exponential variables, whose density is normalised.
    #[test]
    fn skewed_coordinates_get_even_weights_of_mean_one() {
        let log_p = |x: &[f64]| x.iter().map(|x| x - x.exp()).sum::<f64>();
        let target = Density(2, |x: &[f64], _: &mut [f64]| log_p(x));
        let frame = gaussian(&[-0.5; 2], &[1.0, 0.0, 0.0, 0.8]);
        let profiles = Profiles::new(&frame, &Evaluator::new(&target)).unwrap();
        let rng = &mut Rng::new(1);
        let points = Matrix::from_columns(&Vec::from_iter((0..4000).map(|_| profiles.draw(rng))));
        let weights = columns(&points).zip(profiles.log_densities(&points));
        let (mean, variance) = mean_and_variance(&Vec::from_iter(
            weights.map(|(x, log_q)| (log_p(x) - log_q).exp()),
        ));
        // A Gaussian's weights would have no finite variance.
        assert!(
            variance < 0.1 && (mean - 1.0).abs() < 4.0 * (variance / 4000.0).sqrt(),
            "{mean} {variance}"
        );
    }
}
