//! The natural gradient of a component that the edge of the support cuts off.
//!
//! The component is treated as truncated, not shrunk to fit inside. Left alone it would then move
//! ever further out, since the far tail of a Gaussian can mimic a flat or exponential density.
//! So where the share `a` inside is small, the objective gains `(1 - a / a0)^2 log a`, with the
//! first factor held fixed.

use super::estimate::Estimate;
use crate::inference::mixture::{Gaussian, Step};
use crate::inference::numerics::{Matrix, scale_columns};

/// `a0`. Lower matches an exponential density better, and rejects more draws.
pub const PENALISED_SUPPORT: f64 = 0.125;

/// `None` with fewer than two draws inside.
pub fn truncated_gradient(gaussian: &Gaussian, draws: &Matrix, found: &Estimate) -> Option<Step> {
    let support = found.moments.support;
    if support * (draws.ncols() as f64) < 2.0 {
        return None;
    }
    let inside = |r: &f64| if r.is_finite() { 1.0 / support } else { 0.0 };
    let weights: Vec<f64> = found.residuals.iter().map(inside).collect();
    let penalty = (1.0 - support / PENALISED_SUPPORT).max(0.0).powi(2);
    // The gradient of log a is E[z | inside] for the mean and E[z z' - I | inside] for the curvature.
    let inwards = (scale_columns(draws.clone(), &weights) - draws) * penalty;
    let step = Step::from_moments(gaussian, draws, &(&found.scores / support + inwards));
    // With most of the draws outside, one full step could lose the rest.
    let shortening = match support < 0.5 {
        true => (support / step.dot(&step)).sqrt().min(1.0),
        false => 1.0,
    };
    Some(step.times(shortening))
}

#[cfg(test)]
mod tests {
    use crate::inference::boost::start::converge;
    use crate::inference::boost::testing::{Density, divergence, gaussian, with_target};
    use crate::inference::mixture::Family;

    #[test]
    fn a_half_normal_is_matched_by_the_normal_that_it_was_cut_from() {
        let target = Density(1, |x: &[f64], gradient: &mut [f64]| {
            gradient[0] = -x[0];
            let log_p = -0.5 * x[0] * x[0];
            if x[0] > 0.0 { log_p } else { f64::NEG_INFINITY }
        });
        with_target(&target, Family::Dense, |cx, rng| {
            let fit = converge(cx, gaussian(&[0.8], &[0.6]), rng).mixture;
            assert!(divergence(fit.gaussian(0), &gaussian(&[0.0], &[1.0])) < 1e-3);
        });
    }
}
