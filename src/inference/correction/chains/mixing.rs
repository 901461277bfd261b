//! What the chains say of themselves.

use crate::inference::diagnostics::Limits;
use crate::inference::{StopReason, Verdict};

/// The values from which a measure makes the draws rough, and poor. R-hat is the largest over all
/// coordinates, so its limit is above the 1.01 that is usual for a single one.
const R_HAT: Limits = Limits {
    rough: 1.02,
    poor: 1.1,
};
/// Negated, since more is better.
const EFFECTIVE_SIZE: Limits = Limits {
    rough: -400.0,
    poor: -100.0,
};
const DIVERGENT_SHARE: Limits = Limits {
    rough: 0.002,
    poor: 0.05,
};

#[derive(Clone, Copy, Debug)]
pub struct Mixing {
    pub sampler: &'static str,
    pub chains: usize,
    /// The largest R-hat and the smallest effective sample size, each with its coordinate.
    pub r_hat: (f64, usize),
    pub effective_size: (f64, usize),
    /// At the last step size.
    pub transitions: usize,
    pub divergences: usize,
    pub stop_reason: StopReason,
    /// Whether there are several modes, and the chains could not weigh them.
    pub has_fitted_weights: bool,
}

impl Mixing {
    /// The grades of R-hat, the effective sample size and the divergences.
    pub fn grades(&self) -> [Verdict; 3] {
        [
            R_HAT.grade(self.r_hat.0),
            EFFECTIVE_SIZE.grade(-self.effective_size.0),
            DIVERGENT_SHARE.grade(self.divergences as f64 / self.transitions.max(1) as f64),
        ]
    }

    pub fn verdict(&self) -> Verdict {
        self.grades().into_iter().fold(Verdict::Good, Verdict::max)
    }
}
