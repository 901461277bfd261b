//! Chooses rows from a pool of draws by their smoothed importance weights.

use super::Sampler;
use crate::inference::FitError;
use crate::inference::diagnostics::smooth;
use crate::inference::numerics::Rng;

/// The pool starts at the first multiple of the rows wanted, and doubles up to the second.
const POOL_FACTORS: (usize, usize) = (4, 64);

/// Fewer draws than this say little about the weights' tail.
const MIN_POOL: usize = 4096;

/// The pool is large enough once this share of the rows is distinct.
const DISTINCT_SHARE: f64 = 0.97;

/// How importance resampling went.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Resampling {
    /// The number of draws that the rows were chosen from.
    pub pool: usize,
    /// The number of rows that differ.
    pub distinct: usize,
    /// The Pareto shape of the pool's weights. Above 0.7 the correction is not reliable.
    pub pareto_k: f64,
}

/// The positions in the sampler's sequence of `count` rows, ascending. Only the pool's weights
/// are held: the chosen draws are made again when they are asked for.
pub fn resample(sampler: Sampler, count: usize) -> Result<(Vec<usize>, Resampling), FitError> {
    let offset = Rng::new(sampler.seed).uniform();
    let mut residuals = Vec::new();
    let mut pool = count.saturating_mul(POOL_FACTORS.0).max(MIN_POOL);
    loop {
        let numbers = residuals.len() / sampler.width()..pool.div_ceil(sampler.width());
        let fresh = sampler.map_blocks(numbers, |block| block.residuals().collect::<Vec<_>>())?;
        residuals.extend(fresh.into_iter().flatten());
        let (weights, pareto_k) = smooth(&residuals);
        let chosen = systematic(&weights, count, offset);
        let distinct = chosen.chunk_by(|a, b| a == b).count();
        if distinct as f64 >= DISTINCT_SHARE * count as f64 || pool / POOL_FACTORS.1 >= count {
            let resampling = Resampling {
                pool: residuals.len(),
                distinct,
                pareto_k,
            };
            return Ok((chosen, resampling));
        }
        pool *= 2;
    }
}

/// Systematic resampling: a draw repeats only if its weight exceeds `1 / count`.
pub fn systematic(weights: &[f64], count: usize, offset: f64) -> Vec<usize> {
    let (mut position, mut reached) = (0, weights[0]);
    let choose = |row: usize| {
        while reached <= (row as f64 + offset) / count as f64 && position + 1 < weights.len() {
            position += 1;
            reached += weights[position];
        }
        position
    };
    (0..count).map(choose).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_draw_is_chosen_in_proportion_to_its_weight() {
        let chosen = systematic(&[0.5, 0.0, 0.125, 0.375], 8, 0.3);
        assert_eq!(chosen, [0, 0, 0, 0, 2, 3, 3, 3]);
    }
}
