//! What a caller chooses for a run.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::Integration;
use crate::stan::{LoadOptions, Program};
use crate::{Algorithm, CovarianceKind};

/// Where the model comes from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ModelSource {
    /// A Stan program, or a library compiled with BridgeStan.
    File(PathBuf),
    /// A program in memory, which is compiled once for any number of runs.
    Program(Program),
}

/// Settings of a [`Run`](super::Run). Start from the default and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The data and the engine. The run sets the seed of transformed data itself. Here
    /// [`fall_back_to_bridgestan`](LoadOptions::fall_back_to_bridgestan) is on by default.
    pub load: LoadOptions,
    /// Decides every random number. Without it one is drawn.
    pub seed: Option<u64>,
    /// How components are found.
    pub algorithm: Algorithm,
    /// The form of the components' covariances.
    pub covariance: CovarianceKind,
    /// Which variables to integrate out.
    pub integrate_out: Integration,
    /// As [`Options::max_components`](crate::Options::max_components).
    pub max_components: Option<usize>,
    /// As [`Options::max_time`](crate::Options::max_time).
    pub max_time: Option<Duration>,
    /// Where the search begins.
    pub start: Start,
    /// A file that gets the best approximation so far, from time to time, while the fit runs.
    pub autosave: Option<PathBuf>,
    /// How many draws to make.
    pub draws: usize,
    /// Correct the draws by Pareto-smoothed importance resampling.
    pub resample: bool,
    /// Take the draws from exact MCMC that starts from the fit. It shares the time limit, and
    /// excludes `resample`.
    pub polish: bool,
    /// Correct a fit that is not good, by importance weights or else by exact chains. It is on by
    /// default, and has no effect with `resample`, the paper's algorithm, a chosen `covariance` or
    /// `max_components`.
    pub correct: bool,
    /// Set this flag to end the fit with the best approximation so far. Drawing goes on.
    pub interrupt: Option<Arc<AtomicBool>>,
    /// Set this flag to end drawing, with [`RunError::Cancelled`](super::RunError::Cancelled).
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            load: LoadOptions {
                fall_back_to_bridgestan: true,
                ..LoadOptions::default()
            },
            seed: None,
            algorithm: Algorithm::default(),
            covariance: CovarianceKind::default(),
            integrate_out: Integration::Auto,
            max_components: None,
            max_time: None,
            start: Start::Default,
            autosave: None,
            draws: 1000,
            resample: false,
            polish: false,
            correct: true,
            interrupt: None,
            cancel: None,
        }
    }
}

/// Where the search for the posterior begins.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Start {
    /// As [`Init::default`](crate::Init::default).
    Default,
    /// Each unconstrained coordinate uniform within this distance of zero.
    Radius(f64),
    /// A JSON or R dump file with constrained values of some or all parameters.
    File(PathBuf),
    /// The same as JSON in memory.
    Json(String),
}
