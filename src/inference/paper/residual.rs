//! The paper's Laplace step: a new component at a peak of the stabilised residual.

use crate::inference::Mixture;
use crate::inference::climb::{climb, curvature, diagonal_curvature};
use crate::inference::context::Context;
use crate::inference::mixture::{Gaussian, Shape};
use crate::inference::numerics::{AscentLimits, log_add, maximum};

/// The stabiliser is `a = exp(-10)`.
const STABILISER_DEPTH: f64 = 10.0;

/// A longer climb places a component more exactly, at a gradient for each step.
const LIMITS: AscentLimits = AscentLimits {
    iterations: 100,
    tolerance: 1e-8,
    reach: 1.0,
};

/// Climbs `log((p + a) / (q + a))` from the mean of `frame`, with `p` normalised by `exp(elbo)`. The
/// constant `a` flattens the far tails, where the plain residual of a heavy-tailed target rises for ever.
/// The first step is up to `stride` standard deviations long.
///
/// Returns the Gaussian at the peak whose covariance is half the inverse Hessian: all of it for a dense
/// frame, else its diagonal. `None` where that is not positive definite, which is an ordinary outcome.
pub fn laplace_step(
    cx: &Context,
    q: &Mixture,
    elbo: f64,
    frame: &Gaussian,
    stride: f64,
) -> Option<Gaussian> {
    // `a` is relative to the density at a typical draw of the highest component.
    let log_peak = maximum(q.parts().map(|(weight, it)| weight.ln() + it.log_peak));
    let log_a = log_peak - 0.5 * cx.dimension as f64 - STABILISER_DEPTH;
    let residual = |point: &[f64], gradient: &mut [f64]| {
        let log_p = cx.target.gradient(point, gradient) - elbo;
        if !log_p.is_finite() {
            return f64::NEG_INFINITY;
        }
        let (log_q, q_gradient) = q.log_density_gradient(point);
        let (above, below) = (log_add(log_p, log_a), log_add(log_q, log_a));
        let (p_share, q_share) = ((log_p - above).exp(), (log_q - below).exp());
        for (slope, q_slope) in gradient.iter_mut().zip(&q_gradient) {
            *slope = p_share * *slope - q_share * q_slope;
        }
        above - below
    };
    let strides = frame.scaled(stride);
    let peak = climb(&residual, &strides, LIMITS, |_, _| cx.halted().is_some());
    if !peak.value.is_finite() || cx.halted().is_some() {
        return None;
    }
    let component = match &*frame.shape {
        Shape::Dense(dense) => {
            let precision = curvature(&residual, &frame.centred_at(peak.point.clone())) * 2.0;
            Gaussian::new(peak.point, Shape::Dense(dense.with_precision(&precision)?))
        }
        Shape::LowRank(_) => {
            let sds = &frame.standard_deviations;
            let axes = Gaussian::diagonal(peak.point, sds.clone());
            let precisions = diagonal_curvature(&residual, &axes) * 2.0;
            Gaussian::diagonal(axes.mean, sds.zip_map(&precisions, |sd, p| sd / p.sqrt()))
        }
    };
    Some(component).filter(Gaussian::is_finite)
}
