//! The approximation of a posterior, and the draws that it gives.

use super::Settings;
use super::assessment::SavedAssessment;
use crate::stan::Model;
use crate::{Covariance, Draw, Draws, FitError, Locals, Mixture, Resampling};

#[derive(Clone, Debug)]
pub struct Approximation {
    /// What boosting grew, over the unconstrained parameters that are not among the locals.
    pub mixture: Mixture,
    /// The parameters that are integrated out, if any are.
    pub locals: Option<Locals>,
}

/// An approximation and what is known of it, fresh from a fit or from a file.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub approximation: Approximation,
    pub algorithm: String,
    /// Missing from a fit that was saved while it ran.
    pub assessment: Option<SavedAssessment>,
}

/// A stream of unconstrained draws, which must not depend on the threads or on the batches.
pub trait Source {
    /// At most `most` draws, and none once all have been given.
    fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError>;

    /// How resampling went, if there was any.
    fn resampling(&self) -> Option<Resampling> {
        None
    }

    /// As [`Draws::failed_solves`].
    fn failed_solves(&self) -> usize {
        0
    }
}

impl Source for Draws<'_> {
    fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError> {
        Draws::next_batch(self, most)
    }

    fn resampling(&self) -> Option<Resampling> {
        Draws::resampling(self)
    }

    fn failed_solves(&self) -> usize {
        Draws::failed_solves(self)
    }
}

impl Approximation {
    /// The number of coordinates of a draw.
    pub fn dimension(&self) -> usize {
        (self.locals.as_ref()).map_or(self.mixture.dimension(), Locals::dimension)
    }

    /// The point at which a saved fit records the model's transforms.
    pub fn landmark(&self) -> Vec<f64> {
        let first_mean = || self.mixture.components()[0].mean().to_vec();
        self.locals.as_ref().map_or_else(first_mean, Locals::anchor)
    }

    /// As many plain draws as `settings` ask for.
    pub fn draws<'a>(
        &'a self,
        model: &'a Model,
        settings: &Settings,
        seed: u64,
    ) -> Result<Draws<'a>, FitError> {
        Draws::from_parts(
            model,
            &self.mixture,
            self.locals.as_ref(),
            settings.draws,
            seed,
        )
    }

    /// The richest form of covariance that any component has.
    pub fn covariance_form(&self) -> &'static str {
        let mut form = "diagonal";
        for component in self.mixture.components() {
            match component.covariance() {
                Covariance::LowRank { directions, .. } if directions.is_empty() => {}
                Covariance::LowRank { .. } => form = "low-rank",
                Covariance::Dense { .. } => return "dense",
            }
        }
        form
    }
}
