//! The step of a component that the edge of the support cuts off.
//!
//! The component is treated as truncated, not shrunk to fit inside. Left alone it would then move
//! ever further out, since the far tail of a Gaussian can mimic a flat or exponential density.
//! So one with little mass inside is pulled back by the gradient of the log of that mass.

use super::step::Step;
use super::survey::Survey;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Vector, add_to_columns, scale_columns, symmetric_part};

/// The pull begins when less than this share of the component is within the support.
const COMFORTABLE_SUPPORT: f64 = 0.2;

/// With less than this share inside, steps are kept short and must be checked.
pub const PRECARIOUS_SUPPORT: f64 = 0.3;

/// A component with less than this share inside is lost.
pub const MIN_SUPPORT: f64 = 0.01;

pub fn truncated_step(gaussian: &Gaussian, design: &Matrix, survey: &Survey) -> Option<Step> {
    let support = survey.levels.support;
    let inside = |r: &f64| if r.is_finite() { 1.0 / support } else { 0.0 };
    let weights: Vec<f64> = survey.levels.residuals.iter().map(inside).collect();
    // The pull must be a match for the push, which is great while the component is far too wide.
    let push = survey.scores.column_mean().norm() / support;
    let pull = (0.5 + 2.0 * push) * (1.0 - support / COMFORTABLE_SUPPORT).max(0.0).powi(2);
    let step = if gaussian.is_dense() {
        regression(design, &survey.scores, &weights, pull)?
    } else {
        let inwards = (scale_columns(design.clone(), &weights) - design) * pull;
        Step::from_moments(gaussian, design, &(&survey.scores / support + inwards))
    };
    // The smaller the share inside, the smaller the step that loses it.
    let longest = if support < PRECARIOUS_SUPPORT {
        support.sqrt()
    } else {
        f64::INFINITY
    };
    let shortening = (longest / step.dot(&step).sqrt()).min(1.0);
    Some(step.times(shortening))
}

/// The least-squares line of the scores on the draws within the support. A Gaussian cut off by a
/// boundary is thereby matched exactly by the Gaussian that it was cut from.
fn regression(design: &Matrix, scores: &Matrix, weights: &[f64], pull: f64) -> Option<Step> {
    let (dimension, count) = (design.nrows(), design.ncols() as f64);
    let identity = Matrix::identity(dimension, dimension);
    let centre = scale_columns(design.clone(), weights).column_mean();
    let centred = add_to_columns(design.clone(), -1.0, &centre);
    let weighted_t = scale_columns(centred.clone(), weights).transpose() / count;
    let covariance = centred * &weighted_t;
    let cross = scores * weighted_t + (&covariance - &identity) * pull;
    let ridge = identity * (0.1 * dimension as f64 / count);
    let curvature = symmetric_part(&(cross * (covariance + ridge).cholesky()?.inverse()));
    let at_centre = scale_columns(scores.clone(), weights).column_mean() + &centre * pull;
    Some(Step {
        shift: at_centre - &curvature * centre,
        curvature,
        axes: Vector::zeros(0),
    })
}
