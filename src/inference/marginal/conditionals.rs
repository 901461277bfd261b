//! The locals' conditional at any value of the globals: interpolated where that is accurate, and
//! solved for elsewhere.

use std::sync::Arc;

use rayon::prelude::*;

use super::inner::{Conditional, Failure, Solver};
use super::interpolant::{Interpolant, furthest};
use crate::inference::numerics::{Rng, median};
use crate::inference::run::Evaluator;
use crate::inference::{FitError, Mixture};

/// Interpolation is tried on this many draws, and judged on this many of like distance at a time.
const TRIALS: usize = 32;
const WINDOW: usize = 8;

/// With the same noise, interpolating may move a draw of all the locals this far on average, in
/// standard deviations. No single local moves further, and most by a small part of it.
const MAX_INTERPOLATION_ERROR: f64 = 0.3;

pub struct Conditionals {
    pub solver: Arc<Solver>,
    /// One for each mode of the globals.
    pub interpolants: Vec<Interpolant>,
    /// They stand in for a solve if no whitened global is further out than this.
    reach: f64,
    /// The same with the mean corrected by one gradient, which suits only Gaussian locals.
    corrected_reach: f64,
    /// The median log ratio of the marginal to the mixture.
    pub typical_log_weight: f64,
}

impl Conditionals {
    pub fn new(
        target: &Evaluator,
        solver: Arc<Solver>,
        mixture: &Mixture,
        start: &Conditional,
    ) -> Result<Self, FitError> {
        let plain = interpolants(target, &solver, mixture, start)?;
        let interpolants = plain
            .into_iter()
            .map(|one| one.with_cross_terms(target, &solver))
            .collect();
        let mut built = Self {
            solver,
            interpolants,
            reach: 0.0,
            corrected_reach: 0.0,
            typical_log_weight: 0.0,
        };
        let trial = |number| built.trial(target, mixture, Rng::stream(0, number));
        let mut trials: Vec<Trial> = (0..TRIALS).into_par_iter().map(trial).collect();
        trials.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        [built.reach, built.corrected_reach] = [0, 1].map(|kind| {
            let is_accurate = |near: &&[Trial]| {
                near.iter().map(|trial| trial.errors[kind]).sum::<f64>()
                    < MAX_INTERPOLATION_ERROR * WINDOW as f64
            };
            let furthest = trials.windows(WINDOW).take_while(is_accurate).last();
            furthest.map_or(0.0, |near| near[WINDOW - 1].distance)
        });
        built.typical_log_weight = median(&mut Vec::from_iter(
            trials.iter().map(|trial| trial.log_weight),
        ));
        Ok(built)
    }

    fn trial(&self, target: &Evaluator, mixture: &Mixture, mut rng: Rng) -> Trial {
        let (globals, pattern) = (mixture.draw(&mut rng), self.solver.pattern());
        let nearest = Interpolant::nearest(&self.interpolants, globals.as_slice());
        let (u, noise) = (
            nearest.whitened(globals.as_slice()),
            rng.normal_vector(pattern.size()),
        );
        let mut trial = Trial {
            distance: furthest(&u),
            errors: [f64::INFINITY; 2],
            log_weight: f64::NEG_INFINITY,
        };
        if let Ok((exact, Some(log_marginal))) = self.at(target, globals.as_slice()) {
            let place =
                |conditional: &Conditional| conditional.place(pattern, noise.as_slice()).locals;
            let (placed, guess) = (place(&exact), nearest.at(&u));
            let error = |guess: Conditional| {
                exact
                    .squared_distance(pattern, &placed, &place(&guess))
                    .sqrt()
            };
            let corrected = self.solver.quadratic.then(|| {
                self.solver
                    .recentred(target, globals.as_slice(), guess.clone())
            });
            trial.errors = [
                error(guess),
                corrected.flatten().map_or(f64::INFINITY, error),
            ];
            trial.log_weight = log_marginal - mixture.log_density(globals.as_slice());
        }
        trial
    }

    /// The conditional, and the marginal's log density if that took a solve.
    pub fn at(
        &self,
        target: &Evaluator,
        globals: &[f64],
    ) -> Result<(Conditional, Option<f64>), Failure> {
        let nearest = Interpolant::nearest(&self.interpolants, globals);
        let u = nearest.whitened(globals);
        if furthest(&u) < self.reach {
            return Ok((nearest.at(&u), None));
        }
        if furthest(&u) < self.corrected_reach
            && let Some(corrected) = self.solver.recentred(target, globals, nearest.at(&u))
        {
            return Ok((corrected, None));
        }
        let solve = |start: &Conditional| self.solver.integral(target, globals, start);
        let (conditional, log_marginal) =
            solve(&nearest.start(&self.solver, globals)).or_else(|_| solve(&nearest.centre))?;
        Ok((conditional, Some(log_marginal)))
    }
}

/// One draw of the globals: how far out it is, the error of interpolating there, and its weight.
struct Trial {
    distance: f64,
    /// Without and with the correction.
    errors: [f64; 2],
    log_weight: f64,
}

/// One around each mode of `mixture` at which the locals can be solved for.
pub fn interpolants(
    target: &Evaluator,
    solver: &Solver,
    mixture: &Mixture,
    start: &Conditional,
) -> Result<Vec<Interpolant>, FitError> {
    let around = |members: &Vec<usize>| {
        let cluster = mixture.restricted(members);
        let alone = || cluster.gaussian(0).clone();
        // The mean of a curved mode may lie outside the support.
        Interpolant::new(target, solver, cluster.moment_matched(), start)
            .or_else(|_| Interpolant::new(target, solver, alone(), start))
            .ok()
    };
    let found: Vec<Interpolant> = mixture.clusters().iter().filter_map(around).collect();
    target.health()?;
    (!found.is_empty())
        .then_some(found)
        .ok_or(FitError::NotIntegrable)
}
