//! The library on Rust targets whose answers are known exactly.

mod accuracy;
mod control;
mod draws;
mod failures;
mod modes;
mod scale;
mod targets;
mod verdict;

use bvi_stan::{Draws, Fit, Options, Target};
use rand::SeedableRng;
use rand::rngs::StdRng;

use targets::Known;

/// Enough that Monte Carlo noise takes little of a tolerance: exact draws score about
/// `1.3 sqrt(2 / DRAWS)`, which is 0.013.
const DRAWS: usize = 20_000;

fn options(seed: u64) -> Options {
    let mut options = Options::default();
    options.seed = seed;
    options
}

fn collect(mut draws: Draws) -> Vec<Vec<f64>> {
    let mut points = Vec::new();
    loop {
        let batch = draws.next_batch(1000).unwrap();
        if batch.is_empty() {
            return points;
        }
        points.extend(batch.iter().map(|draw| draw.point.to_vec()));
    }
}

fn plain_draws(target: &impl Target, fit: &Fit, count: usize) -> Vec<Vec<f64>> {
    collect(Draws::new(target, &fit.mixture, count, 1).unwrap())
}

fn sorted_column(points: &[Vec<f64>], axis: usize) -> Vec<f64> {
    let mut column: Vec<f64> = points.iter().map(|point| point[axis]).collect();
    column.sort_by(f64::total_cmp);
    column
}

fn standard_deviation(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count).sqrt()
}

/// The worst Wasserstein-1 distance from exact draws, in standard deviations. A target without
/// moments is measured in interquartile ranges, on its central 90%.
fn error_of(target: &Known, points: &[Vec<f64>]) -> f64 {
    let mut rng = StdRng::seed_from_u64(99);
    let exact: Vec<Vec<f64>> = (0..DRAWS).map(|_| (target.sample)(&mut rng)).collect();
    let at = |column: &[f64], level: f64| column[(level * column.len() as f64) as usize];
    let distance = |axis| {
        let (ours, exact) = (sorted_column(points, axis), sorted_column(&exact, axis));
        let (ranks, unit) = match target.has_moments {
            true => (0..200, standard_deviation(&exact)),
            false => (10..190, at(&exact, 0.75) - at(&exact, 0.25)),
        };
        let levels = ranks.clone().map(|rank| (rank as f64 + 0.5) / 200.0);
        let total: f64 = levels
            .map(|level| (at(&ours, level) - at(&exact, level)).abs())
            .sum();
        total / ranks.len() as f64 / unit
    };
    (0..target.dimension()).map(distance).fold(0.0, f64::max)
}

fn error(target: &Known, fit: &Fit) -> f64 {
    error_of(target, &plain_draws(target, fit, DRAWS))
}
