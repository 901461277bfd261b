//! Densities that come with exact samplers.

use bvi_stan::{Target, TargetError};
use rand::RngExt;
use rand::rngs::StdRng;
use rand_distr::StandardNormal;

/// A target made of a closure.
pub struct Density<F>(pub usize, pub F);

impl<F: Fn(&[f64], &mut [f64]) -> Result<f64, TargetError> + Sync> Target for Density<F> {
    fn dimension(&self) -> usize {
        self.0
    }

    fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, TargetError> {
        self.1(x, gradient)
    }
}

pub fn density(dimension: usize, log_p: impl Fn(&[f64], &mut [f64]) -> f64 + Sync) -> impl Target {
    Density(dimension, move |x: &[f64], gradient: &mut [f64]| {
        Ok(log_p(x, gradient))
    })
}

type Sampler = dyn Fn(&mut StdRng) -> Vec<f64> + Sync;

pub struct Known {
    target: Box<dyn Target>,
    pub sample: Box<Sampler>,
    pub has_moments: bool,
}

impl Target for Known {
    fn dimension(&self) -> usize {
        self.target.dimension()
    }

    fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, TargetError> {
        self.target.log_density_gradient(x, gradient)
    }
}

fn known(
    dimension: usize,
    log_p: impl Fn(&[f64], &mut [f64]) -> f64 + Sync + 'static,
    sample: impl Fn(&mut StdRng) -> Vec<f64> + Sync + 'static,
) -> Known {
    Known {
        target: Box::new(density(dimension, log_p)),
        sample: Box::new(sample),
        has_moments: true,
    }
}

pub fn normal(rng: &mut StdRng) -> f64 {
    rng.sample(StandardNormal)
}

pub fn cauchy() -> Known {
    let log_p = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = -2.0 * x[0] / (4.0 + x[0] * x[0]);
        -(4.0 + x[0] * x[0]).ln()
    };
    Known {
        has_moments: false,
        ..known(1, log_p, |rng| vec![2.0 * normal(rng) / normal(rng)])
    }
}

pub fn banana() -> Known {
    let log_p = |x: &[f64], gradient: &mut [f64]| {
        let across = x[1] + 0.1 * x[0] * x[0] - 10.0;
        gradient.copy_from_slice(&[-x[0] / 100.0 - 0.2 * x[0] * across, -across]);
        -x[0] * x[0] / 200.0 - 0.5 * across * across
    };
    known(2, log_p, |rng| {
        let along = 10.0 * normal(rng);
        vec![along, normal(rng) + 10.0 - 0.1 * along * along]
    })
}

/// A mixture of round Gaussians, each given as weight, standard deviation and mean.
pub fn mixture<const D: usize>(parts: Vec<(f64, f64, [f64; D])>) -> Known {
    let for_sampler = parts.clone();
    let log_p = move |x: &[f64], gradient: &mut [f64]| {
        let term = |(weight, sd, mean): &(f64, f64, [f64; D])| {
            let squares: f64 = x.iter().zip(mean).map(|(x, mean)| (x - mean).powi(2)).sum();
            weight.ln() - D as f64 * sd.ln() - 0.5 * squares / (sd * sd)
        };
        let top = parts.iter().map(term).fold(f64::NEG_INFINITY, f64::max);
        let total = top
            + parts
                .iter()
                .map(|part| (term(part) - top).exp())
                .sum::<f64>()
                .ln();
        for (axis, slope) in gradient.iter_mut().enumerate() {
            let pull = |part: &(f64, f64, [f64; D])| {
                (term(part) - total).exp() * (part.2[axis] - x[axis]) / part.1.powi(2)
            };
            *slope = parts.iter().map(pull).sum();
        }
        total
    };
    known(D, log_p, move |rng| {
        let mut left = rng.random::<f64>() * for_sampler.iter().map(|part| part.0).sum::<f64>();
        let chosen = for_sampler.iter().find(|part| {
            left -= part.0;
            left <= 0.0
        });
        let (_, sd, mean) = chosen.unwrap();
        mean.iter().map(|mean| mean + sd * normal(rng)).collect()
    })
}

pub fn four_gaussians() -> Known {
    mixture(vec![
        (0.2, 1.0, [-12.0]),
        (0.3, 0.5, [-4.0]),
        (0.35, 1.5, [4.0]),
        (0.15, 0.7, [13.0]),
    ])
}

/// Five modes up to 15 from the origin, with standard deviations from 0.4 to 2.
pub fn five_random_gaussians(rng: &mut StdRng) -> Known {
    let mut part = || {
        let mean = [0; 2].map(|_| rng.random_range(-15.0..15.0));
        (rng.random_range(0.1..0.3), rng.random_range(0.4..2.0), mean)
    };
    mixture((0..5).map(|_| part()).collect())
}

/// A Gaussian chain with correlation `rho` between neighbours, in the given units. Each
/// coordinate has mean 3 and standard deviation 1 in its own unit.
pub fn chain(rho: f64, units: Vec<f64>, constant: f64) -> Known {
    let (for_sampler, spread) = (units.clone(), (1.0 - rho * rho).sqrt());
    let dimension = units.len();
    let log_p = move |x: &[f64], gradient: &mut [f64]| {
        let z = |axis: usize| x[axis] / units[axis] - 3.0;
        gradient[0] = -z(0) / units[0];
        let mut total = constant - 0.5 * z(0) * z(0);
        for axis in 1..x.len() {
            let innovation = (z(axis) - rho * z(axis - 1)) / spread;
            total -= 0.5 * innovation * innovation;
            gradient[axis] = -innovation / spread / units[axis];
            gradient[axis - 1] += rho * innovation / spread / units[axis - 1];
        }
        total
    };
    known(dimension, log_p, move |rng| {
        let mut z = normal(rng);
        let next = |unit: &f64| {
            z = rho * z + spread * normal(rng);
            (z + 3.0) * unit
        };
        for_sampler.iter().map(next).collect()
    })
}

/// `x[0]` is standard normal, and the log of the others' standard deviation is `0.7 x[0]`.
pub fn funnel(dimension: usize) -> Known {
    let log_p = |x: &[f64], gradient: &mut [f64]| {
        let (others, precision) = ((x.len() - 1) as f64, (-1.4 * x[0]).exp());
        let squares: f64 = x[1..].iter().map(|x| x * x).sum();
        gradient
            .iter_mut()
            .zip(x)
            .for_each(|(slope, x)| *slope = -x * precision);
        gradient[0] = -x[0] - 0.7 * others + 0.7 * squares * precision;
        -0.5 * x[0] * x[0] - 0.7 * others * x[0] - 0.5 * squares * precision
    };
    known(dimension, log_p, move |rng| {
        let first = normal(rng);
        let other = |axis| {
            if axis == 0 {
                first
            } else {
                (0.7 * first).exp() * normal(rng)
            }
        };
        (0..dimension).map(other).collect()
    })
}

/// An exponential and a normal, NaN wherever either coordinate is negative.
pub fn positive_quadrant() -> Known {
    let log_p = |x: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(&[-1.0, -x[1]]);
        if x[0] < 0.0 || x[1] < 0.0 {
            f64::NAN
        } else {
            -x[0] - 0.5 * x[1] * x[1]
        }
    };
    known(2, log_p, |rng| {
        vec![-(1.0 - rng.random::<f64>()).ln(), normal(rng).abs()]
    })
}
