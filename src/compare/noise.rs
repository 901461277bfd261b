//! The noise floor: what exact, independent draws would score against a reference of this size.
//!
//! The reference stands in for the posterior. Each replicate draws a mock fit from its rows
//! independently, and a mock reference in blocks of consecutive rows, which keeps the chains'
//! autocorrelation (Politis and Romano's circular block bootstrap).

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde::Serialize;

use crate::output::columns::quantile;

/// How often each row of the reference is taken.
pub type Counts = Vec<u32>;

pub struct Replicate {
    pub fit: Counts,
    pub reference: Counts,
}

/// The same replicates on every run, so that a comparison always prints the same figures.
pub fn replicates(fit_draws: usize, reference_draws: usize, columns: usize) -> Vec<Replicate> {
    // The largest of many columns' errors varies little, and costs more to find.
    let count = if columns <= 100 { 99 } else { 19 };
    let mut rng = StdRng::seed_from_u64(0);
    let mut resample = |draws: usize, block: usize| {
        let mut counts = vec![0; reference_draws];
        for taken in (0..draws).step_by(block) {
            let start = rng.random_range(0..reference_draws);
            for offset in 0..block.min(draws - taken) {
                counts[(start + offset) % reference_draws] += 1;
            }
        }
        counts
    };
    (0..count)
        .map(|_| Replicate {
            fit: resample(fit_draws, 1),
            reference: resample(reference_draws, reference_draws.isqrt()),
        })
        .collect()
}

/// One column of the reference, ordered once so that no resample of it needs sorting.
pub struct Resampler {
    /// The finite values in ascending order, each with its row.
    ordered: Vec<(f64, usize)>,
}

impl Resampler {
    pub fn new(values: &[f64]) -> Self {
        let rows = values.iter().copied().zip(0..);
        let mut ordered: Vec<(f64, usize)> = rows.filter(|(x, _)| x.is_finite()).collect();
        ordered.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        Self { ordered }
    }

    /// The mean and quantiles of a resample, unless it took no finite value.
    pub fn summarise(
        &self,
        counts: &Counts,
        levels: impl Iterator<Item = f64>,
    ) -> Option<(f64, Vec<f64>)> {
        let (mut taken, mut sum) = (0, 0.0);
        let running: Vec<usize> = (self.ordered.iter())
            .map(|&(value, row)| {
                sum += value * f64::from(counts[row]);
                taken += counts[row] as usize;
                taken
            })
            .collect();
        let value_at = |rank| self.ordered[running.partition_point(|&n| n <= rank)].0;
        (taken > 0).then(|| {
            let quantiles = levels.map(|level| quantile(taken, level, value_at));
            (sum / taken as f64, quantiles.collect())
        })
    }
}

/// A fit's score beside what exact draws would score.
#[derive(Clone, Copy, Serialize)]
pub struct Measure {
    pub value: f64,
    /// The median of the replicates.
    pub noise_floor: f64,
    /// Exact draws score more than this one time in twenty.
    pub noise_limit: f64,
}

impl Measure {
    pub fn new(value: f64, mut replicates: Vec<f64>) -> Self {
        replicates.sort_unstable_by(f64::total_cmp);
        let ranked = |percent: usize| replicates[(replicates.len() + 1) * percent / 100 - 1];
        Self {
            value,
            noise_floor: ranked(50),
            noise_limit: ranked(95),
        }
    }

    pub fn exceeds_noise(&self) -> bool {
        self.value.is_nan() || self.value > self.noise_limit
    }
}
