//! The weights and the ELBO of a mixture, from each component's mean residual.

use super::estimate::Moments;
use crate::inference::numerics::ranked;

/// The ELBO of the mixture truncated to the support.
pub fn elbo(weights: &[f64], moments: &[Moments]) -> f64 {
    let (mut total, mut support) = (0.0, 0.0);
    for (weight, moments) in weights.iter().zip(moments).filter(|(_, m)| m.support > 0.0) {
        total += weight * moments.support * moments.mean;
        support += weight * moments.support;
    }
    match support > 0.0 {
        true => total / support + f64::ln(support),
        false => f64::NEG_INFINITY,
    }
}

/// A step of exponentiated-gradient ascent: `log w_k += rate * E_k[r]`, not normalised. A weight
/// changes by a factor of `e` at most, so that a new component has time to settle.
pub fn update(weights: &[f64], moments: &[Moments], rate: f64) -> Vec<f64> {
    // The weighted median, since one wild component of tiny weight can drag the mean anywhere.
    let mut left = 0.5 * weights.iter().sum::<f64>();
    let median = ranked(0..weights.len(), |&k| moments[k].mean).find(|&k| {
        left -= weights[k];
        left <= 0.0
    });
    let Some(middle) = median.map(|k| moments[k].mean).filter(|x| x.is_finite()) else {
        return weights.to_vec();
    };
    let new = |k: usize| weights[k] * (rate * (moments[k].mean - middle).clamp(-1.0, 1.0)).exp();
    (0..weights.len()).map(new).collect()
}
