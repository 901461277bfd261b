//! Looks for a second mode of the effects given the globals. Laplace's approximation would take in
//! only one, and neither the marginal's search nor any chain would cross to the other.

use super::inner::{Conditional, Given, Guess};
use super::record::Record;
use crate::inference::context::Evaluator;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Rng, Vector};
use crate::inference::symmetry;

/// Another mode matters if it is within this much log density of the first, for each effect that differs.
const RIVAL_DROP: f64 = 4.0;

/// `known` is at the mean of `frame`. Newton's method starts from its mirror image, from scattered
/// points, and from its images under the joint density's symmetries, such as a swap of labels.
pub fn has_rival_mode(
    target: &Evaluator,
    given: &Given,
    known: &Conditional,
    frame: &Gaussian,
    rng: &mut Rng,
) -> bool {
    let mode = Vector::from_column_slice(&known.mode);
    let structure = given.solver.structure();
    let scatter = rng.in_cube(mode.len(), mode.amax().max(2.0));
    let mut starts = [-&mode, -&scatter, scatter].into_iter();
    if starts.any(|start| leads_elsewhere(given, known, start.data.into())) {
        return true;
    }
    let scales = structure.join(
        frame.conditional_deviations().as_slice(),
        &Record::new(given, known).scales,
    );
    let centre = given.point(&known.mode);
    let found = symmetry::find(target, &centre, &scales, &target.variables());
    found
        .exact
        .iter()
        .chain(&found.approximate)
        .any(|symmetry| {
            let (globals, mut start) = structure.separate(&symmetry.apply(&centre));
            Given::new(target, given.solver, &globals).is_ok_and(|there| {
                there.scaling.apply(&mut start);
                leads_elsewhere(&there, known, start)
            })
        })
}

/// Whether `start` leads to a mode that matters, and `known` does not lead to that one.
fn leads_elsewhere(given: &Given, known: &Conditional, start: Vec<f64>) -> bool {
    let Ok(rival) = given.mode(&Guess {
        mode: start,
        scales: &known.scales,
    }) else {
        return false;
    };
    let Ok(usual) = given.mode(&known.guess()) else {
        return true;
    };
    let differs =
        |&j: &usize| (rival.point[j] - usual.point[j]).abs() > 3.0 * usual.factor.scales[j];
    let differing = (0..rival.point.len()).filter(differs).count();
    differing > 0 && usual.height - rival.height < RIVAL_DROP * differing as f64
}
