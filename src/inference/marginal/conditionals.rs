//! The effects' conditional at any value of the globals: interpolated where trials show that to be
//! accurate, and solved for elsewhere.
//!
//! The same trials measure the *inner weights* `w = p(g, x) / (p~(g) q(x | g))`, with `p~` the
//! approximate marginal. Their mean is what the approximation leaves out of the evidence, and their
//! variance says whether joint importance sampling can correct the fit.

use std::time::Duration;

use rayon::prelude::*;

use super::density::Marginal;
use super::inner::{Conditional, Failure, Given, Solver};
use super::interpolant::Interpolant;
use crate::inference::Mixture;
use crate::inference::context::{Context, Evaluator};
use crate::inference::numerics::{Rng, log_mean, mean_and_variance, median, raise_low_outliers};

/// Interpolation is tried on this many draws, and judged on this many of like distance at a time.
const TRIALS: usize = 32;
const WINDOW: usize = 8;

/// The inner weights of one trial.
const WEIGHTS: usize = 4;

/// Inner weights whose logarithms have this variance move no global by more than its root, in
/// standard deviations.
const EXACT_VARIANCE: f64 = 0.005;

/// With the same noise, interpolating may move a draw of all the locals this far on average, in
/// standard deviations. No single local moves further, and most by a small part of it. The second
/// number is for draws that will be weighted: its square is about what it adds to their log variance.
const MAX_INTERPOLATION_ERROR: (f64, f64) = (0.3, 0.45);

/// What may stand in for a solve, the cheapest first: the interpolated factor, the interpolated
/// natural parameters, and the first with a step of Newton's method.
const SHORTCUTS: [Shortcut; 3] = [
    |interpolant, _, u| Some(interpolant.at(u)),
    Interpolant::naturally_at,
    |interpolant, given, u| given.recentred(interpolant.at(u)),
];
type Shortcut = fn(&Interpolant, &Given, &[f64]) -> Option<Conditional>;

pub struct Conditionals {
    pub solver: Solver,
    /// One for each mode of the globals.
    pub interpolants: Vec<Interpolant>,
    /// Each of the [`SHORTCUTS`] serves if no whitened global is further out than this.
    reach: [f64; 3],
    /// The same for draws that will be weighted.
    loose_reach: [f64; 3],
    /// About what the solves beyond all of them take, for each draw. Only a time limit consults it.
    pub time_per_draw: Duration,
    /// The median log ratio of the marginal to the mixture.
    pub typical_log_weight: f64,
    pub inner: InnerWeights,
}

#[derive(Clone, Copy)]
pub struct InnerWeights {
    /// Of their logarithms.
    pub variance: f64,
    /// The log of their mean, and its standard error.
    pub log_mean: (f64, f64),
}

/// The conditional at one value of the globals.
pub struct Located<'a> {
    pub given: Given<'a>,
    pub conditional: Conditional,
    /// The marginal's log density, if that took a solve.
    pub log_marginal: Option<f64>,
}

/// One draw of the globals.
struct Trial {
    distance: f64,
    /// Of each of the [`SHORTCUTS`].
    errors: [f64; 3],
    log_weight: f64,
    inner: Vec<f64>,
}

impl Conditionals {
    pub fn new(
        cx: &Context,
        solver: Solver,
        interpolants: Vec<Interpolant>,
        mixture: &Mixture,
    ) -> Self {
        let mut built = Self {
            solver,
            interpolants,
            reach: [0.0; 3],
            loose_reach: [0.0; 3],
            time_per_draw: Duration::ZERO,
            typical_log_weight: 0.0,
            inner: InnerWeights::of(&[]),
        };
        let began = cx.elapsed();
        let trial = |number| built.trial(&cx.target, mixture, Rng::stream(0, number));
        let count = cx.halted().map_or(TRIALS, |_| WINDOW);
        let mut trials: Vec<Trial> = (0..count).into_par_iter().map(trial).collect();
        trials.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        built.reach = reach(&trials, MAX_INTERPOLATION_ERROR.0);
        built.loose_reach = reach(&trials, MAX_INTERPOLATION_ERROR.1);
        let beyond = |trial: &&Trial| trial.distance > furthest(&built.reach);
        let solved_share = trials.iter().filter(beyond).count() as f64 / count as f64;
        built.time_per_draw = (cx.elapsed() - began).mul_f64(solved_share / count as f64);
        built.typical_log_weight =
            median(&mut Vec::from_iter(trials.iter().map(|it| it.log_weight)));
        built.inner = InnerWeights::of(&trials);
        built
    }

    fn trial(&self, target: &Evaluator, mixture: &Mixture, mut rng: Rng) -> Trial {
        let (globals, pattern) = (mixture.draw(&mut rng), self.solver.pattern());
        let nearest = Interpolant::nearest(&self.interpolants, globals.as_slice());
        let u = nearest.whitened(globals.as_slice());
        let mut trial = Trial {
            distance: furthest(&u),
            errors: [f64::INFINITY; 3],
            log_weight: f64::NEG_INFINITY,
            inner: Vec::new(),
        };
        let Ok(given) = Given::new(target, &self.solver, globals.as_slice()) else {
            return trial;
        };
        // The inner weights are relative to the marginal that was boosted.
        let solved = nearest.starting(&u, |start| {
            let top = given.mode(start)?;
            Ok((given.log_density(&top)?, top))
        });
        let Ok((log_marginal, top)) = solved else {
            return trial;
        };
        let exact = Conditional::new(pattern, top.mode(), top.factor, nearest.adjustment(&u));
        let noise = rng.normal_vector(pattern.size());
        let place = |conditional: &Conditional| conditional.place(pattern, noise.as_slice()).locals;
        let placed = place(&exact);
        let error = |guess| exact.squared_distance(pattern, &placed, &place(&guess));
        trial.errors = SHORTCUTS.map(|shortcut| {
            let squared = shortcut(nearest, &given, &u).map(error);
            squared.unwrap_or(f64::INFINITY).sqrt()
        });
        trial.log_weight = log_marginal - mixture.log_density(globals.as_slice());
        let draws = given.pairs(&exact, WEIGHTS / 2, 0.0, &mut rng);
        trial.inner = Vec::from_iter(draws.iter().map(|it| it.log_p - it.log_q - log_marginal));
        trial
    }

    pub fn at<'a>(
        &'a self,
        target: &'a Evaluator,
        globals: &'a [f64],
    ) -> Result<Located<'a>, Failure> {
        self.locate(Given::new(target, &self.solver, globals)?, self.reach)
    }

    /// As [`Self::at`], for draws that will be weighted. Any conditional is then better than none.
    pub fn loosely_at<'a>(
        &'a self,
        target: &'a Evaluator,
        globals: &'a [f64],
    ) -> Result<Located<'a>, Failure> {
        let given = Given::new(target, &self.solver, globals)?;
        let found = self.locate(given.loosely(), self.loose_reach);
        found.or_else(|_| self.roughly_at(target, globals))
    }

    pub fn marginal<'a>(&'a self, target: &'a Evaluator<'a>) -> Marginal<'a> {
        Marginal::new(target, &self.solver, &self.interpolants)
    }

    fn locate<'a>(&self, given: Given<'a>, reach: [f64; 3]) -> Result<Located<'a>, Failure> {
        let nearest = Interpolant::nearest(&self.interpolants, given.globals);
        let u = nearest.whitened(given.globals);
        let shortcut = reach.iter().position(|&reach| furthest(&u) < reach);
        let interpolated = shortcut.and_then(|at| SHORTCUTS[at](nearest, &given, &u));
        let (conditional, log_marginal) = match interpolated {
            Some(conditional) => (conditional, None),
            None => {
                let solved = nearest
                    .starting(&u, |start| given.conditional(start, nearest.adjustment(&u)))?;
                (solved.0, Some(solved.1))
            }
        };
        Ok(Located {
            given,
            conditional,
            log_marginal,
        })
    }

    /// As [`Self::at`], but interpolated however far out, for when there is no time for solves.
    pub fn roughly_at<'a>(
        &'a self,
        target: &'a Evaluator,
        globals: &'a [f64],
    ) -> Result<Located<'a>, Failure> {
        let everywhere = [f64::INFINITY; 3];
        self.locate(Given::new(target, &self.solver, globals)?, everywhere)
    }
}

impl InnerWeights {
    pub fn is_exact(&self) -> bool {
        self.variance < EXACT_VARIANCE
    }

    fn of(trials: &[Trial]) -> Self {
        let mut all = Vec::from_iter(trials.iter().flat_map(|trial| &trial.inner).copied());
        let means = Vec::from_iter(all.chunks(WEIGHTS).map(|own| log_mean(own).0));
        raise_low_outliers(&mut all);
        Self {
            variance: match means.len() < WINDOW || all.iter().any(|x| !x.is_finite()) {
                true => f64::INFINITY,
                false => mean_and_variance(&all).1,
            },
            log_mean: log_mean(&means),
        }
    }
}

/// How far out each shortcut errs by less than `most`, from `trials` in the order of their distance.
/// Beyond the last of them, the error of a quadratic is taken to grow as the cube of the distance.
fn reach(trials: &[Trial], most: f64) -> [f64; 3] {
    std::array::from_fn(|shortcut| {
        let (mut reach, mut error) = (0.0, 0.0);
        for near in trials.windows(WINDOW) {
            error = near.iter().map(|it| it.errors[shortcut]).sum::<f64>() / WINDOW as f64;
            if error.is_nan() || error > most {
                return reach;
            }
            reach = near[WINDOW - 1].distance;
        }
        reach.max(trials[trials.len() - WINDOW / 2].distance * (most / error).cbrt())
    })
}

/// How far out the furthest of the whitened globals `u` is.
fn furthest(u: &[f64]) -> f64 {
    u.iter().fold(0.0, |most, u| u.abs().max(most))
}
