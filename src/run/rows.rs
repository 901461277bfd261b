//! From unconstrained draws to rows of output, a batch at a time and on all threads.

use rayon::prelude::*;

use super::approximation::Source;
use crate::stan::{Model, StanError};
use crate::{FitError, Target};

/// The columns before the model's own.
pub const LEADING_COLUMNS: [&str; 3] = ["lp__", "log_p__", "log_g__"];
pub const LEADING: usize = LEADING_COLUMNS.len();

/// A block of rows shares one generator for generated quantities, since seeding one costs as
/// much as several rows. Its size must not depend on the number of threads.
const MOST_ROWS_PER_BLOCK: usize = 128;
const NUMBERS_PER_BLOCK: usize = 1 << 13;
/// A batch is small enough to stay in the cache, and one slow block leaves no thread idle.
const BLOCKS_PER_THREAD: usize = 4;
/// Points are drawn in blocks of their own, and a batch of wide rows would hold only one.
const BATCHES_PER_SUPPLY: usize = 4;

/// How rows are grouped: a block for one thread, and a batch of blocks for all.
#[derive(Clone, Copy)]
pub struct Shape {
    pub width: usize,
    pub rows_per_block: usize,
    pub blocks: usize,
}

impl Shape {
    pub fn of(model: &Model) -> Self {
        let width = LEADING + model.column_names().len();
        Self {
            width,
            rows_per_block: (NUMBERS_PER_BLOCK / width).clamp(1, MOST_ROWS_PER_BLOCK),
            blocks: BLOCKS_PER_THREAD * rayon::current_num_threads(),
        }
    }

    pub fn rows_per_batch(self) -> usize {
        self.rows_per_block * self.blocks
    }
}

/// The rows whose generated quantities failed.
#[derive(Default)]
pub struct Failures {
    pub rows: usize,
    pub first_message: Option<String>,
}

impl Failures {
    fn merge(mut self, later: Self) -> Self {
        self.rows += later.rows;
        self.first_message = self.first_message.or(later.first_message);
        self
    }
}

/// Holds one batch of rows, so that memory does not grow with the number of draws.
pub struct Rows<'a> {
    model: &'a Model,
    seed: u64,
    shape: Shape,
    /// Unconstrained points, each after its leading columns, and how many numbers are used up.
    points: Vec<f64>,
    used: usize,
    /// The batch, row after row.
    values: Vec<f64>,
    /// The draws constrained so far.
    pub count: usize,
    pub failures: Failures,
}

impl<'a> Rows<'a> {
    pub fn new(model: &'a Model, seed: u64) -> Self {
        Self {
            model,
            seed,
            shape: Shape::of(model),
            points: Vec::new(),
            used: 0,
            values: Vec::new(),
            count: 0,
            failures: Failures::default(),
        }
    }

    /// Draws more points once those in hand are used up. False when there are no more.
    pub fn supply(&mut self, draws: &mut dyn Source) -> Result<bool, FitError> {
        if self.used == self.points.len() {
            self.points.clear();
            self.used = 0;
            let mut room = BATCHES_PER_SUPPLY * self.shape.rows_per_batch();
            while room > 0 {
                let drawn = draws.next_batch(room)?;
                if drawn.is_empty() {
                    break;
                }
                room -= drawn.len();
                for draw in drawn {
                    self.points.extend([0.0, draw.log_p, draw.log_q]);
                    self.points.extend_from_slice(draw.point);
                }
            }
        }
        Ok(!self.points.is_empty())
    }

    /// Makes a batch of the next points in hand, and returns it row after row.
    pub fn constrain(&mut self) -> Result<&[f64], StanError> {
        let (model, width, per_block) = (self.model, self.shape.width, self.shape.rows_per_block);
        let stride = LEADING + model.dimension();
        let count = ((self.points.len() - self.used) / stride).min(self.shape.rows_per_batch());
        self.values.resize(count * width, 0.0);
        let first_block = self.count / per_block;
        let rows = self.values.par_chunks_mut(per_block * width);
        let points = self.points[self.used..].par_chunks(per_block * stride);
        let failures = (rows.zip(points).enumerate())
            .map(|(block, (rows, points))| {
                let seed = block_seed(self.seed, first_block + block);
                let mut constrainer = model.constrainer(seed)?;
                let mut failures = Failures::default();
                for (row, point) in rows.chunks_mut(width).zip(points.chunks(stride)) {
                    let (leading, columns) = row.split_at_mut(LEADING);
                    leading.copy_from_slice(&point[..LEADING]);
                    if let Some(message) = constrainer.constrain(&point[LEADING..], columns)? {
                        failures.rows += 1;
                        failures.first_message.get_or_insert(message);
                    }
                }
                Ok(failures)
            })
            .try_reduce(Failures::default, |a, b| Ok(a.merge(b)))?;
        self.failures = std::mem::take(&mut self.failures).merge(failures);
        self.used += count * stride;
        self.count += count;
        Ok(&self.values)
    }
}

/// ADVI's first row: the unconstrained mean, constrained. The model may reject a mean that lies
/// between modes, and then the first of the other `centres` that it accepts will do.
pub fn mean_row(model: &Model, centres: &[Vec<f64>], seed: u64) -> Result<Vec<f64>, StanError> {
    let mut row = vec![0.0; Shape::of(model).width];
    let possible = |point: &&Vec<f64>| model.log_density(point).is_ok_and(f64::is_finite);
    let point = centres.iter().find(possible).unwrap_or(&centres[0]);
    let mut constrainer = model.constrainer(block_seed(seed, usize::MAX))?;
    constrainer.constrain(point, &mut row[LEADING..])?;
    Ok(row)
}

/// The seed of a block's generated quantities. Every step can be undone, so no two blocks of a
/// run share one; the mixing keeps neighbouring blocks from getting neighbouring seeds.
fn block_seed(seed: u64, block: usize) -> u32 {
    let mix = |mut word: u32| {
        for _ in 0..3 {
            word = (word ^ (word >> 16)).wrapping_mul(0x9e37_79b1);
        }
        word ^ (word >> 16)
    };
    mix(mix(block as u32 ^ mix(!(seed >> 32) as u32)) ^ mix(seed as u32))
}
