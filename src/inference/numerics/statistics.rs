//! Sums and moments of slices.

/// `log(sum(exp(values)))` without overflow. Minus infinity if there are no finite values.
pub fn log_sum_exp(values: &[f64]) -> f64 {
    let largest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if !largest.is_finite() {
        return largest;
    }
    largest + values.iter().map(|x| (x - largest).exp()).sum::<f64>().ln()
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
