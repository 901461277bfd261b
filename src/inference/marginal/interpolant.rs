//! The locals' conditional as a polynomial in the globals, around one mode of their posterior.

use std::borrow::Cow;

use rayon::prelude::*;

use super::inner::{Conditional, Failure, Solver};
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Vector, dot};
use crate::inference::run::Evaluator;

/// The solves lie this many standard deviations from the centre, each way along each axis.
const OFFSET: f64 = 1.5;

/// Beyond this many standard deviations a polynomial is no guide to a start.
const MAX_EXTRAPOLATION: f64 = 4.0;

/// The mean has a term for each pair of globals if they are no more than this many.
const MAX_CROSSED: usize = 24;

/// With `u` the globals whitened by `frame`, each parameter of the conditional is its value at the
/// centre plus the sum of `a[i] u[i] + b[i] u[i]^2`.
pub struct Interpolant {
    pub frame: Gaussian,
    pub centre: Conditional,
    parameters: Vec<f64>,
    /// `[a[i], b[i]]` for each axis.
    pub terms: Vec<[Vec<f64>; 2]>,
    /// The mean's coefficient of `u[i] u[j]`, with `i` and `j`.
    pub cross_terms: Vec<(usize, usize, Vec<f64>)>,
}

impl Interpolant {
    /// It is constant along an axis on which a solve fails.
    pub fn new(
        target: &Evaluator,
        solver: &Solver,
        frame: Gaussian,
        start: &Conditional,
    ) -> Result<Self, Failure> {
        let centre = solver.conditional(target, frame.mean.as_slice(), start)?;
        let (parameters, size) = (centre.to_parameters(), frame.dimension());
        let along = |axis: usize| {
            let [above, below] = [OFFSET, -OFFSET].map(|offset| {
                let globals = frame.point(
                    Vector::from_fn(size, |i, _| if i == axis { offset } else { 0.0 }).as_slice(),
                );
                solver
                    .conditional(target, globals.as_slice(), &centre)
                    .ok()
                    .map(|found| found.to_parameters())
            });
            let (Some(mut linear), Some(mut square)) = (above, below) else {
                return [Vec::new(), Vec::new()];
            };
            for ((above, below), middle) in linear.iter_mut().zip(&mut square).zip(&parameters) {
                let (odd, even) = (*above - *below, *above + *below - 2.0 * middle);
                (*above, *below) = (odd / (2.0 * OFFSET), even / (2.0 * OFFSET * OFFSET));
            }
            [linear, square]
        };
        Ok(Self {
            terms: (0..size)
                .into_par_iter()
                .with_max_len(1)
                .map(along)
                .collect(),
            cross_terms: Vec::new(),
            frame,
            centre,
            parameters,
        })
    }

    /// Adds the mean's products of two globals. Non-centred effects are a location over a scale,
    /// and without that product they would all be off together.
    pub fn with_cross_terms(mut self, target: &Evaluator, solver: &Solver) -> Self {
        let size = Some(self.frame.dimension())
            .filter(|&size| size <= MAX_CROSSED)
            .unwrap_or(0);
        let term = |(i, j): (usize, usize)| {
            let u: Vec<f64> = (0..size)
                .map(|axis| f64::from(axis == i || axis == j))
                .collect();
            let predicted = self.at(&u);
            let solved = solver
                .conditional(target, self.frame.point(&u).as_slice(), &predicted)
                .ok()?;
            Some((
                i,
                j,
                solved
                    .mean
                    .iter()
                    .zip(&predicted.mean)
                    .map(|(x, guess)| x - guess)
                    .collect(),
            ))
        };
        let pairs: Vec<_> = (0..size)
            .flat_map(|i| (0..i).map(move |j| (i, j)))
            .collect();
        self.cross_terms = pairs.into_par_iter().filter_map(term).collect();
        self
    }

    /// The one whose Gaussian is highest at `globals`, of one or more.
    pub fn nearest<'a>(all: &'a [Self], globals: &[f64]) -> &'a Self {
        let height = |one: &Self| {
            one.frame.log_peak - 0.5 * one.whitened(globals).iter().map(|u| u * u).sum::<f64>()
        };
        (all[1..].iter()).fold(&all[0], |best, one| {
            if height(one) > height(best) {
                one
            } else {
                best
            }
        })
    }

    pub fn whitened(&self, globals: &[f64]) -> Vec<f64> {
        self.frame.whitened(&column(globals)).data.into()
    }

    /// The conditional at the whitened globals `u`.
    pub fn at(&self, u: &[f64]) -> Conditional {
        let mut parameters = self.parameters.clone();
        for ([linear, square], &u) in self.terms.iter().zip(u) {
            let terms = linear.iter().zip(square);
            (parameters.iter_mut().zip(terms)).for_each(|(sum, (a, b))| *sum += u * (a + u * b));
        }
        for (i, j, term) in &self.cross_terms {
            let product = u[*i] * u[*j];
            (parameters.iter_mut().zip(term)).for_each(|(sum, c)| *sum += product * c);
        }
        self.centre.with_parameters(&parameters)
    }

    /// Where a solve at `globals` should start. A quadratic is solved from anywhere.
    pub fn start(&self, solver: &Solver, globals: &[f64]) -> Cow<'_, Conditional> {
        if solver.quadratic {
            return Cow::Borrowed(&self.centre);
        }
        let mut u = self.whitened(globals);
        let share = (MAX_EXTRAPOLATION / furthest(&u)).min(1.0);
        u.iter_mut().for_each(|u| *u *= share);
        Cow::Owned(self.at(&u))
    }

    /// The gradient by `u` of a function of the parameters, from its gradient by the first of them.
    pub fn pull_back(&self, u: &[f64], gradient: &[f64]) -> Vector {
        let product = |term: &[f64]| {
            term.get(..gradient.len())
                .map_or(0.0, |term| dot(term, gradient))
        };
        let slope = |([linear, square], u): (&[Vec<f64>; 2], &f64)| {
            product(linear) + 2.0 * u * product(square)
        };
        let mut slopes = Vector::from_iterator(u.len(), self.terms.iter().zip(u).map(slope));
        for (i, j, term) in &self.cross_terms {
            let product = dot(term, &gradient[..term.len()]);
            slopes[*i] += u[*j] * product;
            slopes[*j] += u[*i] * product;
        }
        slopes
    }
}

/// How far out the furthest of the whitened globals `u` is.
pub fn furthest(u: &[f64]) -> f64 {
    u.iter().fold(0.0, |most, u| u.abs().max(most))
}
