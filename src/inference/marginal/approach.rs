//! A cheap way up the marginal from a far start, for the search for modes.
//!
//! Far from the top the marginal's slopes differ by many orders of magnitude, and are noisy. So each
//! global moves by a step of its own in the direction of its slope. The step grows while that sign
//! holds, and shrinks when it changes (Riedmiller and Braun, 1993). Each solve starts from the last.

use super::inner::{Given, Guess, Probes, Solver};
use super::interpolant::Interpolant;
use crate::inference::numerics::Vector;
use crate::inference::run::Evaluator;

const MAX_SOLVES: usize = 30;

/// The first step is this share of the way to the known mode. Later ones grow and shrink by the
/// other two factors.
const FIRST_STEP: f64 = 0.3;
const GROWTH: f64 = 1.2;
const SHRINKAGE: f64 = 0.5;

/// A solve ends within this squared distance of the mode, in standard deviations.
const TOLERANCE: f64 = 1.0;

/// Moves `globals` uphill until `has_arrived`, or the steps are below the spread of the `known`
/// mode. Returns the number of solves.
pub fn approach(
    (target, solver, known): (&Evaluator, &Solver, &Interpolant),
    globals: &mut Vector,
    has_arrived: &dyn Fn(&[f64], f64) -> bool,
) -> usize {
    let spreads = known.frame.conditional_deviations();
    let mut steps = ((&*globals - &known.frame.mean).abs() * FIRST_STEP).sup(&spreads);
    let (mut mode, mut last) = (known.centre.mode.clone(), known.frame.mean.clone());
    let mut signs = Vector::zeros(globals.len());
    for solves in 1..=MAX_SOLVES {
        let solve = || {
            let given = Given::new(target, solver, globals.as_slice())?.with_slopes()?.roughly();
            let scales = &known.centre.scales;
            let top = given.maximise(&Guess { mode: mode.clone(), scales }, TOLERANCE)?;
            given.solution(&top, Probes::fixed(solver.probes))
        };
        let Ok(found) = solve() else {
            *globals = (&*globals + &last) * 0.5;
            steps *= SHRINKAGE;
            continue;
        };
        if has_arrived(globals.as_slice(), found.log_density) || steps <= spreads.scale(FIRST_STEP) {
            return solves;
        }
        (mode, last) = (found.conditional.mode, globals.clone());
        for (k, slope) in found.gradient.iter().enumerate() {
            let agreement = slope * std::mem::replace(&mut signs[k], slope.signum());
            steps[k] *= if agreement < 0.0 { SHRINKAGE } else { GROWTH };
            globals[k] += signs[k] * steps[k];
        }
    }
    *globals = last;
    MAX_SOLVES
}
