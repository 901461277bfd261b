//! How much a fit may spend. Work is counted, not timed, so that a seed decides the result.

use super::search::MAX_IMAGES;
use crate::inference::mixture::Gaussian;
use crate::inference::run::{Family, Run};
use crate::inference::{Mixture, Options, StopReason};

const DEFAULT_COMPONENTS: usize = 100;

/// The work allowed by default, in gradients. It grows as the square of a higher component limit.
const DENSE_WORK: f64 = 500_000.0;
const LOW_RANK_WORK: f64 = 30_000.0;

/// The search for modes may take half as much again, and may well use it all. So its share stops
/// growing at this multiple.
const MAX_SEARCH_GENEROSITY: f64 = 4.0;

/// A round holds up to about 250 bytes for each number in the covariances, so 8 GB in all.
const MAX_COVARIANCE_NUMBERS: usize = 32 << 20;

pub struct Budget {
    /// The components that boosting may fit.
    pub components: usize,
    /// The components of the result, mirror images included.
    total_components: usize,
    pub search_work: u64,
    /// Unlimited if there is a time limit.
    work: u64,
}

impl Budget {
    pub fn new(run: &Run, options: &Options) -> Self {
        let components = options.max_components.unwrap_or(DEFAULT_COMPONENTS);
        let usual = match run.family {
            Family::Dense if !run.effort.is_costly => DENSE_WORK,
            _ => LOW_RANK_WORK,
        };
        let generosity = (components as f64 / DEFAULT_COMPONENTS as f64)
            .powi(2)
            .max(1.0);
        Self {
            components,
            total_components: options.max_components.unwrap_or(MAX_IMAGES),
            search_work: (0.5 * usual * generosity.min(MAX_SEARCH_GENEROSITY)) as u64,
            work: options
                .max_time
                .map_or((usual * generosity) as u64, |_| u64::MAX),
        }
    }

    /// Leaves `work` that the search for modes took out of the account.
    pub fn excuse(&mut self, work: u64) {
        self.work = self.work.saturating_add(work);
    }

    /// Keeps room for this many images of each component.
    pub fn reserve_images(&mut self, images: usize) {
        self.components = (self.total_components / images).clamp(1, self.components);
    }

    /// How many copies of `mixture` the result may hold.
    pub fn copies(&self, mixture: &Mixture) -> usize {
        // Unlike a round, a result holds its numbers just a few times.
        (self.total_components / mixture.len()).min(4 * MAX_COVARIANCE_NUMBERS / numbers(mixture))
    }

    /// Why `mixture` may not have another round, after which the work would be `expected_work`.
    pub fn spent(&self, mixture: &Mixture, expected_work: u64) -> Option<StopReason> {
        if mixture.len() >= self.components {
            Some(StopReason::ComponentLimit)
        } else if expected_work >= self.work || numbers(mixture) > MAX_COVARIANCE_NUMBERS {
            Some(StopReason::WorkLimit)
        } else {
            None
        }
    }
}

fn numbers(mixture: &Mixture) -> usize {
    let size = |gaussian: &Gaussian| gaussian.dimension() * (gaussian.shape.rank() + 4);
    mixture.gaussians().map(size).sum()
}
