//! Moves all the components and weights of a mixture uphill in the ELBO, a sweep at a time.

use rayon::prelude::*;

use super::design::design;
use super::pace::Pace;
use super::step::Step;
use super::survey::{Levels, survey};
use super::truncation::PRECARIOUS_SUPPORT;
use super::weights;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Rng, Vector};
use crate::inference::run::Run;
use crate::inference::{Mixture, runaway};

/// A step is undone if it loses this many standard errors, and this much more.
const UNDO_ERRORS: f64 = 4.0;
const UNDO_SLACK: f64 = 0.5;

/// Steps this small in KL divergence are convergence, however well the mixture fits.
const NEGLIGIBLE_KL: f64 = 2e-5;

const COOLING_SWEEPS: f64 = 5.0;

/// Up to here each component has its own draws, so that their noise averages out. In more
/// dimensions separate noise would push the components apart, and they share one design.
const MAX_OWN_DESIGN_DIMENSION: usize = 32;

/// How long and how finely to refine.
#[derive(Clone, Copy)]
pub struct Plan {
    pub sweeps: usize,
    /// Converged once two sweeps running move by less than this share of the misfit.
    pub tolerance: f64,
    /// Times the least sound number of draws.
    pub draws: f64,
    /// The first share of the natural gradient.
    pub rate: f64,
    /// Whether the last steps shorten, which averages their noise away.
    pub cools: bool,
    /// The share of the mixture thought to be within the support.
    pub support: f64,
}

pub struct Refined {
    pub mixture: Mixture,
    /// As measured just before the last step.
    pub elbo: f64,
    /// Half the variance of the residual on each component's draws: about its share of the KL
    /// divergence, before weighting.
    pub misfits: Vec<f64>,
}

/// One component on its way.
struct Climber {
    gaussian: Gaussian,
    pace: Pace,
    /// Where it was before its last step, and the least `E[r] + log w` that justifies the step.
    fallback: Option<(Gaussian, f64)>,
    /// A point within the support, once a draw has found one.
    anchor: Vector,
    /// The share of its last draws within the support.
    support: f64,
    /// The KL divergence of the last step; infinite if it was a step back.
    moved: f64,
}

impl Climber {
    fn advance(&mut self, run: &Run, mixture: &Mixture, index: usize, design: &Matrix) -> Levels {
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
                self.gaussian = Gaussian::new(self.anchor.clone(), self.gaussian.shape.scaled(0.3));
            }
        }
        self.support = survey.levels.support;
        survey.levels
    }

    /// No survey has checked the last step, and near a boundary it may have left the support.
    fn into_safe_gaussian(self) -> Gaussian {
        match self.fallback {
            Some((before, _)) if self.support < PRECARIOUS_SUPPORT => before,
            _ => self.gaussian,
        }
    }
}

pub fn refine(run: &Run, mut mixture: Mixture, plan: Plan, rng: &mut Rng) -> Refined {
    let climber = |gaussian: &Gaussian| Climber {
        gaussian: gaussian.clone(),
        pace: Pace::new(plan.rate, run.dimension),
        fallback: None,
        anchor: gaussian.mean.clone(),
        support: 1.0,
        moved: 0.0,
    };
    let mut climbers: Vec<Climber> = mixture.gaussians().map(climber).collect();
    let (mut elbo, mut misfits) = (f64::NEG_INFINITY, vec![0.0; mixture.len()]);
    let (mut support, mut calm_sweeps) = (plan.support, 0);
    for sweep in 0..plan.sweeps {
        if plan.cools {
            let ceiling = (plan.sweeps - sweep) as f64 / COOLING_SWEEPS;
            climbers
                .iter_mut()
                .for_each(|climber| climber.pace.cool(ceiling));
        }
        // Rejected draws teach nothing, and spoil the design's exact moments.
        let spare = 1.0 / support.max(0.06) + (20.0 * (1.0 - support)).min(1.0);
        let seed = rng.seed();
        let design_for =
            |index| design(&mixture, plan.draws * spare, &mut Rng::stream(seed, index));
        let shared = (run.dimension > MAX_OWN_DESIGN_DIMENSION).then(|| design_for(0));
        let levels: Vec<Levels> = (climbers.par_iter_mut().enumerate().with_max_len(1))
            .map(|(index, climber)| match &shared {
                Some(design) => climber.advance(run, &mixture, index, design),
                None => climber.advance(run, &mixture, index, &design_for(index)),
            })
            .collect();

        let old_weights = mixture.weights();
        let average = |value: &dyn Fn(usize) -> f64| -> f64 {
            old_weights
                .iter()
                .enumerate()
                .map(|(index, weight)| weight * value(index))
                .sum()
        };
        elbo = weights::elbo(&old_weights, &levels);
        misfits = levels.iter().map(|level| 0.5 * level.variance).collect();
        support = 1.0 - average(&|index| 1.0 - levels[index].support);
        let new_weights = weights::refit(
            &old_weights,
            &levels,
            average(&|index| climbers[index].pace.rate),
        );
        let moved = average(&|index| climbers[index].moved.min(1.0));
        let misfit = average(&|index| misfits[index].min(1.0));
        let gaussians = climbers.iter().map(|climber| climber.gaussian.clone());
        mixture = Mixture::from_parts(new_weights.into_iter().zip(gaussians));

        calm_sweeps = if moved < plan.tolerance * misfit + NEGLIGIBLE_KL {
            calm_sweeps + 1
        } else {
            0
        };
        let escaped = mixture
            .gaussians()
            .any(|gaussian| runaway::escaped(gaussian).is_some());
        if calm_sweeps == 2 || escaped || run.halted().is_some() {
            break;
        }
    }
    let gaussians = climbers.into_iter().map(Climber::into_safe_gaussian);
    let mixture = Mixture::from_parts(mixture.weights().into_iter().zip(gaussians));
    Refined {
        mixture,
        elbo,
        misfits,
    }
}
