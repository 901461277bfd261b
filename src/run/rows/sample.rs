//! A bounded part of the rows, for the summary and the report.

use super::{LEADING, Shape};
use crate::output::columns::{Column, leaders};
use crate::run::Run;
use crate::stan::Model;

const MOST_ROWS: usize = 4000;
/// The most lines in the summary's table.
pub const SUMMARY_COLUMNS: usize = 16;
/// How many parameters a report examines.
const REPORT_COLUMNS: usize = 1000;

/// Evenly spaced rows of some of the columns, for the summary and the report.
#[derive(Debug)]
pub struct Sample(pub(in crate::run) Vec<Column>);

impl Sample {
    /// From the `rows` that [`Run::draw`] gave, with as many columns as a report examines.
    pub fn of(run: &Run, rows: &[f64]) -> Self {
        let count = rows.len() / Shape::of(run.model()).width;
        let mut sampler = Sampler::new(run.model(), count, true);
        sampler.offer(rows);
        sampler.finish()
    }
}

/// Keeps evenly spaced rows of a few columns as they go by.
pub struct Sampler {
    sample: Vec<Column>,
    kept_columns: Vec<usize>,
    width: usize,
    stride: usize,
    seen: usize,
}

impl Sampler {
    /// All columns of a model with few enough; otherwise parameters only.
    pub fn new(model: &Model, rows: usize, for_report: bool) -> Self {
        let most_columns = if for_report {
            REPORT_COLUMNS
        } else {
            SUMMARY_COLUMNS
        };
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
            width: Shape::of(model).width,
            stride: rows.div_ceil(MOST_ROWS).max(1),
            seen: 0,
        }
    }

    pub fn offer(&mut self, rows: &[f64]) {
        for row in rows.chunks_exact(self.width) {
            if self.seen.is_multiple_of(self.stride) {
                for (column, &at) in self.sample.iter_mut().zip(&self.kept_columns) {
                    column.values.push(row[LEADING + at]);
                }
            }
            self.seen += 1;
        }
    }

    pub fn finish(self) -> Sample {
        Sample(self.sample)
    }
}
