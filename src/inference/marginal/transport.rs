//! A smooth map from whitened globals `u` and noise `z` to the locals, for exact chains to move in:
//!
//! ```text
//! x = mean(u) + U(u)^-T S(u) z          log p(u, z) = log p(g, x) + sum of log S
//! ```
//!
//! Were the conditional exact, `z` would be standard normal whatever `u` is, and no funnel would be
//! left (Kleppe, 2019). The map is an interpolant of the program's own locals, without its skew and
//! its small terms, since a chain pays for every term in every step. Any such map leaves the chains
//! exact; a better one only makes them quicker.

use std::sync::Arc;

use rayon::prelude::*;

use super::inner::{Conditional, Form, Solver};
use super::interpolant::Interpolant;
use super::locals::Locals;
use super::scaling::Effects;
use crate::inference::context::{Context, Evaluator};
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Rng, add_scaled, dot};
use crate::inference::{FitError, Mixture};

/// The mean has a term for each pair of globals if they are no more than this many.
const MAX_CROSSED: usize = 24;

/// Polynomials are no guide far out, so `u` enters them as `c tanh(u / c)`, with this `c`.
const BOUND: f64 = 4.0;

/// A term is kept if it moves a draw of all the locals by this squared distance, in standard
/// deviations. A chain's step is about as long.
const LEAST_EFFECT: f64 = 0.3;

/// The draws on which two maps are compared.
const TRIALS: usize = 128;

pub struct LocalTransport {
    form: Arc<Form>,
    /// The Gaussian that whitens the globals.
    pub frame: Gaussian,
    centre: Conditional,
    parameters: Vec<f64>,
    terms: Vec<MapTerm>,
}

/// Adds `coefficients` times the monomial to the conditional's parameters, from `start` on.
struct MapTerm {
    monomial: Monomial,
    start: usize,
    coefficients: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Monomial {
    /// `u[i]` itself, which is right for the mean of a Gaussian at any distance.
    Linear(usize),
    Bounded(usize),
    Product(usize, usize),
}

impl LocalTransport {
    /// One for each of the `modes` of the globals.
    pub fn around(cx: &Context, locals: &Locals, modes: &[Mixture]) -> Result<Vec<Self>, FitError> {
        let (solver, interpolants) = locals.calibrated_for(cx, Effects::none())?;
        let nearest = |mode: &Mixture| Interpolant::nearest(&interpolants, &mode.mean());
        let new = |mode| Self::new(cx, &solver, nearest(mode));
        Ok(modes.iter().map(new).collect())
    }

    fn new(cx: &Context, solver: &Solver, interpolant: &Interpolant) -> Self {
        let target = &cx.target;
        let centre = interpolant.centre.unskewed();
        let (size, parameters) = (centre.mean.len(), centre.to_parameters());
        let mut terms = cross_terms(cx, solver, interpolant);
        for (i, [linear, square]) in interpolant.terms.iter().enumerate() {
            let (mean, spread) = (0..size, size..centre.mode_parameters().start);
            for (monomial, all, part) in [
                (Monomial::Linear(i), linear, mean.clone()),
                (Monomial::Bounded(i), linear, spread.clone()),
                (Monomial::Product(i, i), square, mean),
                (Monomial::Product(i, i), square, spread),
            ] {
                terms.extend(all.get(part.clone()).map(|coefficients| MapTerm {
                    monomial,
                    start: part.start,
                    coefficients: coefficients.iter().map(|&it| it.into()).collect(),
                }));
            }
        }
        let pattern = solver.pattern();
        let noise = Rng::new(0).normal_vector(size);
        let unmoved = centre.place(pattern, noise.as_slice()).locals;
        terms.retain(|term| {
            let mut moved = parameters.clone();
            term.add_to(&mut moved, 1.0);
            let moved = centre
                .with_parameters(&moved)
                .place(pattern, noise.as_slice())
                .locals;
            matches!(term.monomial, Monomial::Linear(_))
                || centre.squared_distance(pattern, &moved, &unmoved) > LEAST_EFFECT
        });
        let mut map = Self {
            form: solver.form.clone(),
            frame: interpolant.frame.clone(),
            centre,
            parameters,
            terms,
        };
        // Far from Gaussian, the locals' curvature at their mode is no guide to their spread.
        let misfit = map.misfit(target);
        let curved = Vec::from_iter(
            map.terms
                .extract_if(.., |it| !matches!(it.monomial, Monomial::Linear(_))),
        );
        if misfit < map.misfit(target) {
            map.terms.extend(curved);
        }
        map
    }

    /// How far the gradient is from a standard normal's, at that normal's draws: the mean distance.
    fn misfit(&self, target: &Evaluator) -> f64 {
        let distance = |number| {
            let noise = Rng::stream(0, number).normal_vector(target.dimension());
            let mut gradient = noise.clone();
            self.log_density(target, noise.as_slice(), gradient.as_mut_slice());
            (gradient + noise).norm()
        };
        let distances: Vec<f64> = (0..TRIALS).into_par_iter().map(distance).collect();
        distances.iter().sum::<f64>() / TRIALS as f64
    }

    fn conditional(&self, u: &[f64], bounded: &[f64]) -> Conditional {
        let mut parameters = self.parameters.clone();
        for term in &self.terms {
            let value = match term.monomial {
                Monomial::Linear(i) => u[i],
                Monomial::Bounded(i) => bounded[i],
                Monomial::Product(i, j) => bounded[i] * bounded[j],
            };
            term.add_to(&mut parameters, value);
        }
        self.centre.with_parameters(&parameters)
    }

    /// The target's point at `noise`, which is `u` and then `z`.
    pub fn point(&self, noise: &[f64]) -> Vec<f64> {
        let (u, z) = noise.split_at(self.frame.dimension());
        let (conditional, globals) = (self.conditional(u, &bounded(u)), self.frame.point(u));
        let locals = conditional.place(self.form.pattern(), z).locals;
        self.form.structure.join(globals.as_slice(), &locals)
    }

    /// The target's log density in terms of `noise`, with its gradient.
    pub fn log_density(&self, target: &Evaluator, noise: &[f64], gradient: &mut [f64]) -> f64 {
        let (structure, pattern) = (&self.form.structure, self.form.pattern());
        let (u, z) = noise.split_at(self.frame.dimension());
        let bounded = bounded(u);
        let conditional = self.conditional(u, &bounded);
        let placed = conditional.place(pattern, z);
        let log_p = target.gradient(
            &structure.join(self.frame.point(u).as_slice(), &placed.locals),
            gradient,
        );
        let (by_globals, by_locals) = structure.separate(gradient);

        let (by_u, by_z) = gradient.split_at_mut(u.len());
        by_z.copy_from_slice(&conditional.pull_back(pattern, z, &by_locals));
        let whitened = self.frame.shape.whiten_gradients(column(&by_globals));
        by_u.copy_from_slice(whitened.as_slice());
        let by_parameters = conditional.gradient_by_parameters(pattern, &placed.locals, &by_locals);
        let slope = |i: usize| 1.0 - (bounded[i] / BOUND).powi(2);
        for term in &self.terms {
            let change = dot(
                &term.coefficients,
                &by_parameters[term.start..][..term.coefficients.len()],
            );
            match term.monomial {
                Monomial::Linear(i) => by_u[i] += change,
                Monomial::Bounded(i) => by_u[i] += change * slope(i),
                Monomial::Product(i, j) => {
                    by_u[i] += change * slope(i) * bounded[j];
                    by_u[j] += change * slope(j) * bounded[i];
                }
            }
        }
        log_p + placed.log_jacobian
    }
}

impl MapTerm {
    fn add_to(&self, parameters: &mut [f64], value: f64) {
        add_scaled(&mut parameters[self.start..], value, &self.coefficients);
    }
}

/// The mean's products of two globals. Standardised effects are a location over a scale, and
/// without that product they would all be off together.
fn cross_terms(cx: &Context, solver: &Solver, interpolant: &Interpolant) -> Vec<MapTerm> {
    let size = interpolant.frame.dimension();
    let term = |(i, j): (usize, usize)| {
        let u = Vec::from_iter((0..size).map(|axis| f64::from(axis == i || axis == j)));
        let (predicted, globals) = (interpolant.at(&u), interpolant.frame.point(&u));
        let solved = Interpolant::solve(&cx.target, solver, globals.as_slice(), &predicted.guess());
        let mut coefficients = solved.ok()?.mean;
        add_scaled(&mut coefficients, -1.0, &predicted.mean);
        Some(MapTerm {
            monomial: Monomial::Product(i, j),
            start: 0,
            coefficients,
        })
    };
    let pairs = (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
    let pairs = Vec::from_iter(pairs.filter(|_| size <= MAX_CROSSED));
    pairs
        .into_par_iter()
        .filter(|_| cx.halted().is_none())
        .filter_map(term)
        .collect()
}

fn bounded(u: &[f64]) -> Vec<f64> {
    u.iter().map(|u| BOUND * (u / BOUND).tanh()).collect()
}
