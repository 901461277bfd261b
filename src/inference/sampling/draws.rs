//! The draws that callers ask for, a batch at a time.

use super::resample::{Resampling, resample};
use super::{Block, Sampler};
use crate::inference::evaluator::Evaluator;
use crate::inference::numerics::columns;
use crate::inference::{FitError, Mixture, Target};

/// Keeps these draws apart from those that a fit with the same seed was tuned on.
const SEED_OFFSET: u64 = 0x6472_6177_7321;

/// A resampled batch looks through at most this many numbers of the pool at once.
const MAX_POOL_VALUES: usize = 1 << 20;

/// One draw, in the target's coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Draw<'a> {
    /// Where it is.
    pub point: &'a [f64],
    /// The target's log density there.
    pub log_p: f64,
    /// The mixture's normalised log density there.
    pub log_q: f64,
}

/// A stream of draws from a mixture. Points that the target rejects are drawn again.
///
/// The draws depend on the seed alone, not on the threads or on how they are batched. The
/// [crate] page has an example.
pub struct Draws<'a> {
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

impl<'a> Draws<'a> {
    /// `count` independent draws.
    ///
    /// # Errors
    /// If the target and the mixture differ in dimension.
    pub fn new(
        target: &'a dyn Target,
        mixture: &'a Mixture,
        count: usize,
        seed: u64,
    ) -> Result<Self, FitError> {
        if target.dimension() != mixture.dimension() {
            return Err(FitError::InvalidOption(format!(
                "the mixture has {} coordinates and the target has {}",
                mixture.dimension(),
                target.dimension()
            )));
        }
        Ok(Self {
            target: Evaluator::new(target),
            mixture,
            seed: seed ^ SEED_OFFSET,
            count,
            given: 0,
            resampled: None,
            blocks: Vec::new(),
            first_block: 0,
        })
    }

    /// `count` draws resampled by Pareto-smoothed importance weights, from a pool that grows
    /// until few of them repeat. A repeated draw follows its first copy.
    ///
    /// # Errors
    /// As for [`Self::new`] and [`Self::next_batch`].
    pub fn resampled(
        target: &'a dyn Target,
        mixture: &'a Mixture,
        count: usize,
        seed: u64,
    ) -> Result<Self, FitError> {
        let mut draws = Self::new(target, mixture, count, seed)?;
        draws.resampled = Some(resample(draws.sampler(), count)?);
        Ok(draws)
    }

    /// How resampling went; `None` for plain draws.
    pub fn resampling(&self) -> Option<Resampling> {
        self.resampled.as_ref().map(|(_, resampling)| *resampling)
    }

    /// The next draws: at most `most` (or 1, if that is 0), and none once all have been given.
    ///
    /// # Errors
    /// If the target fails, or rejects almost every draw.
    pub fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError> {
        let end = self.count.min(self.given.saturating_add(most.max(1)));
        let positions: Vec<usize> = match &self.resampled {
            None => (self.given..end).collect(),
            Some((chosen, _)) => {
                let (rows, span) = (
                    &chosen[self.given..end],
                    MAX_POOL_VALUES / self.mixture.dimension(),
                );
                rows.iter()
                    .copied()
                    .take_while(|row| row - rows[0] <= span)
                    .collect()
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
            let (block, slot) = (
                &self.blocks[position / width - self.first_block],
                position % width,
            );
            Draw {
                point: columns(&block.points).nth(slot).unwrap_or_default(),
                log_p: block.log_p[slot],
                log_q: block.log_q[slot],
            }
        };
        Ok(positions.into_iter().map(draw).collect())
    }

    fn sampler(&self) -> Sampler<'_> {
        Sampler {
            target: &self.target,
            mixture: self.mixture,
            seed: self.seed,
        }
    }
}
