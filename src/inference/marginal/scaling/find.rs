//! Finds, among a target's transformed quantities, those that make up `r = D(g) z`.

use std::cell::LazyCell;

use super::{Effects, Entry, Group, Row};
use crate::inference::context::Evaluator;
use crate::inference::marginal::structure::{Structure, find_inputs};
use crate::inference::numerics::{ROUNDING, Rng};

/// The globals are moved by up to this much, to see which entries they change.
const MOVE: f64 = 0.1;

impl Effects {
    /// Looks near the target's `point`. Without a usable hint, `D = I`.
    pub fn find(target: &Evaluator, structure: &Structure, point: &[f64]) -> Self {
        Self::search(target, structure, point).unwrap_or_else(Self::none)
    }

    fn search(target: &Evaluator, structure: &Structure, point: &[f64]) -> Option<Self> {
        let (rng, size) = (&mut Rng::new(0), structure.locals.len());
        let mut nudged = |x: &f64| x + MOVE * (0.5 + 0.5 * rng.uniform());
        let point: Vec<f64> = point.iter().map(&mut nudged).collect();
        let (globals, locals) = structure.separate(&point);
        let elsewhere: Vec<f64> = globals.iter().map(nudged).collect();

        // Every quantity that depends on few locals, and its slopes at two values of the globals.
        let mut position = vec![0; point.len()];
        (structure.locals.iter().enumerate()).for_each(|(j, &at)| position[at] = j);
        let inputs = find_inputs(target, &point, &structure.locals, rng)?.into_iter();
        let positions = inputs.map(|list| Vec::from_iter(list.into_iter().map(|at| position[at])));
        let rows = positions.enumerate().filter(|(_, list)| !list.is_empty());
        let all = Self::of(rows.collect(), size);
        let here = all.measure(target, structure, &globals)?;
        let there = all.measure(target, structure, &elsewhere)?;
        let offsets = target.transformed(&structure.join(&globals, &[]))?;
        let outputs = target.transformed(&point)?;

        // A local is scaled if the globals change its slope in a quantity that is linear.
        let (mut linear, mut plain, mut is_scaled) = (Vec::new(), Vec::new(), vec![false; size]);
        for row in &all.rows {
            let terms = || (row.entries.clone()).map(|at| here[at] * locals[all.columns[at]]);
            let (offset, output) = (*offsets.get(row.output)?, *outputs.get(row.output)?);
            let magnitude = offset.abs() + terms().map(f64::abs).sum::<f64>();
            let is_linear = (offset + terms().sum::<f64>() - output).abs() <= ROUNDING * magnitude;
            let mut changed = Vec::from_iter(row.entries.clone());
            changed.retain(|&at| is_linear && differ(here[at], there[at]));
            (changed.iter()).for_each(|&at| is_scaled[all.columns[at]] = true);
            if !changed.is_empty() {
                linear.push(row);
            } else if is_linear && here[row.entries.clone()] == [1.0] {
                plain.push(row);
            }
        }
        let among_scaled = |row: &&Row| -> (usize, Vec<usize>) {
            let entries = row.entries.clone().filter(|&at| here[at] != 0.0);
            let columns = entries.map(|at| all.columns[at]).filter(|&j| is_scaled[j]);
            (row.output, columns.collect())
        };
        let mut candidates = Vec::from_iter(linear.iter().map(among_scaled));
        candidates.sort_by_key(|(output, columns)| (columns.len(), *output));
        // A slope that no data reach fits no row. As its own effect, it still has a known prior.
        candidates.extend(plain.iter().map(among_scaled));
        let mut effects = Self::of(triangular(structure, candidates), size);
        effects.has_offsets = effects.rows.iter().any(|row| offsets[row.output] != 0.0);
        effects.pairs = effects.pairs_in(structure)?;
        effects.groups = effects.groups_at(target, structure, &globals)?;
        Some(effects)
    }

    fn pairs_in(&self, structure: &Structure) -> Option<Vec<u32>> {
        let mut pairs = Vec::new();
        for row in &self.rows {
            let columns = &self.columns[row.entries.clone()];
            for (a, &i) in columns.iter().enumerate() {
                for &j in &columns[..=a] {
                    pairs.push(structure.entry(i, j)? as u32);
                }
            }
        }
        Some(pairs)
    }

    /// Each global joins the first group in which none changes the entries that it does.
    fn groups_at(
        &self,
        target: &Evaluator,
        structure: &Structure,
        globals: &[f64],
    ) -> Option<Vec<Group>> {
        let values = self.measure(target, structure, globals)?;
        let mut groups: Vec<(Group, Vec<bool>)> = Vec::new();
        for k in 0..globals.len() {
            let mut moved = globals.to_vec();
            moved[k] += MOVE;
            let moved = self.measure(target, structure, &moved)?;
            let mut changed = Vec::new();
            for Row { entries, .. } in &self.rows {
                let row = self.columns[entries.end - 1] as u32;
                let own = entries.clone().filter(|&at| differ(values[at], moved[at]));
                changed.extend(own.map(|at| Entry {
                    at: at as u32,
                    row,
                    column: self.columns[at] as u32,
                }));
            }
            if changed.is_empty() {
                continue;
            }
            let is_free =
                |(_, taken): &(Group, Vec<bool>)| changed.iter().all(|it| !taken[it.at as usize]);
            let at = groups.iter().position(is_free).unwrap_or(groups.len());
            groups.resize_with(groups.len().max(at + 1), || {
                (Vec::new(), vec![false; values.len()])
            });
            changed
                .iter()
                .for_each(|it| groups[at].1[it.at as usize] = true);
            groups[at].0.push((k, changed));
        }
        Some(groups.into_iter().map(|(group, _)| group).collect())
    }
}

fn differ(one: f64, other: f64) -> bool {
    (one - other).abs() > ROUNDING * (one.abs() + other.abs())
}

/// Chooses rows that each bring one new column, which is put last. The earlier columns of a row must
/// reach all that the new one does, and bring their own rows' columns with them. Then `r` has the
/// pattern of `z`, and `D^-1` that of `D`.
fn triangular(
    structure: &Structure,
    candidates: Vec<(usize, Vec<usize>)>,
) -> Vec<(usize, Vec<usize>)> {
    let graph = LazyCell::new(|| structure.graph());
    let mut chosen: Vec<(usize, Vec<usize>)> = Vec::new();
    let mut row_of = vec![None::<usize>; structure.locals.len()];
    for (output, mut columns) in candidates {
        columns.sort_by_key(|&j| row_of[j].is_none());
        let Some((&new, earlier)) = columns.split_last() else {
            continue;
        };
        let fits = |&j: &usize| {
            let reaches = |&other: &usize| structure.entry(j, other).is_some();
            row_of[j].is_some_and(|row| chosen[row].1.iter().all(|own| earlier.contains(own)))
                && reaches(&new)
                && graph[new].iter().all(reaches)
        };
        if row_of[new].is_none() && earlier.iter().all(fits) {
            row_of[new] = Some(chosen.len());
            chosen.push((output, columns));
        }
    }
    chosen
}
