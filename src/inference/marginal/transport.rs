//! A smooth map from whitened globals `u` and noise `z` to the locals, for exact chains to move in.
//!
//! It is the interpolant without its skew and its small terms, since a chain pays for every term in
//! every step. Any such map leaves the chains exact; a better one only makes them quicker.

use super::inner::{Conditional, Solver};
use super::interpolant::Interpolant;
use super::locals::Locals;
use crate::inference::FitError;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Rng, dot};
use crate::inference::run::Evaluator;

/// Polynomials are no guide far out, so `u` enters them as `c tanh(u / c)`, with this `c`.
const BOUND: f64 = 4.0;

/// A term is kept if it moves a draw of all the locals by this squared distance, in standard
/// deviations. A chain's step is about as long.
const LEAST_EFFECT: f64 = 0.3;

pub struct LocalTransport<'a> {
    solver: &'a Solver,
    /// The Gaussian that whitens the globals.
    pub frame: &'a Gaussian,
    centre: Conditional,
    parameters: Vec<f64>,
    terms: Vec<Term<'a>>,
}

/// Adds `coefficients` times the monomial to the conditional's parameters, from `start` on.
struct Term<'a> {
    monomial: Monomial,
    start: usize,
    coefficients: &'a [f64],
}

#[derive(Clone, Copy)]
enum Monomial {
    /// `u[i]` itself, which is right for the mean of a Gaussian at any distance.
    Linear(usize),
    Bounded(usize),
    Product(usize, usize),
}

impl<'a> LocalTransport<'a> {
    /// Around the mode that is nearest to `globals`.
    pub fn new(target: &Evaluator, locals: &'a Locals, globals: &[f64]) -> Result<Self, FitError> {
        let conditionals = locals.conditionals(target, None)?;
        let interpolant = Interpolant::nearest(&conditionals.interpolants, globals);
        let centre = interpolant.centre.unskewed();
        let (size, parameters) = (centre.mean.len(), centre.to_parameters());
        let mut terms = Vec::new();
        let mut add = |monomial, start: usize, coefficients| {
            terms.push(Term {
                monomial,
                start,
                coefficients,
            })
        };
        for (i, [linear, square]) in interpolant
            .terms
            .iter()
            .enumerate()
            .filter(|(_, [linear, _])| !linear.is_empty())
        {
            add(Monomial::Linear(i), 0, &linear[..size]);
            add(Monomial::Bounded(i), size, &linear[size..parameters.len()]);
            add(Monomial::Product(i, i), 0, &square[..size]);
            add(
                Monomial::Product(i, i),
                size,
                &square[size..parameters.len()],
            );
        }
        (interpolant.cross_terms.iter())
            .for_each(|(i, j, term)| add(Monomial::Product(*i, *j), 0, term));

        let pattern = conditionals.solver.pattern();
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
        Ok(Self {
            solver: &conditionals.solver,
            frame: &interpolant.frame,
            centre,
            parameters,
            terms,
        })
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
        let placed = self
            .conditional(u, &bounded(u))
            .place(self.solver.pattern(), z);
        self.solver
            .structure
            .join(self.frame.point(u).as_slice(), &placed.locals)
    }

    /// The target's log density in terms of `noise`, with its gradient.
    pub fn log_density(&self, target: &Evaluator, noise: &[f64], gradient: &mut [f64]) -> f64 {
        let (structure, pattern) = (&self.solver.structure, self.solver.pattern());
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
        by_u.copy_from_slice(
            self.frame
                .shape
                .whiten_gradients(column(&by_globals))
                .as_slice(),
        );
        let by_parameters = conditional.gradient_by_parameters(pattern, &placed.locals, &by_locals);
        let slope = |i: usize| 1.0 - (bounded[i] / BOUND).powi(2);
        for term in &self.terms {
            let change = dot(
                term.coefficients,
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

impl Term<'_> {
    fn add_to(&self, parameters: &mut [f64], value: f64) {
        (parameters[self.start..].iter_mut().zip(self.coefficients))
            .for_each(|(sum, c)| *sum += value * c);
    }
}

fn bounded(u: &[f64]) -> Vec<f64> {
    u.iter().map(|u| BOUND * (u / BOUND).tanh()).collect()
}
