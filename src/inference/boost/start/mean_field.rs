//! A diagonal Gaussian by L-BFGS on the ELBO over fixed draws: a start that needs no mode.

use itertools::izip;

use crate::inference::boost::refine::antithetic;
use crate::inference::climb::PASS;
use crate::inference::context::Context;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{
    AscentEnd, MAX_PASSES, Matrix, Rng, Vector, add_scaled, add_to_columns, columns, maximise,
    scale_rows,
};

/// More pairs overfit less, and each evaluation costs them all.
const PAIRS: usize = 8;

/// A pass changes a log scale by less than this. Far from the optimum, L-BFGS would otherwise
/// trade a little entropy for a scale so small that it never recovers.
const MAX_LOG_GROWTH: f64 = 3.0;

/// A start is this small a part of Stan's usual range. Wide ones lead the ELBO to poor local optima.
pub const START_SCALE: f64 = 0.1;

/// Climbs from the valid point `mean`, with the first power of [`START_SCALE`] that keeps every draw
/// within the support. Each pass starts afresh, in units of the scales that the last one found.
pub fn mean_field(cx: &Context, mut mean: Vector, rng: &mut Rng) -> Gaussian {
    let dimension = cx.dimension;
    let draws = antithetic(dimension, PAIRS, rng);
    let fits = |scale: &f64| {
        let log_p = (cx.target).densities(&add_to_columns(&draws * *scale, 1.0, &mean));
        log_p.iter().all(|value| value.is_finite())
    };
    let mut powers = (1..MAX_PASSES as i32).map(|power| START_SCALE.powi(power));
    let mut scales = Vector::repeat(dimension, powers.find(fits).unwrap_or(START_SCALE));
    let mut reached = f64::NEG_INFINITY;
    for _ in 0..MAX_PASSES {
        // A change is the mean's, in units of the scales, then that of the log scales.
        let changed = |change: &[f64]| {
            let (shift, log_growth) = change.split_at(dimension);
            let mean = Vector::from_fn(dimension, |i, _| mean[i] + scales[i] * shift[i]);
            let grown = |i: usize| scales[i] * (MAX_LOG_GROWTH * squashed(log_growth[i])).exp();
            (mean, Vector::from_fn(dimension, |i, _| grown(i)))
        };
        let mut objective = |change: &[f64], gradient: &mut [f64]| {
            let (mean, new_scales) = changed(change);
            let value = elbo(cx, &draws, &mean, &new_scales, gradient);
            for (i, growth) in (0..dimension).zip(dimension..) {
                gradient[i] *= scales[i];
                gradient[growth] *= (1.0 - squashed(change[growth]).powi(2)).sqrt().powi(3);
            }
            value
        };
        let mut abandon = |_: &[f64], _| cx.halted().is_some();
        let ascent = maximise(&mut objective, 2 * dimension, PASS, &mut abandon);
        (mean, scales) = changed(ascent.point.as_slice());
        let gain = ascent.value - std::mem::replace(&mut reached, ascent.value);
        let rescaled = ascent.point.rows(dimension, dimension).amax() > 1.0;
        let settled = ascent.end == AscentEnd::Converged || gain < 0.5;
        if (settled && !rescaled) || !reached.is_finite() || cx.halted().is_some() {
            break;
        }
    }
    cx.family.independent(mean, scales)
}

/// From -1 to 1.
fn squashed(log_growth: f64) -> f64 {
    let x = log_growth / MAX_LOG_GROWTH;
    x / (1.0 + x * x).sqrt()
}

/// The ELBO up to a constant, with its gradient by the mean and then by the log scales.
fn elbo(cx: &Context, draws: &Matrix, mean: &Vector, scales: &Vector, gradient: &mut [f64]) -> f64 {
    let offsets = scale_rows(draws.clone(), scales);
    let points = add_to_columns(offsets.clone(), 1.0, mean);
    let (log_p, slopes) = cx.target.gradients(&points);
    let share = 1.0 / draws.ncols() as f64;
    let (by_mean, by_log_scale) = gradient.split_at_mut(mean.len());
    by_mean.fill(0.0);
    by_log_scale.fill(1.0);
    for (slope, offset) in columns(&slopes).zip(columns(&offsets)) {
        add_scaled(by_mean, share, slope);
        izip!(&mut *by_log_scale, slope, offset).for_each(|(sum, g, x)| *sum += share * g * x);
    }
    let value = share * log_p.iter().sum::<f64>() + scales.iter().map(|x| x.ln()).sum::<f64>();
    match value.is_finite() {
        true => value,
        false => f64::NEG_INFINITY,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::Mixture;
    use crate::inference::boost::testing::{divergence, gaussian, with_context};

    #[test]
    fn independent_coordinates_are_matched_on_any_scale() {
        let p = gaussian(&[30.0, -1.0], &[50.0, 0.0, 0.0, 0.01]);
        with_context(&Mixture::single(p.clone()), |cx, rng| {
            assert!(divergence(&mean_field(cx, Vector::zeros(2), rng), &p) < 10.0 * PASS.tolerance);
        });
    }
}
