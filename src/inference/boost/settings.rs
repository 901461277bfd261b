//! What differs between dense fits, low-rank fits and those of a costly target.

use crate::inference::mixture::Family;
use crate::inference::run::Run;

pub struct Settings {
    /// The work that boosting may do, in gradients. More fits harder posteriors before giving up.
    pub work: u64,
    /// Draws to assess a round. More tell smaller gains from noise, at one density each.
    pub assessment_draws: usize,
    /// Rounds running without a gain after which boosting has stalled. Each may still find one.
    pub patience: usize,
    /// The most iterations of one refinement. More settle slow directions.
    pub max_iterations: usize,
    /// Pairs of base draws for each component of a small mixture. Whitening `m` pairs biases their
    /// fourth moments by `2 / (m + 2)`, which narrows a component in heavy tails.
    pub small_mixture_pairs: usize,
    /// The same for a larger mixture, whose components each see a nearly quadratic residual.
    pub pairs: usize,
}

const DENSE: Settings = Settings {
    work: 500_000,
    assessment_draws: 2048,
    patience: 3,
    max_iterations: 80,
    small_mixture_pairs: 32,
    pairs: 16,
};

/// These are the large models, where more components mend little.
const LOW_RANK: Settings = Settings {
    work: 30_000,
    assessment_draws: 1024,
    patience: 2,
    small_mixture_pairs: DENSE.pairs,
    ..DENSE
};

const COSTLY: Settings = Settings {
    assessment_draws: 384,
    max_iterations: 6,
    pairs: 10,
    ..LOW_RANK
};

impl Settings {
    pub fn of(run: &Run) -> &'static Self {
        match run.family {
            _ if run.effort.is_costly => &COSTLY,
            Family::Dense => &DENSE,
            Family::LowRank | Family::Diagonal => &LOW_RANK,
        }
    }
}
