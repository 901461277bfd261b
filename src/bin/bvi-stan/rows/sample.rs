//! A bounded part of the written rows, for the summary and the report.

use bvi_stan::stan::Model;

use crate::columns::{Column, leaders};

const MOST_ROWS: usize = 4000;

/// Keeps evenly spaced rows of a few columns as they go by.
pub struct Sampler {
    sample: Vec<Column>,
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
        let kept_columns = leaders(names.iter().map(String::as_str), most_columns);
        let empty = |&at: &usize| Column {
            name: names[at].clone(),
            values: Vec::new(),
        };
        let sample = kept_columns.iter().map(empty).collect();
        Self {
            sample,
            kept_columns,
            stride: rows.div_ceil(MOST_ROWS).max(1),
            seen: 0,
        }
    }

    pub fn offer(&mut self, row: &[f64]) {
        if self.seen.is_multiple_of(self.stride) {
            for (column, &at) in self.sample.iter_mut().zip(&self.kept_columns) {
                column.values.push(row[at]);
            }
        }
        self.seen += 1;
    }

    pub fn finish(self) -> Vec<Column> {
        self.sample
    }
}
