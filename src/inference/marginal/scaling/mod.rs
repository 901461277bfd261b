//! The change from a program's standardised locals `z` to its effects, `r = D(g) z`.
//!
//! A non-centred program computes `r` on its way, so `D` can be read off its transformed quantities.
//! It is lme4's `Lambda` (Bates, Mächler, Bolker and Walker, 2015). The likelihood sees only `r`, so
//! with a standard normal prior on `z`, the precision of `r` is
//!
//! ```text
//! Q(g) = D^-T D^-1 + H
//! ```
//!
//! where the first term is known and the likelihood's `H` hardly changes with `g`. So the locals are
//! always solved for as `r`, whose log density is `log p(g, D^-1 r) - log |D|`. That holds for any
//! invertible `D`: a wrong one costs gradients, and changes no result.

mod find;

use std::ops::Range;

use super::structure::{Colouring, Structure};
use crate::inference::context::Evaluator;

/// The step in a global for the derivatives of `D`.
const STEP: f64 = 1e-6;

/// The form of `D`. A local without a row here is its own effect.
pub struct Effects {
    /// In an order in which `D` is lower triangular.
    rows: Vec<Row>,
    /// The column of each entry, as a local's position. A row's diagonal entry comes last.
    columns: Vec<usize>,
    /// No two entries of a row have one colour.
    colouring: Colouring,
    /// Whether some effect is not zero at `z = 0`, as `mu + tau * z` is not.
    has_offsets: bool,
    /// Sets of globals that change different entries, so that one difference serves each set.
    groups: Vec<Group>,
    /// Row after row, where each pair of its columns is among the entries of the precision.
    pairs: Vec<u32>,
}

struct Row {
    /// Which of the transformed quantities it is.
    output: usize,
    entries: Range<usize>,
}

/// Globals, each with the entries that it changes.
type Group = Vec<(usize, Vec<Entry>)>;

struct Entry {
    at: u32,
    row: u32,
    column: u32,
}

/// `D` at one value of the globals.
pub struct Scaling<'a> {
    effects: &'a Effects,
    values: Vec<f64>,
    /// For each global of the groups: `D'` at its entries, and `trace(D^-1 D')`. Empty unless asked for.
    slopes: Vec<(Vec<f64>, f64)>,
    /// `log |D|`.
    pub log_determinant: f64,
}

impl Effects {
    /// `D = I`.
    pub fn none() -> Self {
        Self::of(Vec::new(), 0)
    }

    /// From each row's output and columns, among `size` locals.
    fn of(chosen: Vec<(usize, Vec<usize>)>, size: usize) -> Self {
        let (mut rows, mut columns, mut sets) = (Vec::new(), Vec::new(), Vec::new());
        for (output, mut own) in chosen {
            let entries = columns.len()..columns.len() + own.len();
            rows.push(Row { output, entries });
            columns.extend(&own);
            own.sort_unstable();
            sets.push(own);
        }
        let sets: Vec<&[usize]> = sets.iter().map(Vec::as_slice).collect();
        Self {
            colouring: Colouring::separating(size, &sets),
            has_offsets: true,
            groups: Vec::new(),
            pairs: Vec::new(),
            rows,
            columns,
        }
    }

    /// The entries of `D`: its product with the indicator of each colour.
    fn measure(
        &self,
        target: &Evaluator,
        structure: &Structure,
        globals: &[f64],
    ) -> Option<Vec<f64>> {
        let mut values = vec![0.0; self.columns.len()];
        if self.rows.is_empty() {
            return Some(values);
        }
        let (colours, origin) = (&self.colouring.colours, structure.join(globals, &[]));
        let offsets = match self.has_offsets {
            true => target.transformed(&origin)?,
            false => Vec::new(),
        };
        for colour in 0..self.colouring.count {
            let mut point = origin.clone();
            let moved = self.columns.iter().filter(|&&j| colours[j] == colour);
            moved.for_each(|&j| point[structure.locals[j]] = 1.0);
            let outputs = target.transformed(&point)?;
            for Row { output, entries } in &self.rows {
                let own = |&at: &usize| colours[self.columns[at]] == colour;
                if let Some(at) = entries.clone().find(own) {
                    values[at] = outputs.get(*output)? - offsets.get(*output).unwrap_or(&0.0);
                }
            }
        }
        Some(values)
    }

    /// `None` if the target refuses these globals, or `D` is singular there.
    pub fn at(
        &self,
        target: &Evaluator,
        structure: &Structure,
        globals: &[f64],
    ) -> Option<Scaling<'_>> {
        let values = self.measure(target, structure, globals)?;
        // Neighbouring groups mostly have one scale, and a logarithm costs more than all the rest.
        let (mut log_determinant, mut known) = (0.0, [(1.0, 0.0); 4]);
        for Row { entries, .. } in &self.rows {
            let (diagonal, known) = (values[entries.end - 1], &mut known[entries.len() % 4]);
            if known.0 != diagonal {
                *known = (diagonal, diagonal.abs().ln());
            }
            log_determinant += known.1;
        }
        log_determinant.is_finite().then_some(Scaling {
            effects: self,
            values,
            slopes: Vec::new(),
            log_determinant,
        })
    }

    /// Whether local `j` has a row.
    pub fn scales(&self, j: usize) -> bool {
        self.columns.contains(&j)
    }
}

impl Scaling<'_> {
    /// Each row's local and diagonal entry, and the columns and entries before that.
    fn rows(&self) -> impl DoubleEndedIterator<Item = (usize, f64, &[usize], &[f64])> {
        self.effects.rows.iter().map(|Row { entries, .. }| {
            let (columns, last) = (&self.effects.columns, entries.end - 1);
            let before = entries.start..last;
            let (local, diagonal) = (columns[last], self.values[last]);
            (
                local,
                diagonal,
                &columns[before.clone()],
                &self.values[before],
            )
        })
    }

    /// Each scaled local with its diagonal entry.
    pub fn diagonal(&self) -> impl Iterator<Item = (usize, f64)> {
        self.rows().map(|(j, entry, ..)| (j, entry))
    }

    /// `r = D z`, in place.
    pub fn apply(&self, locals: &mut [f64]) {
        for (i, diagonal, columns, values) in self.rows().rev() {
            let terms = columns.iter().zip(values).map(|(&j, d)| d * locals[j]);
            locals[i] = terms.sum::<f64>() + diagonal * locals[i];
        }
    }

    /// `z = D^-1 r`, in place.
    pub fn standardise(&self, effects: &mut [f64]) {
        for (i, diagonal, columns, values) in self.rows() {
            let terms = columns.iter().zip(values).map(|(&j, d)| d * effects[j]);
            effects[i] = (effects[i] - terms.sum::<f64>()) / diagonal;
        }
    }

    /// `D^-T v`, in place: a gradient by `r` from one by `z`.
    pub fn pull_back(&self, gradient: &mut [f64]) {
        for (i, diagonal, columns, values) in self.rows().rev() {
            gradient[i] /= diagonal;
            let known = gradient[i];
            (columns.iter().zip(values)).for_each(|(&j, d)| gradient[j] -= d * known);
        }
    }

    /// The product of the prior's precision, `D^-T D^-1` among the scaled locals, with `vector`.
    pub fn prior_product(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        self.rows().for_each(|(i, ..)| product[i] = vector[i]);
        self.standardise(&mut product);
        self.pull_back(&mut product);
        product
    }

    /// Adds `sign` times the prior's precision to the `entries` of a precision of `size` locals.
    /// It is the sum of the outer products of the rows of `D^-1`, which has the pattern of `D`.
    pub fn add_prior(&self, sign: f64, entries: &mut [f64], size: usize) {
        let (effects, mut pairs) = (self.effects, self.effects.pairs.iter());
        let (mut inverse, mut row_of) = (vec![0.0; self.values.len()], vec![0..0; size]);
        let mut sums = vec![0.0; size];
        for (row, (i, diagonal, columns, values)) in effects.rows.iter().zip(self.rows()) {
            sums[i] = 1.0;
            for (&j, d) in columns.iter().zip(values) {
                (row_of[j].clone()).for_each(|at| sums[effects.columns[at]] -= d * inverse[at]);
            }
            row_of[i] = row.entries.clone();
            for a in row.entries.clone() {
                inverse[a] = std::mem::take(&mut sums[effects.columns[a]]) / diagonal;
                for (b, &at) in (row.entries.start..=a).zip(&mut pairs) {
                    entries[at as usize] += sign * inverse[a] * inverse[b];
                }
            }
        }
    }

    /// Measures the derivatives that [`Self::hold_effects`] needs.
    pub fn measure_slopes(
        &mut self,
        target: &Evaluator,
        structure: &Structure,
        globals: &[f64],
    ) -> Option<()> {
        for group in &self.effects.groups {
            let mut moved = globals.to_vec();
            group.iter().for_each(|(k, _)| moved[*k] += STEP);
            let changed = self.effects.measure(target, structure, &moved)?;
            let slope = |it: &Entry| (changed[it.at as usize] - self.values[it.at as usize]) / STEP;
            for (_, entries) in group {
                let diagonal = entries.iter().filter(|it| it.row == it.column);
                let trace = diagonal
                    .map(|it| slope(it) / self.values[it.at as usize])
                    .sum();
                self.slopes
                    .push((entries.iter().map(slope).collect(), trace));
            }
        }
        Some(())
    }

    /// Turns the gradient by the globals at fixed `z` into that of the effects' density at fixed `r`.
    /// With `D'` the derivative by one global, that takes off `grad_r . D' z + trace(D^-1 D')`.
    pub fn hold_effects(&self, by_globals: &mut [f64], by_effects: &[f64], standardised: &[f64]) {
        for ((k, entries), (slopes, trace)) in
            self.effects.groups.iter().flatten().zip(&self.slopes)
        {
            let term = |(it, slope): (&Entry, &f64)| {
                slope * by_effects[it.row as usize] * standardised[it.column as usize]
            };
            by_globals[*k] -= entries.iter().zip(slopes).map(term).sum::<f64>() + trace;
        }
    }
}
