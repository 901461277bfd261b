//! The natural gradient of a component that the edge of the support cuts off.
//!
//! The component is treated as truncated, not shrunk to fit inside. Left alone it would then move
//! ever further out, since the far tail of a Gaussian can mimic a flat or exponential density.
//! So where the share `a` inside is small, the objective gains `(1 - a / a0)^2 log a`, with the
//! first factor held fixed.

use super::estimate::Estimate;
use crate::inference::mixture::{Gaussian, Step};
use crate::inference::numerics::{Matrix, Vector, add_to_columns, scale_columns, symmetric_part};

/// `a0`. Lower matches an exponential density better, and rejects more draws.
const PENALISED_SUPPORT: f64 = 0.125;

/// With less than this share inside, one full step can lose it all. Steps are then at most
/// `sqrt(a)` long, and none is kept unchecked.
pub const LOW_SUPPORT: f64 = 0.3;

/// Fewer draws inside than this give no gradient.
const MIN_DRAWS: f64 = 4.0;

/// The ridge on the covariance of the draws inside, for each dimension and draw. More steadies the
/// regression, and shortens its step.
const RIDGE: f64 = 0.1;

pub fn truncated_gradient(gaussian: &Gaussian, draws: &Matrix, found: &Estimate) -> Option<Step> {
    let support = found.moments.support;
    if support * (draws.ncols() as f64) < MIN_DRAWS {
        return None;
    }
    let inside = |r: &f64| if r.is_finite() { 1.0 / support } else { 0.0 };
    let weights: Vec<f64> = found.residuals.iter().map(inside).collect();
    let penalty = (1.0 - support / PENALISED_SUPPORT).max(0.0).powi(2);
    // The gradient of log a is E[z | inside] for the mean and E[z z' - I | inside] for the curvature.
    let step = if gaussian.is_dense() {
        regression(draws, &found.scores, &weights, penalty)?
    } else {
        let inwards = (scale_columns(draws.clone(), &weights) - draws) * penalty;
        Step::from_moments(gaussian, draws, &(&found.scores / support + inwards))
    };
    let shortening = match support < LOW_SUPPORT {
        true => (support / step.dot(&step)).sqrt().min(1.0),
        false => 1.0,
    };
    Some(step.times(shortening))
}

/// The least-squares line of the scores on the draws within the support. A Gaussian cut off by a
/// boundary is thereby matched exactly by the Gaussian that it was cut from.
fn regression(draws: &Matrix, scores: &Matrix, weights: &[f64], penalty: f64) -> Option<Step> {
    let (dimension, count) = (draws.nrows(), draws.ncols() as f64);
    let identity = Matrix::identity(dimension, dimension);
    let centre = scale_columns(draws.clone(), weights).column_mean();
    let centred = add_to_columns(draws.clone(), -1.0, &centre);
    let weighted_t = scale_columns(centred.clone(), weights).transpose() / count;
    let covariance = centred * &weighted_t;
    let cross = scores * weighted_t + (&covariance - &identity) * penalty;
    let ridge = identity * (RIDGE * dimension as f64 / count);
    let curvature = symmetric_part(&(cross * (covariance + ridge).cholesky()?.inverse()));
    let at_centre = scale_columns(scores.clone(), weights).column_mean() + &centre * penalty;
    Some(Step {
        shift: at_centre - &curvature * centre,
        curvature,
        axes: Vector::zeros(0),
    })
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
            if x[0] > 0.0 {
                -0.5 * x[0] * x[0]
            } else {
                f64::NEG_INFINITY
            }
        });
        with_target(&target, Family::Dense, |run, rng| {
            let fit = converge(run, gaussian(&[0.8], &[0.6]), rng).mixture;
            assert!(divergence(fit.gaussian(0), &gaussian(&[0.0], &[1.0])) < 1e-3);
        });
    }
}
