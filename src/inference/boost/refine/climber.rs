//! One component on its way uphill, which undoes a step that loses ELBO.

use super::pace::Pace;
use super::step::Step;
use super::survey::{Levels, survey};
use super::truncation::PRECARIOUS_SUPPORT;
use crate::inference::Mixture;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Vector};
use crate::inference::run::Run;

/// A step is undone if it loses this many standard errors, and this much more.
const UNDO_ERRORS: f64 = 4.0;
const UNDO_SLACK: f64 = 0.5;

pub struct Climber {
    pub gaussian: Gaussian,
    pub pace: Pace,
    /// Where it was before its last step, and the least `E[r] + log w` that justifies the step.
    fallback: Option<(Gaussian, f64)>,
    /// A point within the support, once a draw has found one.
    anchor: Vector,
    /// The share of its last draws within the support.
    support: f64,
    /// The KL divergence of the last step; infinite if it was a step back.
    pub moved: f64,
}

impl Climber {
    pub fn new(gaussian: &Gaussian, rate: f64) -> Self {
        Self {
            gaussian: gaussian.clone(),
            pace: Pace::new(rate, gaussian.dimension()),
            fallback: None,
            anchor: gaussian.mean.clone(),
            support: 1.0,
            moved: 0.0,
        }
    }

    /// Surveys component `index` of `mixture`, which is this one, and steps on or back.
    pub fn advance(
        &mut self,
        run: &Run,
        mixture: &Mixture,
        index: usize,
        design: &Matrix,
    ) -> Levels {
        let survey = survey(run, mixture, index, design);
        let height = survey.levels.mean + mixture.components()[index].weight().ln();
        let gradient = Step::natural(&self.gaussian, design, &survey);
        if let Some(draw) = survey.levels.residuals.iter().position(|r| r.is_finite()) {
            self.anchor = self.gaussian.point(design.column(draw).as_slice());
        }
        self.moved = f64::INFINITY;
        match (self.fallback.take(), gradient) {
            (Some((before, least)), gradient) if gradient.is_none() || height < least => {
                self.gaussian = before;
                self.pace.retreat();
            }
            (_, Some(gradient)) => {
                let reach = self.pace.reach;
                let step = self.pace.next(gradient);
                if let Some(next) = step.apply(&self.gaussian, reach) {
                    self.moved = 0.5 * step.dot(step);
                    let least = height - UNDO_ERRORS * survey.levels.standard_error() - UNDO_SLACK;
                    self.fallback = Some((std::mem::replace(&mut self.gaussian, next), least));
                } else {
                    self.pace.retreat();
                }
            }
            // Nearly every draw was rejected: close in on the last one that was not.
            (_, None) => {
                self.gaussian = self.gaussian.scaled(0.3).centred_at(self.anchor.clone());
            }
        }
        self.support = survey.levels.support;
        survey.levels
    }

    /// No survey has checked the last step, and near a boundary it may have left the support.
    pub fn into_safe_gaussian(self) -> Gaussian {
        match self.fallback {
            Some((before, _)) if self.support < PRECARIOUS_SUPPORT => before,
            _ => self.gaussian,
        }
    }
}
