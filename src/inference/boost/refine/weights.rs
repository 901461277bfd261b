//! Refits the weights on draws already made. It needs no new evaluations.

use super::survey::Levels;
use crate::inference::numerics::{columns, mean_and_variance};

const PASSES: usize = 3;

/// One sweep changes a log weight by at most this, so a new component has time to settle.
const MAX_LOG_CHANGE: f64 = 1.0;

/// The ELBO of the mixture truncated to the support, from each component's mean residual.
pub fn elbo(weights: &[f64], levels: &[Levels]) -> f64 {
    let means: Vec<f64> = levels.iter().map(|level| level.mean).collect();
    let (mean, support) = pooled(weights, levels, &means);
    mean + support.ln()
}

/// The mean of `values`, one a component, within the support; and the mass that is within it.
fn pooled(weights: &[f64], levels: &[Levels], values: &[f64]) -> (f64, f64) {
    let masses = weights
        .iter()
        .zip(levels)
        .map(|(weight, level)| weight * level.support);
    let (total, support) = (masses.zip(values).filter(|(mass, _)| *mass > 0.0))
        .fold((0.0, 0.0), |(total, support), (mass, value)| {
            (total + mass * value, support + mass)
        });
    (
        if support > 0.0 {
            total / support
        } else {
            f64::NEG_INFINITY
        },
        support,
    )
}

/// Exponentiated-gradient ascent of the ELBO, which is concave in the weights: each log weight
/// gains its component's mean residual. The result is not normalised.
pub fn refit(weights: &[f64], levels: &[Levels], rate: f64) -> Vec<f64> {
    let mut changes = vec![0.0f64; weights.len()];
    let mut means: Vec<f64> = levels.iter().map(|level| level.mean).collect();
    let changed = |changes: &[f64], rate: f64| -> Vec<f64> {
        weights
            .iter()
            .zip(changes)
            .map(|(weight, change)| weight * (rate * change).exp())
            .collect()
    };
    for pass in 0..PASSES {
        if pass > 0 {
            let factors: Vec<f64> = changes.iter().map(|change| change.exp()).collect();
            means = levels
                .iter()
                .map(|level| reweighted_mean(level, &factors))
                .collect();
        }
        // Not the overall mean, which one wild component of tiny weight can drag anywhere.
        let current = changed(&changes, 1.0);
        let middle = weighted_median(&means, &current);
        if !middle.is_finite() {
            break;
        }
        for (change, mean) in changes.iter_mut().zip(&means) {
            *change = (*change + mean - middle).clamp(-MAX_LOG_CHANGE, MAX_LOG_CHANGE);
        }
    }
    changed(&changes, rate)
}

/// A component's mean residual if every weight were multiplied by its factor.
fn reweighted_mean(level: &Levels, factors: &[f64]) -> f64 {
    let mut residuals = Vec::with_capacity(level.residuals.len());
    for block in &level.shares {
        let start = residuals.len();
        residuals.resize(start + block.values.nrows(), 0.0);
        for (&index, shares) in block.components.iter().zip(columns(&block.values)) {
            let ratios = residuals[start..].iter_mut().zip(shares);
            ratios.for_each(|(ratio, share)| *ratio += factors[index] * share);
        }
    }
    for (ratio, residual) in residuals.iter_mut().zip(&level.residuals) {
        *ratio = residual - ratio.ln();
    }
    mean_and_variance(&residuals).0
}

fn weighted_median(values: &[f64], weights: &[f64]) -> f64 {
    let mut pairs: Vec<(f64, f64)> = values
        .iter()
        .copied()
        .zip(weights.iter().copied())
        .collect();
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left = 0.5 * weights.iter().sum::<f64>();
    let middle = pairs.into_iter().find(|(_, weight)| {
        left -= weight;
        left <= 0.0
    });
    middle.map_or(f64::NAN, |(value, _)| value)
}
