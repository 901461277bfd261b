//! Numbered blocks of independent draws. A block depends on its seed and number alone.

use std::ops::Range;

use itertools::izip;
use rayon::prelude::*;

use crate::inference::context::Evaluator;
use crate::inference::numerics::{Matrix, Rng, Vector, block_width};
use crate::inference::{FitError, Mixture};

/// Drawing gives up if the target accepts fewer than one point in this many.
const MAX_TRIES_PER_DRAW: usize = 1000;

/// Draws that the target accepts.
pub struct Block {
    pub points: Matrix,
    pub log_p: Vec<f64>,
    pub log_q: Vec<f64>,
    /// The component that gave each draw.
    pub sources: Vec<usize>,
    /// The number of draws made, the rejected ones included.
    pub tries: usize,
}

impl Block {
    /// `log p - log q` of each draw.
    pub fn residuals(&self) -> impl Iterator<Item = f64> {
        self.log_p.iter().zip(&self.log_q).map(|(p, q)| p - q)
    }
}

/// An endless sequence of blocks.
#[derive(Clone, Copy)]
pub struct Sampler<'a> {
    target: &'a Evaluator<'a>,
    mixture: &'a Mixture,
    pub seed: u64,
}

impl<'a> Sampler<'a> {
    pub fn new(target: &'a Evaluator<'a>, mixture: &'a Mixture, seed: u64) -> Self {
        Self {
            target,
            mixture,
            seed,
        }
    }

    /// One draw, and the component that gave it.
    pub fn first(&self) -> Result<(Vector, usize), FitError> {
        let block = self.block(0)?;
        Ok((block.points.column(0).into_owned(), block.sources[0]))
    }

    pub fn width(&self) -> usize {
        block_width(self.mixture.dimension())
    }

    pub fn blocks(&self, numbers: Range<usize>) -> Result<Vec<Block>, FitError> {
        self.map_blocks(numbers, |block| block)
    }

    /// Makes blocks in parallel and keeps only what `keep` returns of each.
    pub fn map_blocks<T: Send>(
        &self,
        numbers: Range<usize>,
        keep: impl Fn(Block) -> T + Sync,
    ) -> Result<Vec<T>, FitError> {
        let blocks = numbers.into_par_iter().with_max_len(1);
        blocks.map(|number| self.block(number).map(&keep)).collect()
    }

    fn block(&self, number: usize) -> Result<Block, FitError> {
        let (mut rng, width) = (Rng::stream(self.seed, number), self.width());
        let mut block = Block {
            points: Matrix::zeros(self.mixture.dimension(), width),
            log_p: vec![f64::NEG_INFINITY; width],
            log_q: Vec::new(),
            sources: vec![0; width],
            tries: 0,
        };
        let weights = self.mixture.weights();
        let mut open: Vec<usize> = (0..width).collect();
        while !open.is_empty() {
            self.target.health()?;
            if block.tries >= MAX_TRIES_PER_DRAW * width {
                return Err(FitError::NoSupport);
            }
            block.tries += open.len();
            (open.iter()).for_each(|&slot| block.sources[slot] = rng.pick(&weights));
            open.sort_by_key(|&slot| block.sources[slot]);
            for slots in open.chunk_by(|&a, &b| block.sources[a] == block.sources[b]) {
                let gaussian = self.mixture.gaussian(block.sources[slots[0]]);
                let points = gaussian.points(&rng.normals(gaussian.dimension(), slots.len()));
                let log_p = self.target.densities(&points);
                for (&slot, point, log_p) in izip!(slots, points.column_iter(), log_p) {
                    block.points.set_column(slot, &point);
                    block.log_p[slot] = log_p;
                }
            }
            open.retain(|&slot| !block.log_p[slot].is_finite());
        }
        block.log_q = self.mixture.log_densities(&block.points);
        Ok(block)
    }
}
