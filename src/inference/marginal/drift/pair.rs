//! Two antithetic chains at one draw of the globals, and what they say of the globals' bias.

use super::chain::{Chain, End};
use crate::inference::Mixture;
use crate::inference::context::Evaluator;
use crate::inference::marginal::conditionals::Conditionals;
use crate::inference::marginal::inner::Probes;
use crate::inference::marginal::interpolant::Interpolant;
use crate::inference::mixture::column;
use crate::inference::numerics::{Rng, Vector};

/// An interpolant of a pair's own spans this share of the posterior's spread.
const OWN_SPREAD: f64 = 0.2;

pub struct Pair {
    pub ends: [End; 2],
    /// One estimate of the true mean of the globals, less that of the approximate marginal.
    pub shift: Vector,
}

#[derive(Clone, Copy)]
pub struct Design {
    /// Gradients in a trajectory.
    pub steps: usize,
    /// Whether each pair measures for itself how the locals follow the globals. That takes two
    /// solves for each global, and removes the noise that a badly fitting interpolant leaves.
    pub measures_slopes: bool,
}

impl Pair {
    /// `None` if a solve fails, or the start is outside the support.
    pub fn run(
        target: &Evaluator,
        conditionals: &Conditionals,
        mixture: &Mixture,
        design: Design,
        mut rng: Rng,
    ) -> Option<Self> {
        let (solver, globals) = (&conditionals.solver, mixture.draw(&mut rng));
        let globals = globals.as_slice();
        let located = conditionals.at(target, globals).ok()?;
        let (given, conditional) = (&located.given.with_slopes().ok()?, &located.conditional);
        let chain = Chain {
            given,
            conditional,
            steps: design.steps,
        };
        let ends = [chain.run(rng.clone(), 1.0)?, chain.run(rng.clone(), -1.0)?];
        if conditionals.inner.is_exact() {
            // The chains would add only noise.
            let shift = Vector::zeros(globals.len());
            return Some(Self { ends, shift });
        }
        let probes = Probes {
            most: 2 * solver.probes,
            signs: rng.seed(),
        };
        let top = given.mode(&conditional.guess()).ok()?;
        let approximate = given.solution(&top, probes).ok()?.gradient;
        let nearest = Interpolant::nearest(&conditionals.interpolants, globals);
        let own = || {
            let frame = nearest.frame.centred_at(globals.to_vec().into());
            let frame = frame.scaled(OWN_SPREAD);
            Interpolant::new(target, solver, frame, &conditional.guess()).ok()
        };
        let own = design.measures_slopes.then(own).flatten();
        let slopes = own.as_ref().unwrap_or(nearest);
        // Letting the locals follow the globals adds a term of mean zero, and removes most of the noise.
        let bias = |End { state, .. }: &End| {
            let found = &state.evaluation;
            let by_parameters = conditional.gradient_by_parameters(
                solver.pattern(),
                &state.locals,
                &found.by_locals,
            );
            let excess = column(&found.by_globals) - column(&approximate);
            let direct = slopes.frame.shape.whiten_gradients(excess);
            direct.column(0) + slopes.pull_back(&slopes.whitened(globals), &by_parameters)
        };
        // A small change of a Gaussian's log gradient moves its mean by the covariance times that.
        let widening = nearest.frame.standard_deviations[0] / slopes.frame.standard_deviations[0];
        let whitened = (bias(&ends[0]) + bias(&ends[1])) * (0.5 * widening);
        let shift = nearest.frame.point(whitened.as_slice()) - &nearest.frame.mean;
        Some(Self { ends, shift })
    }
}
