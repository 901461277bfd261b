//! The inner problem: the locals' distribution given the globals, and the integral over them.

mod conditional;
mod factor;
mod hessian;
mod leaves;
mod newton;
mod probes;
mod skew;

pub use conditional::Conditional;
pub use factor::Pattern;

use std::f64::consts::TAU;

use super::structure::{Colouring, Structure};
use crate::inference::numerics::Rng;
use crate::inference::run::Evaluator;
use factor::Analysis;
use hessian::Proportions;
use leaves::Leaf;
use newton::Mode;

/// Why there is no solution at some value of the globals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The target has no density at the start: the globals are outside its support.
    Outside,
    /// Newton's method found no maximum, or rounding hides its curvature.
    NoMode,
}

/// The locals integrated out, at one value of the globals.
pub struct Solution {
    /// The log of the integral: the globals' unnormalised marginal density.
    pub log_density: f64,
    pub gradient: Vec<f64>,
    pub conditional: Conditional,
}

/// All that is analysed once and serves every solve.
pub struct Solver {
    pub structure: Structure,
    /// Whether the locals are exactly Gaussian given the globals.
    pub quadratic: bool,
    analysis: Analysis,
    colouring: Colouring,
    /// If set, the Hessian is measured with fewer colours than would recover every entry.
    proportions: Option<Proportions>,
    /// The locals that are integrated by quadrature: none if all are Gaussian.
    leaves: usize,
    /// The other locals, in sets that share a probe.
    probe_sets: Vec<Vec<usize>>,
}

/// The log density and its gradient at one point, by globals and locals.
struct Evaluation {
    value: f64,
    by_globals: Vec<f64>,
    by_locals: Vec<f64>,
}

/// The target as a function of the locals, with the globals held fixed.
struct Given<'a> {
    target: &'a Evaluator<'a>,
    solver: &'a Solver,
    globals: &'a [f64],
}

impl Given<'_> {
    fn at(&self, locals: &[f64]) -> Option<Evaluation> {
        let structure = &self.solver.structure;
        let mut gradient = vec![0.0; structure.dimension()];
        let point = structure.join(self.globals, locals);
        let value = self.target.gradient(&point, &mut gradient);
        let (by_globals, by_locals) = structure.separate(&gradient);
        value.is_finite().then_some(Evaluation {
            value,
            by_globals,
            by_locals,
        })
    }

    fn at_offset(&self, locals: &[f64], length: f64, offset: &[f64]) -> Option<Evaluation> {
        self.at(&moved(locals, length, offset))
    }
}

/// `origin + length * offset`.
fn moved(origin: &[f64], length: f64, offset: &[f64]) -> Vec<f64> {
    (origin.iter().zip(offset))
        .map(|(x, step)| x + length * step)
        .collect()
}

impl Solver {
    /// `None` if the factor would not fit in memory.
    pub fn new(structure: Structure, quadratic: bool) -> Option<Self> {
        let analysis = Analysis::new(&structure)?;
        let leaves = if quadratic { 0 } else { structure.leaves() };
        Some(Self {
            colouring: Colouring::triangular(&structure),
            probe_sets: probes::sets(&analysis.pattern, leaves, quadratic),
            proportions: None,
            structure,
            quadratic,
            analysis,
            leaves,
        })
    }

    pub fn pattern(&self) -> &Pattern {
        &self.analysis.pattern
    }

    fn given<'a>(&'a self, target: &'a Evaluator<'a>, globals: &'a [f64]) -> Given<'a> {
        Given {
            target,
            solver: self,
            globals,
        }
    }

    /// The mode of the locals, and the log density there.
    pub fn mode(
        &self,
        target: &Evaluator,
        globals: &[f64],
        start: &Conditional,
    ) -> Result<(Vec<f64>, f64), Failure> {
        let mode = self.given(target, globals).mode(start)?;
        Ok((mode.point, mode.height))
    }

    /// [`Solution::log_density`] alone, which needs no probes.
    pub fn log_density(
        &self,
        target: &Evaluator,
        globals: &[f64],
        start: &Conditional,
    ) -> Result<f64, Failure> {
        let given = self.given(target, globals);
        let mode = given.mode(start)?;
        let leaves = given.leaves(&mode).ok_or(Failure::NoMode)?;
        Ok(log_integral(&mode, &leaves))
    }

    /// Solves from `start`. `signs` seeds the probes of a tall elimination tree.
    pub fn solve(
        &self,
        target: &Evaluator,
        globals: &[f64],
        start: &Conditional,
        signs: u64,
    ) -> Result<Solution, Failure> {
        let given = self.given(target, globals);
        let mode = given.mode(start)?;
        let leaves = given.leaves(&mode).ok_or(Failure::NoMode)?;
        let expected = given.expectations(&mode, &leaves, &mut Rng::new(signs));
        let (gradient, shift) = expected.ok_or(Failure::NoMode)?;
        Ok(Solution {
            log_density: log_integral(&mode, &leaves),
            gradient,
            conditional: Conditional::new(mode, &leaves, Some(shift)),
        })
    }

    /// [`Solution::conditional`] alone. Gaussian locals need no probes for it.
    pub fn conditional(
        &self,
        target: &Evaluator,
        globals: &[f64],
        start: &Conditional,
    ) -> Result<Conditional, Failure> {
        Ok(self.integral(target, globals, start)?.0)
    }

    /// One step of Newton's method with the factor of `guess`, which takes one gradient.
    pub fn recentred(
        &self,
        target: &Evaluator,
        globals: &[f64],
        mut guess: Conditional,
    ) -> Option<Conditional> {
        let mut step = self.given(target, globals).at(&guess.mean)?.by_locals;
        self.pattern().solve_lower(&guess.lower, &mut step);
        (step.iter_mut().zip(&guess.scales)).for_each(|(slope, scale)| *slope *= scale * scale);
        self.pattern().solve_upper(&guess.lower, &mut step);
        guess.mean = moved(&guess.mean, 1.0, &step);
        Some(guess)
    }

    /// [`Self::conditional`] and [`Solution::log_density`].
    pub fn integral(
        &self,
        target: &Evaluator,
        globals: &[f64],
        start: &Conditional,
    ) -> Result<(Conditional, f64), Failure> {
        if !self.quadratic {
            let solution = self.solve(target, globals, start, 0)?;
            return Ok((solution.conditional, solution.log_density));
        }
        let mode = self.given(target, globals).mode(start)?;
        let log_density = log_integral(&mode, &[]);
        Ok((Conditional::new(mode, &[], None), log_density))
    }
}

/// Laplace's approximation, `f(m) - log det(H / 2 pi) / 2`, with the leaves' corrections.
fn log_integral(mode: &Mode, leaves: &[Leaf]) -> f64 {
    let log_scales: f64 = mode.factor.scales.iter().map(|scale| scale.ln()).sum();
    let laplace = mode.height + log_scales + 0.5 * mode.point.len() as f64 * TAU.ln();
    laplace + leaves.iter().map(|leaf| leaf.log_ratio).sum::<f64>()
}
