//! Makes a solver as cheap as is accurate where the posterior is: it measures the basis of Hessians
//! there, and decides whether the leaves need quadrature and how many probes a gradient needs.
//!
//! It depends on the record and the mixture alone, so a saved fit gives the same solver again.

use std::ops::Range;

use super::inner::{Failure, Given, Guess, Maximum, Probes, Solver};
use super::record::Record;
use crate::inference::Mixture;
use crate::inference::context::Context;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Rng, mean_and_variance};

/// The basis is complete once it serves this many draws running, of at most the second number.
const TRIALS: (usize, usize) = (6, 40);

/// Those draws are spread this much more widely than the mixture, since the tails need solves too.
const WIDENING: f64 = 1.3;

/// Quadrature is used if it changes the marginal's log density by this much from draw to draw,
/// which would move a global by as many standard deviations, or if a leaf has this skewness.
const QUADRATURE_CHANGE: f64 = 0.07;
const QUADRATURE_SKEWNESS: f64 = 0.4;

/// Leaves with less skewness than this are Gaussian, and quadrature would add only its rounding.
const GAUSSIAN_SKEWNESS: f64 = 0.005;

/// The probes double until the whitened gradient's noise has less variance than this, for each
/// global and for each unit of its squared length.
const GRADIENT_VARIANCE: f64 = 0.04;

/// Boosting averages the noise over its draws, and so needs no more probes than this.
const MAX_PROBES: usize = 16;

/// Returns the effects' maximum at the record's anchor.
pub fn calibrate(
    cx: &Context,
    solver: &mut Solver,
    record: &Record,
    mixture: &Mixture,
) -> Result<Maximum, Failure> {
    let target = &cx.target;
    solver.forget_basis();
    solver.quadrature = true;
    let given = Given::new(target, solver, &record.anchor)?;
    let (mode, scales) = record.effects(&given);
    let mut top = given.mode(&Guess {
        mode,
        scales: &scales,
    })?;
    let (correction, skewness) = given.quadrature_effect(&top);
    let hessian = given.new_hessian(&mut top);
    solver.refer_to(&top, hessian);
    solver.top = top.log_laplace();

    let (mut rng, mut served, mut corrections) = (Rng::new(0), 0, vec![correction]);
    for _ in 0..TRIALS.1 {
        if served == TRIALS.0 || cx.halted().is_some() {
            break;
        }
        let drawn = mixture.gaussian(rng.pick(&mixture.weights()));
        let globals = drawn.point((rng.normal_vector(drawn.dimension()) * WIDENING).as_slice());
        let Ok(given) = Given::new(target, solver, globals.as_slice()).map(Given::strict) else {
            continue;
        };
        let Ok(mut found) = given.mode(&top.guess()) else {
            continue;
        };
        if corrections.len() <= TRIALS.0 && skewness < QUADRATURE_SKEWNESS {
            corrections.push(given.quadrature_effect(&found).0);
        }
        served += 1;
        if let Some(hessian) = given.new_hessian(&mut found) {
            served = if solver.extend_basis(hessian) {
                0
            } else {
                TRIALS.0
            };
        }
    }
    let change = mean_and_variance(&corrections).1.sqrt();
    solver.quadrature = skewness >= QUADRATURE_SKEWNESS
        || (change > QUADRATURE_CHANGE && skewness > GAUSSIAN_SKEWNESS);
    let given = Given::new(target, solver, &record.anchor)?.with_slopes()?;
    solver.probes = probes(
        &given,
        &given.mode(&top.guess())?,
        mixture.gaussian(0),
        2..MAX_PROBES,
    )?;
    Ok(top)
}

/// The probes, within `range` if that end is included, with which the gradient at `top` is quiet
/// in the coordinates that `frame` whitens.
pub fn probes(
    given: &Given,
    top: &Maximum,
    frame: &Gaussian,
    range: Range<usize>,
) -> Result<usize, Failure> {
    let mut most = range.start;
    while most < given.solver.exact_probes().min(range.end) {
        let gradient = |signs| {
            given
                .solution(top, Probes { most, signs })
                .map(|found| column(&found.gradient))
        };
        let [a, b, c] = [gradient(0)?, gradient(1)?, gradient(2)?];
        let squared = |slopes| frame.shape.whiten_gradients(slopes).norm_squared();
        let variance = (squared(&a - &b) + squared(&b - &c) + squared(&c - &a)) / 6.0;
        if variance < GRADIENT_VARIANCE * (frame.dimension() as f64 + squared((a + b + c) / 3.0)) {
            break;
        }
        most *= 2;
    }
    Ok(most)
}
