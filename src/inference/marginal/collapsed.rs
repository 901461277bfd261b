//! The globals' marginal where it is exact, for chains that leave the locals out.
//!
//! That is so if the locals are Gaussian given the globals. No funnel between the two is then left.

use super::conditionals::Conditionals;
use super::density::Marginal;
use super::interpolant::Interpolant;
use super::locals::Locals;
use crate::inference::numerics::Rng;
use crate::inference::run::Evaluator;
use crate::inference::{FitError, Target};

/// `p(g, x) = p(g) q(x | g)` must hold at so many draws, to within this much log density.
const TRIALS: usize = 8;
const TOLERANCE: f64 = 1e-3;

#[derive(Clone, Copy)]
pub struct Collapsed<'a>(&'a Conditionals);

impl<'a> Collapsed<'a> {
    /// `None` unless the marginal is exact.
    pub fn new(target: &Evaluator, locals: &'a Locals) -> Result<Option<Self>, FitError> {
        let conditionals = locals.conditionals(target, None)?;
        let (solver, mut rng) = (&conditionals.solver, Rng::new(0));
        let mut error = || {
            let globals = locals.mixture().draw(&mut rng);
            let start =
                &Interpolant::nearest(&conditionals.interpolants, globals.as_slice()).centre;
            let (conditional, log_marginal) =
                solver.integral(target, globals.as_slice(), start).ok()?;
            let noise = rng.normal_vector(solver.pattern().size());
            let placed = conditional.place(solver.pattern(), noise.as_slice());
            let log_p = target.density(&solver.structure.join(globals.as_slice(), &placed.locals));
            Some(log_p - log_marginal - placed.log_density(noise.as_slice()))
        };
        let is_exact = solver.quadratic
            && (0..TRIALS).all(|_| error().is_some_and(|error| error.abs() < TOLERANCE));
        Ok(is_exact.then_some(Self(conditionals)))
    }

    /// Minus infinity where the solve fails.
    pub fn log_density(self, target: &Evaluator, globals: &[f64], gradient: &mut [f64]) -> f64 {
        let marginal = Marginal::new(target, &self.0.solver, &self.0.interpolants);
        (marginal.log_density_gradient(globals, gradient)).unwrap_or(f64::NEG_INFINITY)
    }

    /// `count` of the target's points with these globals, or none if the solve fails.
    pub fn points(
        self,
        target: &Evaluator,
        globals: &[f64],
        count: usize,
        rng: &mut Rng,
    ) -> Vec<Vec<f64>> {
        let (solver, pattern) = (&self.0.solver, self.0.solver.pattern());
        let start = &Interpolant::nearest(&self.0.interpolants, globals).centre;
        let Ok(conditional) = solver.conditional(target, globals, start) else {
            return Vec::new();
        };
        let point = |_| {
            let placed = conditional.place(pattern, rng.normal_vector(pattern.size()).as_slice());
            solver.structure.join(globals, &placed.locals)
        };
        (0..count).map(point).collect()
    }
}
