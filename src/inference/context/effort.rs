//! How much boosting asks of the density that it is given.

use crate::inference::mixture::Family;

#[derive(Clone, Copy)]
pub struct Effort {
    /// The work that boosting may do, in gradients. More fits harder posteriors before giving up.
    pub work: u64,
    /// The same for the search for modes.
    pub search_work: u64,
    /// Draws to assess a round. More tell smaller gains from noise, at one density each.
    pub assessment_draws: usize,
    /// The same for one Gaussian, whose faults are gross ones, and for weights known to be even.
    pub lone_draws: usize,
    pub easy_draws: usize,
    /// The fewest draws assess one Gaussian if their log weights have a smaller variance than this.
    /// A mixture has its faults in tails that so few would miss.
    pub even_weights: f64,
    /// Draws to measure again a final shift that is near the verdict's limit, if that is more.
    pub doubtful_draws: usize,
    /// A fit has converged only below this KL gap. A lower one buys accuracy with rounds.
    pub gap_tolerance: f64,
    /// Whether the gradient is exactly the density's. If not, a mixture can neither follow a thin
    /// tail nor lose the last of its shift, and is not asked to.
    pub has_exact_gradient: bool,
    /// Rounds running without a gain after which boosting has stalled. Each may still find one.
    pub patience: usize,
    /// The most iterations of one refinement. More settle slow directions.
    pub max_iterations: usize,
    /// Pairs of base draws for a lone component. Whitening `m` pairs biases their fourth moments by
    /// `2 / (m + 2)`, which narrows a component in heavy tails.
    pub lone_pairs: usize,
    /// The same for each component of a mixture, which sees a more nearly quadratic residual.
    pub pairs: usize,
    /// If climbs are costly: the search for modes ends once so many have reached the known mode,
    /// provided that none has found another peak.
    pub enough_hits: Option<usize>,
    /// Set if a fit that is not good will be corrected.
    pub correction: Option<Costs>,
}

/// What a correction is reckoned to cost.
#[derive(Clone, Copy)]
pub struct Costs {
    /// In gradients of the caller's target.
    pub chains: f64,
    /// Of importance weights, were they all equal, in gradients of the density that is boosted.
    pub weights: f64,
    /// The KL gap below which none is needed. `None` if even a fit that needs none is as costly to
    /// draw from, so that boosting gains only what it saves the correction.
    pub gap: Option<f64>,
}

impl Costs {
    /// Weights cannot see a region that a joint mixture misses, so boosting does not count on them.
    pub const JOINT: Self = Self {
        chains: 100_000.0,
        weights: f64::INFINITY,
        gap: Some(0.3),
    };

    pub const MARGINAL: Self = Self {
        chains: 100_000.0,
        weights: 300.0,
        gap: None,
    };
}

impl Effort {
    const DENSE: Self = Self {
        work: 500_000,
        search_work: 250_000,
        assessment_draws: 2048,
        lone_draws: 1024,
        easy_draws: 1024,
        even_weights: 0.0,
        doubtful_draws: 0,
        gap_tolerance: 0.06,
        has_exact_gradient: true,
        patience: 3,
        max_iterations: 80,
        lone_pairs: 32,
        pairs: 16,
        enough_hits: None,
        correction: None,
    };

    /// For models with many parameters, where more components mend little.
    const LARGE: Self = Self {
        work: 30_000,
        search_work: 15_000,
        assessment_draws: Self::DENSE.assessment_draws / 2,
        lone_draws: Self::DENSE.lone_draws / 2,
        easy_draws: Self::DENSE.easy_draws / 2,
        patience: 2,
        lone_pairs: Self::DENSE.pairs,
        ..Self::DENSE
    };

    /// Whether a correction will follow, and costs no more than drawing without one.
    pub fn is_correction_free(&self) -> bool {
        self.correction.is_some_and(|costs| costs.gap.is_none())
    }

    pub fn of(family: Family) -> Self {
        match family {
            Family::Dense => Self::DENSE,
            Family::LowRank | Family::Diagonal => Self::LARGE,
        }
    }

    /// For a marginal of `dimension` globals. Each evaluation is a solve, so every stage takes fewer.
    /// Among few coordinates one marginal bears all of the gap, so less of it is allowed. The scales of
    /// a model that `is_linear` seldom have several modes.
    pub fn marginal(dimension: usize, is_linear: bool) -> Self {
        Self {
            search_work: 3000,
            assessment_draws: 384,
            lone_draws: 128,
            easy_draws: 384,
            even_weights: 0.025,
            doubtful_draws: 1536,
            gap_tolerance: (Self::DENSE.gap_tolerance).min(0.0015 * dimension.pow(2) as f64),
            has_exact_gradient: false,
            max_iterations: 6,
            lone_pairs: (2 * dimension).max(12),
            pairs: (2 * dimension).max(10),
            enough_hits: Some(if is_linear { 4 } else { 16 }),
            ..Self::LARGE
        }
    }
}
