//! Initial values from a file. Variables are matched to columns by name, so no source is needed.

mod rounding;

use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::data::{Cells, DataFile, Shape, Value};
use super::program::outline::Block;
use super::{Model, StanError};
use crate::Target;

/// CmdStan's radius and number of tries for parameters that the file leaves out.
const RADIUS: f64 = 2.0;
const TRIES: usize = 100;

impl Model {
    /// The unconstrained point for a JSON or R dump file of constrained values.
    ///
    /// As in CmdStan, unknown names are ignored, and parameters that are left out are drawn
    /// uniformly from (-2, 2) on the unconstrained scale until the density is positive.
    pub fn initial_point(&self, file: &Path, seed: u64) -> Result<Vec<f64>, StanError> {
        self.complete(DataFile::read(file)?, seed)
    }

    /// As [`initial_point`](Self::initial_point), for JSON in memory.
    pub fn initial_point_from_json(&self, json: &str, seed: u64) -> Result<Vec<f64>, StanError> {
        self.complete(DataFile::from_json("the initial values", json)?, seed)
    }

    fn complete(&self, mut file: DataFile, seed: u64) -> Result<Vec<f64>, StanError> {
        let given = given_columns(&mut file, &self.column_names()[..self.parameter_count()])?;
        let is_partial = given.contains(&None);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut values = vec![0.0; given.len()];
        let (mut legal, mut refusal) = (None, String::new());
        for _ in 0..if is_partial { TRIES } else { 1 } {
            let mut point = vec![0.0; self.dimension()];
            if is_partial {
                point.fill_with(|| rng.random_range(-RADIUS..RADIUS));
                if let Err(message) = self.constrain_to(Block::Parameters, &point, &mut values)? {
                    refusal = message;
                    continue;
                }
            }
            for (value, given) in values.iter_mut().zip(&given) {
                *value = given.unwrap_or(*value);
            }
            let mut outcome = self.unconstrain(&values, &mut point);
            if outcome.is_err() {
                self.undo_rounding(&mut values)?;
                outcome = self.unconstrain(&values, &mut point);
            }
            match outcome {
                Ok(()) if self.log_density(&point).is_ok_and(f64::is_finite) => return Ok(point),
                Ok(()) => legal = Some(point),
                Err(message) => refusal = message,
            }
        }
        legal.ok_or_else(|| file.error(format!("these are not valid initial values: {refusal}")))
    }

    /// Moves each parameter that is within rounding of its constraint inside it.
    fn undo_rounding(&self, values: &mut [f64]) -> Result<(), StanError> {
        let program = self.program.as_ref();
        let declarations = program.and_then(|p| p.declarations(Block::Parameters));
        let declarations = declarations.unwrap_or_default();
        let type_of = |column: &str| {
            let declaration = declarations.iter().find(|d| d.name == split_name(column).0);
            declaration.map(|declaration| &declaration.declared)
        };
        let columns = &self.column_names()[..values.len()];
        let mut start = 0;
        for group in columns.chunk_by(|a, b| split_name(a).0 == split_name(b).0) {
            if let Some(declared) = type_of(&group[0]) {
                let dims = indices(split_name(&group[group.len() - 1]).1);
                rounding::project(declared, &dims, &mut values[start..start + group.len()]);
            }
            start += group.len();
        }
        // The engine tells the bounds: at coordinates of 800, exp() is 0 or infinite.
        let is_bounded = |name: &str| type_of(name).is_some_and(|t| t.bound.is_some());
        let row_at = |coordinate: f64| {
            let names = self.unconstrained_names().iter();
            let point: Vec<_> = names
                .map(|n| if is_bounded(n) { coordinate } else { 0.5 })
                .collect();
            let mut row = vec![0.0; columns.len()];
            let outcome = self.constrain_to(Block::Parameters, &point, &mut row)?;
            Ok::<_, StanError>(outcome.ok().map(|()| row))
        };
        let Some(interior) = row_at(0.0)? else {
            return Ok(());
        };
        for bounds in [row_at(-800.0)?, row_at(800.0)?].into_iter().flatten() {
            for index in (0..values.len()).filter(|&index| is_bounded(&columns[index])) {
                values[index] = rounding::inside(values[index], bounds[index], interior[index]);
            }
        }
        Ok(())
    }

    fn unconstrain(&self, values: &[f64], point: &mut [f64]) -> Result<(), String> {
        let outcome = self.instance.param_unconstrain(values, point);
        outcome.map_err(|error| self.explain(error).to_string())?;
        match point.iter().position(|x| !x.is_finite()) {
            None => Ok(()),
            Some(coordinate) => Err(format!(
                "`{}` is not finite, or is on the boundary of its constraint",
                self.unconstrained_names()[coordinate]
            )),
        }
    }
}

/// The file's value for each column, where it has that variable.
fn given_columns(file: &mut DataFile, columns: &[String]) -> Result<Vec<Option<f64>>, StanError> {
    let mut given = Vec::with_capacity(columns.len());
    for group in columns.chunk_by(|a, b| split_name(a).0 == split_name(b).0) {
        let name = split_name(&group[0]).0;
        let Some(mut value) = file.take(name)? else {
            given.resize(given.len() + group.len(), None);
            continue;
        };
        // A variable's last column has the largest of every index.
        let last = split_name(&group[group.len() - 1]).1;
        let declared = indices(last.split(':').next().unwrap_or_default());
        if !last.contains(':') {
            file.stack_list(&mut value);
        }
        let found = Shape::of(&value.dims);
        value.reshape(&Shape::of(&declared));
        if value.dims != declared {
            let declared = Shape::of(&declared);
            return Err(file.error(format!(
                "`{name}` has the wrong shape: declared {declared}, found {found}"
            )));
        }
        let numbers = group
            .iter()
            .map(|column| look_up(&value, split_name(column).1));
        match numbers.collect::<Option<Vec<_>>>() {
            Some(numbers) if numbers.len() == count(&value) => {
                given.extend(numbers.into_iter().map(Some));
            }
            _ => {
                let problem = format!("`{name}` does not have the declared tuple structure");
                return Err(file.error(problem));
            }
        }
    }
    Ok(given)
}

/// `t.1:2.real` as `t` and `.1:2.real`.
fn split_name(column: &str) -> (&str, &str) {
    column.split_at(column.find(['.', ':']).unwrap_or(column.len()))
}

/// The numbers, from 1, of `.3.1.imag`.
fn indices(path: &str) -> Vec<usize> {
    let index = |part: &str| part.parse().unwrap_or(if part == "real" { 1 } else { 2 });
    path.split('.').skip(1).map(index).collect()
}

fn look_up(value: &Value, path: &str) -> Option<f64> {
    let (own, inner) = path.split_once(':').unwrap_or((path, ""));
    let indices = indices(own);
    if indices.len() != value.dims.len() || indices.iter().zip(&value.dims).any(|(i, d)| i > d) {
        return None;
    }
    let cell = indices
        .iter()
        .zip(&value.dims)
        .fold(0, |cell, (i, size)| cell * size + i - 1);
    match &value.cells {
        Cells::Numbers(numbers) => inner.is_empty().then(|| numbers[cell]),
        Cells::Tuples(tuples) => {
            let (slot, rest) = split_name(inner);
            look_up(tuples[cell].get(slot.parse::<usize>().ok()? - 1)?, rest)
        }
    }
}

fn count(value: &Value) -> usize {
    match &value.cells {
        Cells::Numbers(numbers) => numbers.len(),
        Cells::Tuples(tuples) => tuples.iter().flatten().map(count).sum(),
    }
}
