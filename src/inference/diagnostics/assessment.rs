//! Compares a mixture with its target on fresh draws.

use std::time::{Duration, Instant};

use itertools::{Itertools, izip};

use super::shift::{largest_shift, shift_noise};
use super::smooth;
use crate::inference::context::Context;
use crate::inference::mixture::MATERIAL_MASS;
use crate::inference::numerics::{
    Vector, columns, log_mean, mean_and_variance, raise_low_outliers, ranked,
};
use crate::inference::sampling::{Block, Sampler};
use crate::inference::{FitError, Mixture};

/// The draws are held in memory, so high dimensions get fewer: this many numbers in all.
const MAX_VALUES: usize = 4 << 20;

/// Even a fit that must stop is judged on this many draws.
const MIN_DRAWS: usize = 128;

/// A fit that must stop may go on drawing for this long.
const GRACE: Duration = Duration::from_millis(50);

/// Importance-sampling evidence on a mixture `q`, with `r = log p - log q` on draws of `q`.
///
/// The ELBO and the marginal likelihood lack whatever constant the target's density lacks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The evidence lower bound: the mean of `r`.
    pub elbo: f64,
    /// Its Monte Carlo standard error.
    pub elbo_se: f64,
    /// `log_marginal_likelihood - elbo`, which estimates KL(q, p) from below.
    pub kl_gap: f64,
    /// The number of exact draws that the weighted draws are worth.
    pub effective_sample_size: f64,
    /// The shape of the tail of the weights `exp(r)`.
    pub pareto_k: f64,
    /// The logarithm of the mean of `exp(r)`.
    pub log_marginal_likelihood: f64,
    /// Its Monte Carlo standard error.
    pub log_marginal_likelihood_se: f64,
    /// Whether that error can be trusted, provided that the verdict is good. It cannot if so many
    /// coordinates are integrated out that the bias of the integration cannot be measured.
    pub has_reliable_evidence: bool,
    /// The furthest that weighting moves any coordinate's marginal: a Wasserstein-1 distance, in
    /// standard deviations, Monte Carlo noise included.
    pub moment_shift: f64,
    /// The number of draws behind these figures.
    pub draws: usize,
}

impl Diagnostics {
    /// Multiplies the density by a factor, given as its logarithm with a standard error.
    pub(crate) fn add_to_evidence(&mut self, (log_factor, standard_error): (f64, f64)) {
        if log_factor.is_finite() {
            self.elbo += log_factor;
            self.elbo_se = self.elbo_se.hypot(standard_error);
            self.log_marginal_likelihood += log_factor;
            self.log_marginal_likelihood_se = self.log_marginal_likelihood_se.hypot(standard_error);
        }
    }
}

/// A draw at which the mixture is too thin.
pub struct Peak {
    pub point: Vector,
    /// The component that gave it.
    pub source: usize,
    /// `log(p / q)` there, with `p` normalised.
    pub excess: f64,
}

/// The ELBO, its standard error and the gap with low outliers raised: what decisions rest on.
#[derive(Clone, Copy)]
pub struct Robust {
    pub elbo: f64,
    pub elbo_se: f64,
    pub gap: f64,
}

pub struct Assessment {
    pub diagnostics: Diagnostics,
    pub robust: Robust,
    /// The moment shift, less what the weights' noise alone would give the worst coordinate.
    pub clear_shift: f64,
    /// The share of the mixture that is within the support.
    pub support: f64,
    /// Each component's draw of highest residual, the highest first.
    pub peaks: Vec<Peak>,
}

/// Judges `mixture` on about `draws` draws.
pub fn assess(
    cx: &Context,
    mixture: &Mixture,
    draws: usize,
    seed: u64,
) -> Result<Assessment, FitError> {
    let sampler = Sampler::new(&cx.target, mixture, seed);
    let blocks_for = |draws: usize| draws.div_ceil(sampler.width());
    let wanted = blocks_for(draws.min((MAX_VALUES / cx.dimension).max(2 * MIN_DRAWS)));
    let started = Instant::now();
    let mut blocks = sampler.blocks(0..blocks_for(MIN_DRAWS))?;
    let residuals: Vec<f64> = blocks.iter().flat_map(Block::residuals).collect();
    let is_even = mean_and_variance(&residuals).1 < cx.effort.even_weights;
    let has_time = || cx.halted().is_none() || started.elapsed() < GRACE;
    while !(mixture.len() == 1 && is_even) && blocks.len() < wanted && has_time() {
        blocks.extend(sampler.blocks(blocks.len()..wanted.min(2 * blocks.len()))?);
    }
    Ok(summarise(mixture, &blocks))
}

fn summarise(mixture: &Mixture, blocks: &[Block]) -> Assessment {
    let residuals: Vec<f64> = blocks.iter().flat_map(Block::residuals).collect();
    let count = residuals.len() as f64;
    // Truncated to the support, q is larger by 1 / support.
    let support = count / blocks.iter().map(|block| block.tries).sum::<usize>() as f64;
    let log_mean_weight = log_mean(&residuals).0;
    // Draws of a component narrower than rounding all coincide, and would look like a perfect fit.
    let is_resolved = (mixture.parts()).all(|(w, it)| w < MATERIAL_MASS || it.is_resolved());
    let least_gap = if is_resolved { 0.0 } else { f64::INFINITY };
    let standard_error = |variance: f64| ((variance + 1.0 - support) / count).sqrt();
    let bound = |residuals: &[f64]| {
        let (mean, variance) = mean_and_variance(residuals);
        Robust {
            elbo: mean + support.ln(),
            elbo_se: standard_error(variance),
            gap: (log_mean_weight - mean).max(least_gap),
        }
    };
    let mut raised = residuals.clone();
    raise_low_outliers(&mut raised);
    let (plain, robust) = (bound(&residuals), bound(&raised));
    let (weights, pareto_k) = smooth(&residuals);
    let ratios = Vec::from_iter(residuals.iter().map(|r| (r - log_mean_weight).exp()));
    let diagnostics = Diagnostics {
        elbo: plain.elbo,
        elbo_se: plain.elbo_se,
        kl_gap: plain.gap,
        effective_sample_size: 1.0 / weights.iter().map(|w| w * w).sum::<f64>(),
        pareto_k,
        log_marginal_likelihood: log_mean_weight + support.ln(),
        log_marginal_likelihood_se: standard_error(mean_and_variance(&ratios).1),
        has_reliable_evidence: true,
        moment_shift: largest_shift(mixture, blocks, &weights),
        draws: residuals.len(),
    };
    let points = blocks.iter().flat_map(|block| columns(&block.points));
    let sources = blocks.iter().flat_map(|block| &block.sources);
    let draws = ranked(izip!(&residuals, sources, points), |draw| *draw.0);
    let peak = |(residual, &source, point)| Peak {
        point: Vector::from_column_slice(point),
        source,
        excess: residual - log_mean_weight,
    };
    Assessment {
        diagnostics,
        robust,
        clear_shift: diagnostics.moment_shift - shift_noise(mixture.dimension(), &weights),
        support,
        peaks: draws.unique_by(|draw| draw.1).map(peak).collect(),
    }
}
