//! How much boosting asks of the target.

use crate::inference::mixture::Family;

#[derive(Clone, Copy)]
pub struct Settings {
    /// The work that boosting may do, in gradients. More fits harder posteriors before giving up.
    pub work: u64,
    /// Draws to assess a round. More tell smaller gains from noise, at one density each.
    pub assessment_draws: usize,
    /// Rounds running without a gain after which boosting has stalled. Each may still find one.
    pub patience: usize,
    /// The most iterations of one refinement. More settle slow directions.
    pub max_iterations: usize,
    /// Pairs of base draws for a lone component. Whitening `m` pairs biases their fourth moments by
    /// `2 / (m + 2)`, which narrows a component in heavy tails.
    pub lone_pairs: usize,
    /// The same for each component of a mixture, which sees a more nearly quadratic residual.
    pub pairs: usize,
    /// Whether to climb from random starts. Symmetries are looked for in any case.
    pub restarts: bool,
    /// For a target whose evaluation costs many of a model's gradients, as a marginal density's does.
    pub shortcuts: Option<Shortcuts>,
}

/// What boosting leaves out for a costly target. The multilevel route sets them.
#[derive(Clone, Copy)]
pub struct Shortcuts {
    /// The gap need only be below this times the square of the dimension, however far the last round
    /// moved. Among few coordinates one marginal bears all of the gap, and a round is cheap.
    pub gap: f64,
    /// From this many components the shift is ignored: what is left of it is due to a gradient
    /// that is only roughly the density's.
    pub components: usize,
    /// The fewest draws assess one Gaussian if their log weights have a smaller variance than this.
    /// A mixture has its faults in tails that so few would miss.
    pub even_weights: f64,
    /// The tolerance for refining the start, which is a Laplace approximation of each mode.
    pub tolerance: f64,
    /// A final shift above this is near the verdict's limit, and is measured again.
    pub doubtful_shift: f64,
    /// The multiple of the usual draws for that.
    pub second_multiple: usize,
}

impl Settings {
    const DENSE: Self = Self {
        work: 500_000,
        assessment_draws: 2048,
        patience: 3,
        max_iterations: 80,
        lone_pairs: 32,
        pairs: 16,
        restarts: true,
        shortcuts: None,
    };

    /// For models with many parameters, where more components mend little.
    pub const LARGE: Self = Self {
        work: 30_000,
        assessment_draws: Self::DENSE.assessment_draws / 2,
        patience: 2,
        lone_pairs: Self::DENSE.pairs,
        ..Self::DENSE
    };

    pub fn of(family: Family) -> Self {
        match family {
            Family::Dense => Self::DENSE,
            Family::LowRank | Family::Diagonal => Self::LARGE,
        }
    }
}
