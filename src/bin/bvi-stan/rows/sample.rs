//! A bounded part of the written rows, for the summary and the report.

use bvi_stan::stan::Model;

const MOST_ROWS: usize = 4000;

/// Some columns, each with the same rows.
pub struct Sample {
    pub names: Vec<String>,
    pub columns: Vec<Vec<f64>>,
}

/// Keeps evenly spaced rows of a few columns as they go by.
pub struct Sampler {
    sample: Sample,
    kept_columns: Vec<usize>,
    stride: usize,
    seen: usize,
}

impl Sampler {
    /// All columns of a model with no more than `most_columns`; otherwise parameters only.
    pub fn new(model: &Model, rows: usize, most_columns: usize) -> Self {
        let mut names = model.column_names();
        if names.len() > most_columns {
            names = &names[..model.parameter_count()];
        }
        let kept_columns = representative_columns(names, most_columns);
        let sample = Sample {
            names: kept_columns.iter().map(|&at| names[at].clone()).collect(),
            columns: vec![Vec::new(); kept_columns.len()],
        };
        Self {
            sample,
            kept_columns,
            stride: rows.div_ceil(MOST_ROWS).max(1),
            seen: 0,
        }
    }

    pub fn offer(&mut self, row: &[f64]) {
        if self.seen.is_multiple_of(self.stride) {
            for (column, &at) in self.sample.columns.iter_mut().zip(&self.kept_columns) {
                column.push(row[at]);
            }
        }
        self.seen += 1;
    }

    pub fn finish(self) -> Sample {
        self.sample
    }
}

/// The positions of at most `most` columns, in order: the first elements of every variable, so
/// that a long vector does not crowd out the scalars declared after it.
pub fn representative_columns(names: &[String], most: usize) -> Vec<usize> {
    let variable = |at: usize| names[at].split(['.', ':']).next();
    let mut element = 0;
    let mut ranked: Vec<(usize, usize)> = (0..names.len())
        .map(|at| {
            let continues = at > 0 && variable(at) == variable(at - 1);
            element = if continues { element + 1 } else { 0 };
            (element, at)
        })
        .collect();
    ranked.sort_unstable();
    let mut kept: Vec<usize> = ranked.iter().take(most).map(|&(_, at)| at).collect();
    kept.sort_unstable();
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_vector_leaves_room_for_later_variables() {
        let names = ["z.1", "z.2", "z.3", "z.4", "mu", "t:1", "t:2"].map(String::from);
        assert_eq!(representative_columns(&names, 5), [0, 1, 4, 5, 6]);
    }
}
