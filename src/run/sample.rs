//! A bounded part of the rows, for the summary and the report.

use super::Run;
use super::rows::{LEADING, Shape};
use crate::output::columns::{Column, leaders, spread, variable};

const MOST_ROWS: usize = 4000;
/// The most lines in the summary's table. A variable with more elements is long.
const SUMMARY_COLUMNS: usize = 16;
/// How many parameters a report examines.
const REPORT_COLUMNS: usize = 1000;
/// A report plots intervals of so many long variables, and of so many elements of each.
const LONG_VARIABLES: usize = 6;
const LONG_ELEMENTS: usize = 80;

/// Evenly spaced rows of some of the columns, for the summary and the report.
#[derive(Debug)]
pub struct Sample {
    /// What people read first.
    pub(in crate::run) leading: Vec<Column>,
    pub(in crate::run) parameters: Vec<Column>,
    pub(in crate::run) long: Vec<LongVariable>,
}

#[derive(Debug)]
#[cfg_attr(not(feature = "plots"), expect(dead_code))]
pub struct LongVariable {
    pub length: usize,
    /// Evenly spaced.
    pub elements: Vec<Column>,
}

impl Sample {
    /// From the `rows` that [`Run::draw`] gave, with as many columns as a report examines.
    pub fn of(run: &Run, rows: &[f64]) -> Self {
        let count = rows.len() / Shape::of(run.model()).width;
        let mut sampler = Sampler::new(run, count, true);
        sampler.offer(rows);
        sampler.finish()
    }
}

/// Keeps evenly spaced rows of a few columns as they go by.
pub struct Sampler {
    sample: Sample,
    /// Where the sample's columns are among the model's, in the order of its fields.
    positions: Vec<usize>,
    width: usize,
    stride: usize,
    seen: usize,
}

impl Sampler {
    pub fn new(run: &Run, rows: usize, for_report: bool) -> Self {
        let (names, parameter_count) = (run.model().column_names(), run.model().parameter_count());
        let mut positions = Vec::new();
        let mut keep = |chosen: Vec<usize>| {
            positions.extend(&chosen);
            (chosen.iter())
                .map(|&at| Column {
                    name: names[at].clone(),
                    values: Vec::new(),
                })
                .collect()
        };
        let mut sample = Sample {
            leading: keep(leading(names, parameter_count, &run.integrated_out())),
            parameters: Vec::new(),
            long: Vec::new(),
        };
        if for_report {
            sample.parameters = keep(leaders(
                names[..parameter_count].iter().map(String::as_str),
                REPORT_COLUMNS,
            ));
            let long = variables(names).filter(|(_, own)| own.len() > SUMMARY_COLUMNS);
            for (first, own) in long.take(LONG_VARIABLES) {
                let chosen = spread(own.iter().map(String::as_str), LONG_ELEMENTS);
                let elements = keep(chosen.into_iter().map(|at| first + at).collect());
                sample.long.push(LongVariable {
                    length: own.len(),
                    elements,
                });
            }
        }
        Self {
            sample,
            positions,
            width: Shape::of(run.model()).width,
            stride: rows.div_ceil(MOST_ROWS).max(1),
            seen: 0,
        }
    }

    pub fn offer(&mut self, rows: &[f64]) {
        let Sample {
            leading,
            parameters,
            long,
        } = &mut self.sample;
        for row in rows.chunks_exact(self.width) {
            if self.seen.is_multiple_of(self.stride) {
                let elements = long.iter_mut().flat_map(|long| &mut long.elements);
                let columns = leading
                    .iter_mut()
                    .chain(parameters.iter_mut())
                    .chain(elements);
                (columns.zip(&self.positions))
                    .for_each(|(column, at)| column.values.push(row[LEADING + at]));
            }
            self.seen += 1;
        }
    }

    pub fn finish(self) -> Sample {
        self.sample
    }
}

/// Each variable's first position, and its columns.
fn variables(names: &[String]) -> impl Iterator<Item = (usize, &[String])> {
    let runs = names.chunk_by(|a, b| variable(a) == variable(b));
    runs.scan(0, |next, own| {
        Some((std::mem::replace(next, *next + own.len()), own))
    })
}

/// All columns, if they are few. Otherwise the scalars and short vectors of every block, and in any
/// room that they leave, the first elements of the other parameters that are not integrated out.
fn leading(names: &[String], parameter_count: usize, integrated: &[&str]) -> Vec<usize> {
    if names.len() <= SUMMARY_COLUMNS {
        return (0..names.len()).collect();
    }
    let (mut short, mut others) = (Vec::new(), Vec::new());
    for (first, own) in variables(names) {
        if own.len() <= SUMMARY_COLUMNS && own[0].matches('.').count() <= 1 {
            short.extend(first..first + own.len());
        } else if first < parameter_count && !integrated.contains(&variable(&own[0])) {
            others.extend(first..first + own.len());
        }
    }
    let mut chosen = Vec::new();
    for among in [short, others] {
        let places = leaders(
            among.iter().map(|&at| names[at].as_str()),
            SUMMARY_COLUMNS - chosen.len(),
        );
        chosen.extend(places.into_iter().map(|place| among[place]));
    }
    chosen
}
