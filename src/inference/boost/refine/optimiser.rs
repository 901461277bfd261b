//! Natural-gradient ascent of one component, which undoes a step that loses ELBO.

use super::estimate::{Moments, estimate};
use super::step_size::StepSize;
use super::truncation::truncated_gradient;
use crate::inference::Mixture;
use crate::inference::context::Context;
use crate::inference::mixture::{Gaussian, Step};
use crate::inference::numerics::{Matrix, Vector};

pub struct Optimiser {
    pub gaussian: Gaussian,
    pub step_size: StepSize,
    /// Where it was before its last step, and the least `E[r] + log w` that justifies the step.
    fallback: Option<(Gaussian, f64)>,
    /// A point within the support, once a draw has found one.
    inside: Vector,
    /// Whether any of its last draws was outside the support.
    is_truncated: bool,
    /// The KL divergence of the last step; infinite if it was a step back.
    pub moved: f64,
}

impl Optimiser {
    pub fn new(gaussian: &Gaussian) -> Self {
        Self {
            gaussian: gaussian.clone(),
            step_size: StepSize::new(gaussian.dimension()),
            fallback: None,
            inside: gaussian.mean.clone(),
            is_truncated: false,
            moved: 0.0,
        }
    }

    /// Evaluates component `index` of `q`, which is this one, and steps on or back.
    pub fn step(&mut self, cx: &Context, q: &Mixture, index: usize, draws: &Matrix) -> Moments {
        let found = estimate(cx, q, index, draws);
        let objective = found.moments.mean + q.components()[index].weight().ln();
        let gradient = match found.moments.support < 1.0 {
            true => truncated_gradient(&self.gaussian, draws, &found),
            false => Some(Step::from_moments(&self.gaussian, draws, &found.scores)),
        };
        if let Some(draw) = found.residuals.iter().position(|r| r.is_finite()) {
            self.inside = self.gaussian.point(draws.column(draw).as_slice());
        }
        self.moved = f64::INFINITY;
        match (self.fallback.take(), gradient) {
            (Some((before, least)), gradient) if gradient.is_none() || objective < least => {
                self.gaussian = before;
                self.step_size.backtrack();
            }
            (_, Some(gradient)) => {
                let radius = self.step_size.radius;
                let step = self.step_size.next(gradient);
                if let Some(next) = step.apply(&self.gaussian, radius) {
                    self.moved = 0.5 * step.dot(step);
                    // Noise and the other components' steps can cost about this much.
                    let least = objective - 1.0 - found.moments.variance.sqrt();
                    self.fallback = Some((std::mem::replace(&mut self.gaussian, next), least));
                } else {
                    self.step_size.backtrack();
                }
            }
            // Too few draws are inside: start again from one that is, with half the spread.
            (_, None) => self.gaussian = self.gaussian.scaled(0.5).centred_at(self.inside.clone()),
        }
        self.is_truncated = found.moments.support < 1.0;
        found.moments
    }

    /// Nothing has checked the last step, and near a boundary it may have left the support.
    pub fn into_safe_gaussian(self) -> Gaussian {
        match self.fallback {
            Some((before, _)) if self.is_truncated => before,
            _ => self.gaussian,
        }
    }
}
