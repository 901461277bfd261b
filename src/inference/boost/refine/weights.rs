//! The weights and the ELBO of a mixture, from each component's mean residual.

use super::estimate::Moments;

/// The ELBO of the mixture truncated to the support.
pub fn elbo(weights: &[f64], moments: &[Moments]) -> f64 {
    let (mut total, mut support) = (0.0, 0.0);
    for (weight, moments) in weights.iter().zip(moments).filter(|(_, m)| m.support > 0.0) {
        total += weight * moments.support * moments.mean;
        support += weight * moments.support;
    }
    if support > 0.0 {
        total / support + f64::ln(support)
    } else {
        f64::NEG_INFINITY
    }
}

/// A step of exponentiated-gradient ascent: `log w_k += rate * E_k[r]`, not normalised. A weight
/// changes by a factor of `e` at most, so that a new component has time to settle.
pub fn update(weights: &[f64], moments: &[Moments], rate: f64) -> Vec<f64> {
    let means: Vec<f64> = moments.iter().map(|moments| moments.mean).collect();
    // Not the overall mean, which one wild component of tiny weight can drag anywhere.
    let middle = weighted_median(&means, weights);
    if !middle.is_finite() {
        return weights.to_vec();
    }
    let factor = |mean: f64| (rate * (mean - middle).clamp(-1.0, 1.0)).exp();
    weights
        .iter()
        .zip(means)
        .map(|(weight, mean)| weight * factor(mean))
        .collect()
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
