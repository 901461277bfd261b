//! The paper's Laplace step: a new component at a peak of the stabilised residual.

use crate::inference::Mixture;
use crate::inference::climb::{climb, curvature, diagonal_curvature};
use crate::inference::context::Context;
use crate::inference::mixture::{Gaussian, Shape};
use crate::inference::numerics::{AscentLimits, log_add};

/// The stabiliser is `a = exp(-10)`.
const STABILISER_DEPTH: f64 = 10.0;

/// A longer climb places a component more exactly, at a gradient for each step.
const LIMITS: AscentLimits = AscentLimits {
    iterations: 100,
    tolerance: 1e-8,
    reach: 1.0,
};

/// `log((p + a) / (q + a))`, with `p` normalised. The constant `a` flattens the far tails, where
/// the plain residual of a heavy-tailed target rises for ever.
pub struct Residual<'a> {
    cx: &'a Context<'a>,
    mixture: &'a Mixture,
    log_normaliser: f64,
    log_a: f64,
}

impl<'a> Residual<'a> {
    /// `a` is `exp(-10)` times the density at a typical draw of the mixture's highest component.
    pub fn new(cx: &'a Context<'a>, mixture: &'a Mixture, log_normaliser: f64) -> Self {
        let log_peak = (mixture.parts())
            .map(|(weight, gaussian)| weight.ln() + gaussian.log_peak)
            .fold(f64::NEG_INFINITY, f64::max);
        Self {
            cx,
            mixture,
            log_normaliser,
            log_a: log_peak - 0.5 * cx.dimension as f64 - STABILISER_DEPTH,
        }
    }

    fn value(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let log_p = self.cx.target.gradient(point, gradient) - self.log_normaliser;
        if !log_p.is_finite() {
            return f64::NEG_INFINITY;
        }
        let (log_q, q_gradient) = self.mixture.log_density_gradient(point);
        let (above, below) = (log_add(log_p, self.log_a), log_add(log_q, self.log_a));
        let (p_share, q_share) = ((log_p - above).exp(), (log_q - below).exp());
        for (slope, q_slope) in gradient.iter_mut().zip(&q_gradient) {
            *slope = p_share * *slope - q_share * q_slope;
        }
        above - below
    }

    /// Climbs from the mean of `frame` and returns the Gaussian at the peak whose covariance is
    /// half the inverse Hessian: all of it for a dense frame, else its diagonal. `None` where
    /// that is not positive definite, which is an ordinary outcome. The first step is up to `stride`
    /// standard deviations long.
    pub fn laplace_step(&self, frame: &Gaussian, stride: f64) -> Option<Gaussian> {
        let surface = |point: &[f64], gradient: &mut [f64]| self.value(point, gradient);
        let strides = frame.scaled(stride);
        let peak = climb(&surface, &strides, LIMITS, |_, _| {
            self.cx.halted().is_some()
        });
        if !peak.value.is_finite() || self.cx.halted().is_some() {
            return None;
        }
        let frame = frame.centred_at(peak.point);
        let component = match &*frame.shape {
            Shape::Dense(dense) => {
                let shape = dense.with_precision(&(curvature(&surface, &frame) * 2.0))?;
                Gaussian::new(frame.mean, Shape::Dense(shape))
            }
            Shape::LowRank(_) => {
                let axes = Gaussian::diagonal(frame.mean, frame.standard_deviations);
                let precisions = diagonal_curvature(&surface, &axes) * 2.0;
                let scales = axes
                    .standard_deviations
                    .zip_map(&precisions, |sd, p| sd / p.sqrt());
                Gaussian::diagonal(axes.mean, scales)
            }
        };
        Some(component).filter(Gaussian::is_finite)
    }
}
