//! The locals' precision, minus their Hessian, from one difference of gradients for each colour.

use rayon::prelude::*;

use super::{Conditional, Evaluation, Given, Solver};
use crate::inference::marginal::structure::{Colouring, Structure};
use crate::inference::numerics::Rng;
use crate::inference::run::Evaluator;

/// The step of a difference, in standard deviations. A quadratic needs no small step.
const STEP: f64 = 1e-5;

/// Colours are measured on several threads once there are this many.
const PARALLEL_COLOURS: usize = 64;

/// The pattern lacks an entry if a whitened product with a random vector is off by this much.
const MISSING_ENTRY: f64 = 0.02;

/// A partial correlation below this is rounding.
const ROUNDING: f64 = 1e-7;

/// A crossed design needs a colour for each level of its smaller factor. With one colour for each
/// factor, a difference gives only the sum of a column's entries towards another factor. But the
/// globals hardly change the proportions within that sum, so those are measured once.
pub struct Proportions {
    colouring: Colouring,
    entries: Vec<f64>,
}

impl Given<'_> {
    /// The entries at `point`, where the target is `centre`, by the cheapest colouring at hand.
    pub(super) fn precision(
        &self,
        point: &[f64],
        centre: &Evaluation,
        scales: &[f64],
    ) -> Option<Vec<f64>> {
        match &self.solver.proportions {
            Some(known) => self.measure(
                point,
                centre,
                scales,
                &known.colouring,
                Some(&known.entries),
            ),
            None => self.exact_precision(point, centre, scales),
        }
    }

    pub(super) fn exact_precision(
        &self,
        point: &[f64],
        centre: &Evaluation,
        scales: &[f64],
    ) -> Option<Vec<f64>> {
        self.measure(point, centre, scales, &self.solver.colouring, None)
    }

    fn steps(&self, point: &[f64], scales: &[f64]) -> Vec<f64> {
        let share = if self.solver.quadratic { 1.0 } else { STEP };
        // Rounded so that `x + step` is exact, and long enough to be resolved.
        let step = |(x, scale): (&f64, &f64)| (x + (share * scale).max(1e-9 * x.abs())) - x;
        point.iter().zip(scales).map(step).collect()
    }

    /// Moving colour `c` by `s` changes gradient `j` by `-sum of H[i, j] s[i]` over the `i` of that
    /// colour. The terms of earlier locals are known by then, and are taken out.
    fn measure(
        &self,
        point: &[f64],
        centre: &Evaluation,
        scales: &[f64],
        Colouring { colours, count }: &Colouring,
        proportions: Option<&[f64]>,
    ) -> Option<Vec<f64>> {
        let (structure, steps) = (&self.solver.structure, self.steps(point, scales));
        let difference = |colour: usize| {
            let coordinate =
                |j: usize| point[j] + if colours[j] == colour { steps[j] } else { 0.0 };
            let mut change = self
                .at(&(0..point.len()).map(coordinate).collect::<Vec<_>>())?
                .by_locals;
            (change.iter_mut().zip(&centre.by_locals)).for_each(|(new, old)| *new = old - *new);
            Some(change)
        };
        let mut sums: Vec<Vec<f64>> = match *count < PARALLEL_COLOURS {
            true => (0..*count).map(difference).collect::<Option<_>>()?,
            false => (0..*count)
                .into_par_iter()
                .map(difference)
                .collect::<Option<_>>()?,
        };
        let weight = |at: usize| proportions.map_or(1.0, |entries| entries[at]);
        let (mut entries, mut totals) = (vec![0.0; structure.rows.len()], vec![0.0; *count]);
        for j in 0..point.len() {
            let column = || structure.entries(j).map(|at| (at, structure.rows[at]));
            column().for_each(|(_, i)| totals[colours[i]] = 0.0);
            column().for_each(|(at, i)| totals[colours[i]] += weight(at) * steps[i]);
            for (at, i) in column() {
                if weight(at) == 0.0 {
                    continue;
                }
                entries[at] = sums[colours[i]][j] * weight(at) / totals[colours[i]];
                if i != j {
                    sums[colours[j]][i] -= entries[at] * steps[j];
                }
            }
        }
        Some(entries)
    }
}

impl Solver {
    /// The locals at which the Cholesky factorisation at `point` breaks down.
    pub fn negative_pivots(&self, target: &Evaluator, point: &[f64]) -> Option<Vec<usize>> {
        let (globals, locals) = self.structure.separate(point);
        let given = self.given(target, &globals);
        let entries = given.precision(&locals, &given.at(&locals)?, &vec![1.0; locals.len()])?;
        let pivots = self.analysis.pivots(&entries)?;
        let is_negative = |&j: &usize| pivots[j] < -1e-3 * entries[self.structure.starts[j]].abs();
        Some((0..pivots.len()).filter(is_negative).collect())
    }

    /// Measures the [`Proportions`] at the mean of `at`, if they save most of the colours.
    pub fn measure_proportions(&mut self, target: &Evaluator, globals: &[f64], at: &Conditional) {
        self.proportions = None;
        let colouring = Colouring::proper(&self.structure);
        if 3 * colouring.count > self.colouring.count {
            return;
        }
        let given = self.given(target, globals);
        let exact = |centre| given.exact_precision(&at.mean, &centre, &at.scales);
        self.proportions = (given.at(&at.mean).and_then(exact))
            .map(|entries| without_rounding(&self.structure, entries))
            .filter(|entries| sums_cannot_cancel(&self.structure, &colouring, entries))
            .map(|entries| Proportions { colouring, entries });
    }

    pub fn uses_proportions(&self) -> bool {
        self.proportions.is_some()
    }

    pub fn forget_proportions(&mut self) {
        self.proportions = None;
    }

    /// Whether the measured precision at the mean of `at` gives the true product with a random
    /// vector. It does not if a branch hid an entry from the pattern, or the proportions have changed.
    pub fn is_measured_rightly(
        &self,
        target: &Evaluator,
        globals: &[f64],
        at: &Conditional,
        rng: &mut Rng,
    ) -> bool {
        let given = self.given(target, globals);
        let mut check = || {
            let centre = given.at(&at.mean)?;
            let entries = given.precision(&at.mean, &centre, &at.scales)?;
            let mut steps = given.steps(&at.mean, &at.scales);
            let length = steps[0] / at.scales[0];
            steps.iter_mut().for_each(|step| *step *= rng.normal());
            let mut error = given.at_offset(&at.mean, 1.0, &steps)?.by_locals;
            for j in 0..steps.len() {
                error[j] += entries[self.structure.starts[j]] * steps[j] - centre.by_locals[j];
                for (&i, entry) in self
                    .structure
                    .later(j)
                    .iter()
                    .zip(&entries[self.structure.entries(j)][1..])
                {
                    error[i] += entry * steps[j];
                    error[j] += entry * steps[i];
                }
            }
            let squares: f64 = (error.iter().zip(&at.scales))
                .map(|(e, scale)| (e * scale / length).powi(2))
                .sum();
            Some(squares < MISSING_ENTRY)
        };
        check().unwrap_or(false)
    }
}

/// The pattern may hold a few false entries, which are zero but for rounding.
fn without_rounding(structure: &Structure, mut entries: Vec<f64>) -> Vec<f64> {
    for j in 0..structure.locals.len() {
        for at in structure.entries(j).skip(1) {
            let diagonals =
                entries[structure.starts[j]] * entries[structure.starts[structure.rows[at]]];
            if entries[at].powi(2) < ROUNDING.powi(2) * diagonals {
                entries[at] = 0.0;
            }
        }
    }
    entries
}

/// Whether the entries that share a column and a colour have one sign.
fn sums_cannot_cancel(structure: &Structure, colouring: &Colouring, entries: &[f64]) -> bool {
    let mut signs = vec![0.0; colouring.count];
    (0..structure.locals.len()).all(|j| {
        signs.fill(0.0);
        structure.entries(j).all(|at| {
            let sign = &mut signs[colouring.colours[structure.rows[at]]];
            entries[at] == 0.0 || std::mem::replace(sign, entries[at]) * entries[at] >= 0.0
        })
    })
}
