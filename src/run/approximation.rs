//! The approximation of a posterior, and the draws that it gives. All that differs between kinds
//! of approximation is here, apart from how each is fitted and saved.

use super::Settings;
use super::assessment::Assessment;
use crate::stan::Model;
use crate::{Covariance, Draw, Draws, FitError, Mixture, Resampling};

#[derive(Clone, Debug)]
pub enum Approximation {
    /// A Gaussian mixture over all the unconstrained parameters.
    Joint(Mixture),
}

/// An approximation and what is known of it, fresh from a fit or from a file.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub approximation: Approximation,
    pub algorithm: String,
    /// Missing from a fit that was saved while it ran.
    pub assessment: Option<Assessment>,
}

/// A stream of unconstrained draws, which must not depend on the threads or on the batches.
pub trait Source {
    /// At most `most` draws, and none once all have been given.
    fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError>;

    /// How resampling went, if there was any.
    fn resampling(&self) -> Option<Resampling>;
}

impl Source for Draws<'_> {
    fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError> {
        Draws::next_batch(self, most)
    }

    fn resampling(&self) -> Option<Resampling> {
        Draws::resampling(self)
    }
}

impl Approximation {
    /// The mixture that boosting grew.
    pub fn mixture(&self) -> &Mixture {
        match self {
            Self::Joint(mixture) => mixture,
        }
    }

    /// The number of coordinates of a draw.
    pub fn dimension(&self) -> usize {
        match self {
            Self::Joint(mixture) => mixture.dimension(),
        }
    }

    /// The unconstrained mean, and then the centre of each component.
    pub fn centres(&self) -> Vec<Vec<f64>> {
        match self {
            Self::Joint(mixture) => {
                let means = mixture.components().iter().map(|c| c.mean().to_vec());
                std::iter::once(mixture.mean()).chain(means).collect()
            }
        }
    }

    /// The point at which a saved fit records the model's transforms.
    pub fn landmark(&self) -> Vec<f64> {
        match self {
            Self::Joint(mixture) => mixture.components()[0].mean().to_vec(),
        }
    }

    /// The draws that `settings` ask for.
    pub fn source<'a>(
        &'a self,
        model: &'a Model,
        settings: &Settings,
        seed: u64,
    ) -> Result<Box<dyn Source + 'a>, FitError> {
        let count = settings.draws;
        Ok(match self {
            Self::Joint(mixture) if settings.resample => {
                Box::new(Draws::resampled(model, mixture, count, seed)?)
            }
            Self::Joint(mixture) => Box::new(Draws::new(model, mixture, count, seed)?),
        })
    }

    /// The richest form of covariance that any component has.
    pub fn covariance_form(&self) -> &'static str {
        let mut form = "diagonal";
        for component in self.mixture().components() {
            match component.covariance() {
                Covariance::LowRank { directions, .. } if directions.is_empty() => {}
                Covariance::LowRank { .. } => form = "low-rank",
                Covariance::Dense { .. } => return "dense",
            }
        }
        form
    }
}
