//! A stream of draws from a mixture over all the target's coordinates.

use super::resample::{Resampling, resample};
use super::{Block, Sampler};
use crate::inference::context::Evaluator;
use crate::inference::numerics::columns;
use crate::inference::{Draw, FitError, Mixture, Target};

/// A resampled batch looks through at most this many numbers of the pool at once.
const MAX_POOL_VALUES: usize = 1 << 20;

/// Points that the target rejects are drawn again.
pub struct JointDraws<'a> {
    target: Evaluator<'a>,
    mixture: &'a Mixture,
    seed: u64,
    count: usize,
    given: usize,
    /// For each row, its position in the pool of plain draws, in ascending order.
    resampled: Option<(Vec<usize>, Resampling)>,
    blocks: Vec<Block>,
    first_block: usize,
}

impl<'a> JointDraws<'a> {
    pub fn new(target: &'a dyn Target, mixture: &'a Mixture, count: usize, seed: u64) -> Self {
        Self {
            target: Evaluator::new(target),
            mixture,
            seed,
            count,
            given: 0,
            resampled: None,
            blocks: Vec::new(),
            first_block: 0,
        }
    }

    pub fn resample(&mut self) -> Result<(), FitError> {
        self.resampled = Some(resample(self.sampler(), self.count)?);
        Ok(())
    }

    pub fn resampling(&self) -> Option<Resampling> {
        self.resampled.as_ref().map(|(_, resampling)| *resampling)
    }

    pub fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError> {
        let end = self.count.min(self.given.saturating_add(most.max(1)));
        let positions: Vec<usize> = match &self.resampled {
            None => (self.given..end).collect(),
            Some((chosen, _)) => {
                let rows = &chosen[self.given..end];
                let span = MAX_POOL_VALUES / self.mixture.dimension();
                rows[..rows.partition_point(|row| row - rows[0] <= span)].to_vec()
            }
        };
        let (Some(first), Some(last)) = (positions.first(), positions.last()) else {
            return Ok(Vec::new());
        };
        let width = self.sampler().width();
        let spent = (first / width - self.first_block).min(self.blocks.len());
        self.blocks.drain(..spent);
        self.first_block = first / width;
        let missing = self.first_block + self.blocks.len()..last / width + 1;
        let fresh = self.sampler().blocks(missing)?;
        self.blocks.extend(fresh);
        self.given += positions.len();
        let draw = |position: usize| {
            let block = &self.blocks[position / width - self.first_block];
            let slot = position % width;
            Draw {
                point: columns(&block.points).nth(slot).unwrap_or_default(),
                log_p: block.log_p[slot],
                log_q: block.log_q[slot],
            }
        };
        Ok(positions.into_iter().map(draw).collect())
    }

    pub fn centres(&self) -> Vec<Vec<f64>> {
        let means = (self.mixture.gaussians()).map(|it| it.mean.as_slice().to_vec());
        std::iter::once(self.mixture.mean()).chain(means).collect()
    }

    fn sampler(&self) -> Sampler<'_> {
        Sampler::new(&self.target, self.mixture, self.seed)
    }
}
