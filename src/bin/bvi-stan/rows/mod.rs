//! From points of the mixture to lines of the CSV, a batch at a time and on all threads.

mod precision;
mod sample;

use std::io::{self, Write};
use std::time::{Duration, Instant};

use bvi_stan::stan::{Model, StanError};
use bvi_stan::{Draws, FitError, Mixture, Target};
use rayon::prelude::*;

use crate::formats::draws_csv::LEADING_COLUMNS;
use crate::formats::number::Lines;
pub use precision::Ranges;
pub use sample::Sampler;

/// A block of rows shares one generator for generated quantities, since seeding one costs as
/// much as several rows. Its size must not depend on the number of threads.
const MOST_ROWS_PER_BLOCK: usize = 128;
const NUMBERS_PER_BLOCK: usize = 1 << 13;
/// A batch is small enough to stay in the cache, and one slow block leaves no thread idle.
const BLOCKS_PER_THREAD: usize = 4;
/// Points are drawn in blocks of their own, and a batch of wide rows would hold only one.
const BATCHES_PER_SUPPLY: usize = 4;
const LEADING: usize = LEADING_COLUMNS.len();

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
    sig_figs: usize,
    seed: u64,
    width: usize,
    rows_per_block: usize,
    /// Unconstrained points, each after its leading columns, and how many numbers are used up.
    points: Vec<f64>,
    used: usize,
    /// The batch, row after row.
    values: Vec<f64>,
    /// The text of each block. One batch's is written while the next one's is made.
    waiting: Vec<Lines>,
    spare: Vec<Lines>,
    /// The draws constrained so far.
    pub count: usize,
    pub failures: Failures,
    pub write_time: Duration,
}

impl<'a> Rows<'a> {
    pub fn new(model: &'a Model, seed: u64, sig_figs: usize) -> Self {
        let width = LEADING + model.column_names().len();
        let blocks = BLOCKS_PER_THREAD * rayon::current_num_threads();
        let buffers = || (0..blocks).map(|_| Lines::default()).collect();
        Self {
            model,
            sig_figs,
            seed,
            width,
            rows_per_block: (NUMBERS_PER_BLOCK / width).clamp(1, MOST_ROWS_PER_BLOCK),
            points: Vec::new(),
            used: 0,
            values: Vec::new(),
            waiting: buffers(),
            spare: buffers(),
            count: 0,
            failures: Failures::default(),
            write_time: Duration::ZERO,
        }
    }

    /// Makes ADVI's first row the batch: the unconstrained mean, constrained.
    pub fn constrain_mean(&mut self, mixture: &Mixture) -> Result<(), StanError> {
        self.values.resize(self.width, 0.0);
        let row = &mut self.values[LEADING..];
        let mut constrainer = self.model.constrainer(block_seed(self.seed, usize::MAX))?;
        // The model may reject a mean that lies between modes. Some component's will do then.
        let mean = mixture.mean();
        let others = mixture
            .components()
            .iter()
            .map(|component| component.mean());
        let possible = |point: &&[f64]| self.model.log_density(point).is_ok_and(f64::is_finite);
        let point = std::iter::once(mean.as_slice())
            .chain(others)
            .find(possible);
        constrainer.constrain(point.unwrap_or(&mean), row)?;
        Ok(())
    }

    /// Draws more points once those in hand are used up. False when there are no more.
    pub fn supply(&mut self, draws: &mut Draws) -> Result<bool, FitError> {
        if self.used == self.points.len() {
            self.points.clear();
            self.used = 0;
            let mut room = BATCHES_PER_SUPPLY * self.rows_per_batch();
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

    /// Makes a batch of the next points in hand, and returns the model's columns row by row.
    pub fn constrain(&mut self) -> Result<impl Iterator<Item = &[f64]>, StanError> {
        let (model, width) = (self.model, self.width);
        let stride = LEADING + model.dimension();
        let count = ((self.points.len() - self.used) / stride).min(self.rows_per_batch());
        self.values.resize(count * width, 0.0);
        let first_block = self.count / self.rows_per_block;
        let rows = self.values.par_chunks_mut(self.rows_per_block * width);
        let points = self.points[self.used..].par_chunks(self.rows_per_block * stride);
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
        Ok(self.values.chunks(width).map(|row| &row[LEADING..]))
    }

    fn rows_per_batch(&self) -> usize {
        self.rows_per_block * self.spare.len()
    }

    /// Formats the batch, which ends it, and writes the one before. So one more call is needed
    /// after the last batch.
    pub fn write(&mut self, out: &mut (impl Write + Send)) -> io::Result<()> {
        let start = Instant::now();
        let blocks = self.values.par_chunks(self.rows_per_block * self.width);
        self.spare.iter_mut().for_each(Lines::clear);
        let (written, ()) = rayon::join(
            || (self.waiting.iter()).try_for_each(|lines| out.write_all(lines.as_bytes())),
            || {
                blocks.zip(&mut self.spare).for_each(|(block, lines)| {
                    (block.chunks(self.width)).for_each(|row| lines.push(row, self.sig_figs));
                });
            },
        );
        std::mem::swap(&mut self.waiting, &mut self.spare);
        self.values.clear();
        self.write_time += start.elapsed();
        written
    }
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
