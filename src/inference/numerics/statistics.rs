//! Sums, moments and ranks.

use std::vec::IntoIter;

use itertools::Itertools;

/// Minus infinity if there are no values.
pub fn maximum(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// The items by falling `score`. Equal ones keep their order.
pub fn ranked<T>(items: impl IntoIterator<Item = T>, score: impl Fn(&T) -> f64) -> IntoIter<T> {
    (items.into_iter()).sorted_by(|a, b| score(b).total_cmp(&score(a)))
}

/// `log(sum(exp(values)))` without overflow. Minus infinity if there are no finite values.
pub fn log_sum_exp(values: &[f64]) -> f64 {
    let largest = maximum(values.iter().copied());
    if !largest.is_finite() {
        return largest;
    }
    largest + values.iter().map(|x| (x - largest).exp()).sum::<f64>().ln()
}

/// The log of the mean of some weights, and its standard error, from their logarithms.
pub fn log_mean(log_weights: &[f64]) -> (f64, f64) {
    let count = log_weights.len() as f64;
    let log_mean = log_sum_exp(log_weights) - count.ln();
    let ratios = Vec::from_iter(log_weights.iter().map(|log| (log - log_mean).exp()));
    (log_mean, (mean_and_variance(&ratios).1 / count).sqrt())
}

/// The log of a product, taken a few factors at a time, since a logarithm costs more than they do.
pub fn log_product(factors: &[f64]) -> f64 {
    let log = |few: &[f64]| few.iter().product::<f64>().ln();
    factors.chunks(4).map(log).sum()
}

/// `log(exp(a) + exp(b))`.
pub fn log_add(a: f64, b: f64) -> f64 {
    log_sum_exp(&[a, b])
}

/// The mean and the unbiased variance of the finite values. With none, the mean is minus infinity.
pub fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let finite = || values.iter().filter(|x| x.is_finite());
    let count = finite().count() as f64;
    if count == 0.0 {
        return (f64::NEG_INFINITY, 0.0);
    }
    let mean = finite().sum::<f64>() / count;
    let squares: f64 = finite().map(|x| (x - mean).powi(2)).sum();
    (mean, squares / (count - 1.0).max(1.0))
}

/// An outlier lies this many times further out than one more than the median distance. Lower biases
/// estimates, and higher lets one draw on a steep wall decide them.
pub const OUTLIER: f64 = 6.0;

/// The level below which one of some log densities is an outlier. `None` if none is finite.
pub fn outlier_floor(values: &[f64]) -> Option<f64> {
    let mut finite: Vec<f64> = values.iter().copied().filter(|x| x.is_finite()).collect();
    if finite.is_empty() {
        return None;
    }
    let middle = median(&mut finite);
    finite.iter_mut().for_each(|x| *x = (*x - middle).abs());
    Some(middle - OUTLIER * (1.0 + median(&mut finite)))
}

/// Raises the finite low outliers among some log ratios to the level at which outliers begin.
///
/// One draw in a thousand that lands on a steep wall does the marginals no harm, but left as it is
/// it would decide every comparison of two ELBOs.
pub fn raise_low_outliers(values: &mut [f64]) {
    let floor = outlier_floor(values).unwrap_or(f64::NEG_INFINITY);
    for value in values.iter_mut().filter(|x| x.is_finite()) {
        *value = value.max(floor);
    }
}

/// Reorders `values`, which must not be empty.
pub fn median(values: &mut [f64]) -> f64 {
    let (_, middle, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    *middle
}
