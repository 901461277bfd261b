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

use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Rng, Vector, columns};

/// Each profile is measured at these distances to either side, until it has fallen by [`FALL`].
const KNOTS: [f64; 4] = [1.0, 2.2, 4.0, 7.0];
const FALL: f64 = 12.0;

/// It is tabulated in this many cells of this width, and is zero beyond them.
const CELLS: (usize, f64) = (192, 0.125);

/// `t`. A slice through the top is narrower than a marginal.
const TEMPERING: f64 = 0.85;

pub struct Profiles {
    frame: Gaussian,
    /// For each axis, the probability of each cell.
    tables: Vec<Vec<f64>>,
}

impl Profiles {
    /// `None` if there is no density at the centre.
    pub fn new(frame: &Gaussian, log_density: &(dyn Fn(&[f64]) -> f64 + Sync)) -> Option<Self> {
        let (size, top) = (frame.dimension(), log_density(frame.mean.as_slice()));
        let table = |axis: usize| {
            let mut knots = vec![(0.0, 0.0)];
            for side in [-1.0, 1.0] {
                for distance in KNOTS {
                    let u =
                        Vector::from_fn(size, |i, _| if i == axis { side * distance } else { 0.0 });
                    let height = log_density(frame.point(u.as_slice()).as_slice()) - top;
                    knots.push((u[axis], height.clamp(-2.0 * FALL, FALL)));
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
        })
    }

    pub fn draw(&self, rng: &mut Rng) -> Vector {
        let along = |table: &Vec<f64>| position(rng.pick(table) as f64 + rng.uniform());
        self.frame
            .point(&Vec::from_iter(self.tables.iter().map(along)))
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
        columns(&self.frame.whitened(points)).map(whole).collect()
    }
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
    use crate::inference::boost::testing::gaussian;
    use crate::inference::numerics::mean_and_variance;

    /// Two independent logarithms of exponential variables, whose density is normalised.
    #[test]
    fn skewed_coordinates_get_even_weights_of_mean_one() {
        let log_p = |x: &[f64]| x.iter().map(|x| x - x.exp()).sum::<f64>();
        let profiles = Profiles::new(&gaussian(&[-0.5; 2], &[1.0, 0.0, 0.0, 0.8]), &log_p).unwrap();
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
