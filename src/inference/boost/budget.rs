//! How much a fit may spend. Work is counted, not timed, so that a seed decides the result.

use crate::inference::mixture::Gaussian;
use crate::inference::run::{Family, Run};
use crate::inference::{Mixture, Options, StopReason};

const DEFAULT_COMPONENTS: usize = 100;

/// The work allowed by default, in gradients. It grows as the square of a higher component limit.
const DENSE_WORK: f64 = 500_000.0;
const LOW_RANK_WORK: f64 = 30_000.0;

/// The search for modes may take half, but may well use all that it is given. So its share stops
/// growing at this multiple.
const MAX_SEARCH_GENEROSITY: f64 = 4.0;

/// A round holds up to about 250 bytes for each number in the covariances, so 8 GB in all.
const MAX_COVARIANCE_NUMBERS: usize = 32 << 20;

pub struct Budget {
    pub components: usize,
    pub search_work: u64,
    /// Unlimited if there is a time limit.
    work: u64,
}

impl Budget {
    pub fn new(run: &Run, options: &Options) -> Self {
        let components = options.max_components.unwrap_or(DEFAULT_COMPONENTS);
        let usual = match run.family {
            Family::Dense => DENSE_WORK,
            Family::LowRank | Family::Diagonal => LOW_RANK_WORK,
        };
        let generosity = (components as f64 / DEFAULT_COMPONENTS as f64)
            .powi(2)
            .max(1.0);
        Self {
            components,
            search_work: (0.5 * usual * generosity.min(MAX_SEARCH_GENEROSITY)) as u64,
            work: options
                .max_time
                .map_or((usual * generosity) as u64, |_| u64::MAX),
        }
    }

    /// Why `mixture` may not have another round, after which the work would be `expected_work`.
    pub fn spent(&self, mixture: &Mixture, expected_work: u64) -> Option<StopReason> {
        let size = |gaussian: &Gaussian| gaussian.dimension() * (gaussian.shape.rank() + 4);
        let numbers: usize = mixture.gaussians().map(size).sum();
        if mixture.len() >= self.components {
            Some(StopReason::ComponentLimit)
        } else if expected_work >= self.work || numbers > MAX_COVARIANCE_NUMBERS {
            Some(StopReason::WorkLimit)
        } else {
            None
        }
    }
}
