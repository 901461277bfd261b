//! Pareto-smoothed importance weights (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

use crate::inference::numerics::{log_sum_exp, maximum};

/// Log weights that span less than this are equal up to rounding, and have no tail.
const FLAT: f64 = 1e-6;

/// Normalised smoothed weights, and the Pareto shape `k` of their tail.
///
/// `k` is 0 for equal weights, and infinite if too few weights stand out to fit a tail.
pub fn smooth(log_weights: &[f64]) -> (Vec<f64>, f64) {
    let count = log_weights.len();
    let largest = maximum(log_weights.iter().copied());
    let mut weights: Vec<f64> = log_weights.iter().map(|x| (x - largest).exp()).collect();
    let tail_size = (0.2 * count as f64).min(3.0 * (count as f64).sqrt()).ceil() as usize;
    let mut order: Vec<usize> = (0..count).collect();
    let ascending = |a: &usize, b: &usize| weights[*a].total_cmp(&weights[*b]).then(a.cmp(b));
    let (_, cutoff, tail) =
        order.select_nth_unstable_by(count.saturating_sub(tail_size + 1), ascending);
    tail.sort_unstable_by(ascending);
    let cutoff = weights[*cutoff].max(f64::MIN_POSITIVE);
    let tail = &tail[tail.partition_point(|&index| weights[index] <= cutoff)..];

    let is_flat = cutoff > 1.0 - FLAT;
    let mut shape = if is_flat { 0.0 } else { f64::INFINITY };
    if !is_flat && tail.len() >= 5 {
        let excesses: Vec<f64> = tail.iter().map(|&index| weights[index] - cutoff).collect();
        let (k, scale) = fit_pareto(&excesses);
        if k.is_finite() && k != 0.0 {
            shape = k;
            for (rank, &index) in tail.iter().enumerate() {
                let level = (rank as f64 + 0.5) / tail.len() as f64;
                let quantile = scale * (-k * (-level).ln_1p()).exp_m1() / k;
                weights[index] = (cutoff + quantile).min(1.0);
            }
        }
    }
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    (weights, shape)
}

/// Shape and scale of a generalised Pareto distribution, from ascending values: the posterior
/// mean of Zhang and Stephens (2009), with the shape drawn towards 0.5 as if by ten more values.
fn fit_pareto(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let quartile = values[(count / 4.0 + 0.5) as usize - 1];
    let grid_size = 30 + count.sqrt() as usize;
    // The grid is over rate = -shape / scale, given which the likeliest shape is known.
    let shape_at = |rate: f64| values.iter().map(|x| (-rate * x).ln_1p()).sum::<f64>() / count;
    let node = |index: usize| {
        let spread = 1.0 - (grid_size as f64 / (index as f64 + 0.5)).sqrt();
        1.0 / values[values.len() - 1] + spread / (3.0 * quartile)
    };
    let profile = |&rate: &f64| {
        let shape = shape_at(rate);
        count * ((-rate / shape).ln() - shape - 1.0)
    };
    let rates: Vec<f64> = (0..grid_size).map(node).collect();
    let profiles: Vec<f64> = rates.iter().map(profile).collect();
    let total = log_sum_exp(&profiles);
    let share = |i: usize| (profiles[i] - total).exp();
    let rate: f64 = (0..grid_size).map(|i| rates[i] * share(i)).sum();
    let shape = shape_at(rate);
    ((count * shape + 5.0) / (count + 10.0), -shape / rate)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected shape, largest weight and effective sample size are what ArviZ 0.23.4's
    /// `psislw` gives for the same log weights.
    #[test]
    fn smoothing_agrees_with_arviz() {
        let light = [0.562882265727566, 0.013732537600825, 693.650719527571];
        let heavy = [1.097015312966607, 0.258334753273771, 12.7803647748436];
        for (power, expected) in [(0.3, light), (0.9, heavy)] {
            let log_weight = |index: u32| {
                let uniform = (f64::from(index) * 0.618_033_988_749_894_9 % 1.0 + 0.0005) % 1.0;
                -power * uniform.ln() + 0.3 * f64::from(index).sin()
            };
            let (weights, shape) = smooth(&(0..1000).map(log_weight).collect::<Vec<_>>());
            let largest = weights.iter().copied().fold(0.0, f64::max);
            let effective = 1.0 / weights.iter().map(|w| w * w).sum::<f64>();
            for (found, expected) in [shape, largest, effective].into_iter().zip(expected) {
                let error = found / expected - 1.0;
                assert!(error.abs() < 1e-9, "{found} against {expected}");
            }
        }
    }

    #[test]
    fn equal_weights_have_no_tail() {
        assert_eq!(smooth(&[-1e6; 100]), (vec![0.01; 100], 0.0));
    }
}
