//! How much a fit may spend. Work is counted, not timed, so that a seed decides the result.

use crate::inference::context::Context;
use crate::inference::mixture::{Gaussian, MAX_NUMBERS};
use crate::inference::symmetry::MAX_IMAGES;
use crate::inference::{Mixture, Options, StopReason};

/// More components follow longer ridges and tails. A higher limit raises the work in proportion.
const DEFAULT_COMPONENTS: usize = 100;

pub struct Budget {
    /// The components that boosting may fit.
    pub components: usize,
    /// The components of the result, mirror images included.
    total_components: usize,
    /// What the search for modes may spend, apart from `work`.
    pub search_work: u64,
    /// Unlimited if there is a time limit.
    work: u64,
    /// The run's work that was not boosting's own.
    pub apart: u64,
    /// Whether the caller chose the limits.
    pub is_chosen: bool,
}

impl Budget {
    pub fn new(cx: &Context, options: &Options) -> Self {
        let components = options.max_components.unwrap_or(DEFAULT_COMPONENTS);
        let scale = (components as f64 / DEFAULT_COMPONENTS as f64).max(1.0);
        let work = (cx.effort.work as f64 * scale) as u64;
        Self {
            components,
            total_components: options.max_components.unwrap_or(MAX_IMAGES),
            search_work: (cx.effort.search_work as f64 * scale) as u64,
            work: options.max_time.map_or(work, |_| u64::MAX),
            apart: 0,
            is_chosen: options.max_components.is_some(),
        }
    }

    /// Keeps room for this many images of each component.
    pub fn reserve_images(&mut self, images: usize) {
        self.components = (self.total_components / images).clamp(1, self.components);
    }

    /// How many copies of `mixture` the result may hold.
    pub fn copies(&self, mixture: &Mixture) -> usize {
        // Unlike a round, a result holds its numbers just a few times.
        (self.total_components / mixture.len()).min(4 * MAX_NUMBERS / numbers(mixture))
    }

    /// Why `mixture` may not have another round, after which the work would be `expected_work`.
    pub fn spent(&self, mixture: &Mixture, expected_work: u64) -> Option<StopReason> {
        if mixture.len() >= self.components {
            Some(StopReason::ComponentLimit)
        } else if expected_work - self.apart >= self.work || numbers(mixture) > MAX_NUMBERS {
            Some(StopReason::WorkLimit)
        } else {
            None
        }
    }
}

/// Each coordinate has a mean, a scale and an entry for each direction.
fn numbers(mixture: &Mixture) -> usize {
    let size = |gaussian: &Gaussian| gaussian.dimension() * (gaussian.shape.rank() + 2);
    mixture.gaussians().map(size).sum()
}
