//! The effects' conditional as a polynomial in the globals, around one mode of their posterior.
//!
//! With `u` the globals whitened by that mode's Gaussian, each parameter of the conditional is
//!
//! ```text
//! c + sum over i of (a[i] u[i] + b[i] u[i]^2)
//! ```
//!
//! which takes one solve at the centre and two on each axis: the star of a central composite design
//! (Box and Wilson, 1951). It gives every solve its start, and stands in for one where it is accurate.
//!
//! The conditional is held in two forms. Its mean and factor give draws at once. Its natural
//! parameters `Q m` and `Q` take a factorisation, but less the prior's part they are the likelihood's
//! alone, and so hardly depend on the scales. For Gaussian data they do not depend on them at all.

use std::ops::Range;

use rayon::prelude::*;

use super::inner::{Adjustment, Conditional, Failure, Given, Guess, Maximum, Probes, Solver};
use crate::inference::context::Evaluator;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Vector, dot, ranked};
use crate::inference::{FitError, Mixture};

/// The solves lie this many standard deviations from the centre, each way along each axis.
const OFFSET: f64 = 1.5;

/// Beyond this many standard deviations a polynomial is no guide to a start.
const MAX_EXTRAPOLATION: f64 = 2.5;

/// Many, since their noise in the effects' mean would be in every draw.
const PROBES: Probes = Probes::fixed(12);

/// So many sums stay in the fastest cache while every term is added to them.
const BLOCK: usize = 1024;

pub struct Interpolant {
    pub frame: Gaussian,
    pub centre: Conditional,
    parameters: Vec<f64>,
    /// `[a[i], b[i]]` for each axis. Both are empty if a solve failed there. They are most of a large
    /// fit's memory and every draw reads them all, so they have single precision.
    pub terms: Vec<[Vec<f32>; 2]>,
}

impl Interpolant {
    /// One around each mode of `mixture` at which the effects can be solved for.
    pub fn around_modes(
        target: &Evaluator,
        solver: &Solver,
        mixture: &Mixture,
        start: &Maximum,
    ) -> Result<Vec<Self>, FitError> {
        let around = |members: &Vec<usize>| {
            let cluster = mixture.restricted(members);
            let new = |frame| Self::new(target, solver, frame, &start.guess());
            // The mean of a curved mode may lie outside the support.
            (new(cluster.moment_matched()).or_else(|_| new(cluster.gaussian(0).clone()))).ok()
        };
        let found: Vec<Self> = mixture.clusters().iter().filter_map(around).collect();
        target.health()?;
        if found.is_empty() {
            return Err(FitError::NotIntegrable);
        }
        Ok(found)
    }

    pub fn new(
        target: &Evaluator,
        solver: &Solver,
        frame: Gaussian,
        start: &Guess,
    ) -> Result<Self, Failure> {
        let solve = |globals: &Vector, start: &Guess| {
            let given = Given::new(target, solver, globals.as_slice())?;
            let top = given.mode(start)?;
            let conditional = given.solution(&top, PROBES)?.conditional;
            let natural = given.natural_parameters(&top).ok_or(Failure::NoMode)?;
            Ok(([conditional.to_parameters(), natural].concat(), conditional))
        };
        let ((parameters, centre), size) = (solve(&frame.mean, start)?, frame.dimension());
        let along = |axis: usize| {
            let at = |offset: f64| {
                let u = Vector::from_fn(size, |i, _| if i == axis { offset } else { 0.0 });
                solve(&frame.point(u.as_slice()), &centre.guess()).map(|found| found.0)
            };
            let (Ok(above), Ok(below)) = rayon::join(|| at(OFFSET), || at(-OFFSET)) else {
                return [Vec::new(), Vec::new()];
            };
            let odd = |at: usize| (above[at] - below[at]) / (2.0 * OFFSET);
            let even =
                |at: usize| (0.5 * (above[at] + below[at]) - parameters[at]) / OFFSET.powi(2);
            let terms = (0..parameters.len()).map(|at| (odd(at) as f32, even(at) as f32));
            terms.unzip().into()
        };
        Ok(Self {
            terms: (0..size)
                .into_par_iter()
                .with_max_len(1)
                .map(along)
                .collect(),
            frame,
            centre,
            parameters,
        })
    }

    /// A solve of the kind that is interpolated.
    pub fn solve(
        target: &Evaluator,
        solver: &Solver,
        globals: &[f64],
        start: &Guess,
    ) -> Result<Conditional, Failure> {
        let given = Given::new(target, solver, globals)?;
        Ok(given.solution(&given.mode(start)?, PROBES)?.conditional)
    }

    /// The one whose Gaussian is highest at `globals`, of one or more.
    pub fn nearest<'a>(all: &'a [Self], globals: &[f64]) -> &'a Self {
        let height = |one: &Self| {
            let u = one.whitened(globals);
            one.frame.log_peak - 0.5 * dot(&u, &u)
        };
        ranked(all, |one| height(one)).next().unwrap_or(&all[0])
    }

    pub fn whitened(&self, globals: &[f64]) -> Vec<f64> {
        self.frame.whitened(&column(globals)).data.into()
    }

    /// The conditional at the whitened globals `u`.
    pub fn at(&self, u: &[f64]) -> Conditional {
        let all = self.values(0..self.centre.parameter_count(), u, f64::INFINITY);
        self.centre.with_parameters(&all)
    }

    /// The conditional from its natural parameters, with the prior's part exact.
    pub fn naturally_at(&self, given: &Given, u: &[f64]) -> Option<Conditional> {
        let which = self.centre.parameter_count()..self.parameters.len();
        given.with_natural(&self.values(which, u, f64::INFINITY), self.adjustment(u))
    }

    /// Some of the parameters, with each of `u` held within `bound`.
    fn values(&self, which: Range<usize>, u: &[f64], bound: f64) -> Vec<f64> {
        let mut values = self.parameters[which.clone()].to_vec();
        for (first, block) in which.step_by(BLOCK).zip(values.chunks_mut(BLOCK)) {
            for ([linear, square], u) in self.terms.iter().zip(u) {
                let (u, first) = (u.clamp(-bound, bound), first.min(linear.len()));
                let terms = linear[first..].iter().zip(&square[first..]);
                for (sum, (&a, &b)) in block.iter_mut().zip(terms) {
                    *sum += u * (f64::from(a) + u * f64::from(b));
                }
            }
        }
        values
    }

    /// Tries `solve` from the interpolated mode, and then from the centre's.
    pub fn starting<T>(
        &self,
        u: &[f64],
        solve: impl Fn(&Guess) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let mode = self.centre.mode_parameters();
        let (mode, scales) = (self.values(mode, u, MAX_EXTRAPOLATION), &self.centre.scales);
        solve(&Guess { mode, scales }).or_else(|_| solve(&self.centre.guess()))
    }

    /// It levels off where a scale vanishes, and so is not extrapolated.
    pub fn adjustment(&self, u: &[f64]) -> Adjustment {
        let which = self.centre.mode_parameters().end..self.centre.parameter_count();
        self.centre
            .adjustment
            .with_parameters(&self.values(which, u, OFFSET))
    }

    /// The gradient by `u` of a function of the parameters, from its gradient by the first of them.
    pub fn pull_back(&self, u: &[f64], gradient: &[f64]) -> Vector {
        let slope = |([linear, square], u): (&[Vec<f32>; 2], &f64)| {
            let terms = linear.iter().zip(square).zip(gradient);
            terms
                .map(|((&a, &b), by)| by * (f64::from(a) + 2.0 * u * f64::from(b)))
                .sum()
        };
        Vector::from_iterator(u.len(), self.terms.iter().zip(u).map(slope))
    }
}
