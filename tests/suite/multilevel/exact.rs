//! Simulated multilevel data, with their posteriors worked out on grids.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// What a `good` fit may be off by, in standard deviations, before Monte Carlo error.
pub const BIAS: f64 = 0.05;

/// Weighted sums that give a mean and a standard deviation.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    pub mass: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, weight: f64, mean: f64, variance: f64) {
        self.mass += weight;
        self.sum += weight * mean;
        self.squares += weight * (variance + mean * mean);
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.mass
    }

    pub fn sd(&self) -> f64 {
        (self.squares / self.mass - self.mean().powi(2)).sqrt()
    }
}

pub fn grid(low: f64, high: f64, count: u32) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |at| low + (high - low) * (f64::from(at) + 0.5) / f64::from(count))
}

/// `y ~ N(a[first] + b[second], 1)`, `a ~ N(0, tau^2)`, `b ~ N(0, 1)`, `log tau ~ N(0, 1)`.
pub struct Crossed {
    pub sizes: [usize; 2],
    /// The levels of the two factors, from 0, and the response.
    pub rows: Vec<(usize, usize, f64)>,
}

impl Crossed {
    /// Each cell is observed with probability one half.
    pub fn simulate(sizes: [usize; 2]) -> Self {
        let mut rng = StdRng::seed_from_u64(1);
        let effects: Vec<f64> = (0..sizes[0] + sizes[1])
            .map(|_| rng.sample(StandardNormal))
            .collect();
        let mut rows = Vec::new();
        for (i, j) in (0..sizes[0]).flat_map(|i| (0..sizes[1]).map(move |j| (i, j))) {
            if rng.random_bool(0.5) {
                rows.push((
                    i,
                    j,
                    0.7 * effects[i] + effects[sizes[0] + j] + rng.sample::<f64, _>(StandardNormal),
                ));
            }
        }
        Self { sizes, rows }
    }

    /// The moments of `log tau`, `a` and `b`, and the log marginal likelihood without its powers of
    /// `2 pi`. Given `tau`, the effects are Gaussian with precision `Z'Z + D`.
    pub fn posterior(&self) -> (Vec<Moments>, f64) {
        let ([first, second], rows) = (self.sizes, &self.rows);
        let size = first + second;
        let design = DMatrix::from_fn(rows.len(), size, |r, c| {
            f64::from(c == rows[r].0 || c == first + rows[r].1)
        });
        let y = DVector::from_iterator(rows.len(), rows.iter().map(|row| row.2));
        let (gram, pull) = (design.tr_mul(&design), design.tr_mul(&y));
        let mut moments = vec![Moments::default(); 1 + size];
        for log_tau in grid(-4.0, 2.0, 120) {
            let prior = DVector::from_fn(size, |at, _| {
                if at < first {
                    (-2.0 * log_tau).exp()
                } else {
                    1.0
                }
            });
            let factor = (&gram + DMatrix::from_diagonal(&prior)).cholesky().unwrap();
            let (mean, covariance) = (factor.solve(&pull), factor.inverse());
            let squares = log_tau * log_tau + y.norm_squared() - mean.dot(&pull);
            let weight =
                0.05 * (-0.5 * (squares + factor.ln_determinant()) - first as f64 * log_tau).exp();
            moments[0].add(weight, log_tau, 0.0);
            (0..size).for_each(|at| moments[1 + at].add(weight, mean[at], covariance[(at, at)]));
        }
        let log_mass = moments[0].mass.ln();
        (moments, log_mass)
    }
}

/// Successes of a few trials in each group. The truth of its posterior is [`Binary::posterior`].
pub const BINARY: &str = "
    data { int J; int n; array[J] int y; }
    parameters { real mu; real<lower=0> tau; vector[J] z; }
    model { mu ~ normal(0, 2); tau ~ lognormal(0, 1); z ~ std_normal(); y ~ binomial_logit(n, mu + tau * z); }
    generated quantities { real twice = 2 * mu; }";

pub struct Binary {
    trials: i32,
    successes: Vec<i32>,
}

impl Binary {
    pub fn simulate(groups: usize, trials: i32, tau: f64) -> Self {
        let mut rng = StdRng::seed_from_u64(2);
        let group = |_| {
            let chance = logistic(-0.5 + tau * rng.sample::<f64, _>(StandardNormal));
            (0..trials)
                .map(|_| i32::from(rng.random_bool(chance)))
                .sum()
        };
        Self {
            trials,
            successes: (0..groups).map(group).collect(),
        }
    }

    pub fn json(&self) -> String {
        format!(
            r#"{{"J": {}, "n": {}, "y": {:?}}}"#,
            self.successes.len(),
            self.trials,
            self.successes
        )
    }

    /// The grid's sum, with its cells of 0.1 by 0.05 and the constants of every density.
    pub fn log_evidence(&self) -> f64 {
        let ways = |y: &i32| {
            (0..*y)
                .map(|k| f64::from(self.trials - k) / f64::from(k + 1))
                .product::<f64>()
                .ln()
        };
        let normals = (self.successes.len() + 2) as f64;
        let constants =
            self.successes.iter().map(ways).sum::<f64>() - 0.5 * normals * TAU.ln() - 2f64.ln();
        (0.005 * self.posterior()[0].1.mass).ln() + constants
    }

    /// The moments of `mu`, `tau` and `z.1`.
    pub fn posterior(&self) -> [(&'static str, Moments); 3] {
        let mut moments = [Moments::default(); 3];
        for (mu, log_tau) in
            grid(-6.0, 4.0, 100).flat_map(|mu| grid(-4.5, 3.5, 160).map(move |t| (mu, t)))
        {
            let effect = |successes: i32| {
                let mut moments = Moments::default();
                for z in grid(-6.0, 6.0, 240) {
                    let chance = logistic(mu + log_tau.exp() * z);
                    let likelihood =
                        chance.powi(successes) * (1.0 - chance).powi(self.trials - successes);
                    moments.add(0.05 * (-0.5 * z * z).exp() * likelihood, z, 0.0);
                }
                moments
            };
            let effects: Vec<Moments> = (0..=self.trials).map(effect).collect();
            let of = |successes: &i32| effects[*successes as usize];
            let weight = self.successes.iter().map(|y| of(y).mass).product::<f64>()
                * (-mu * mu / 8.0 - 0.5 * log_tau * log_tau).exp();
            if weight > 0.0 {
                let first = of(&self.successes[0]);
                moments[0].add(weight, mu, 0.0);
                moments[1].add(weight, log_tau.exp(), 0.0);
                moments[2].add(weight, first.mean(), first.sd().powi(2));
            }
        }
        [("mu", moments[0]), ("tau", moments[1]), ("z.1", moments[2])]
    }
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}
