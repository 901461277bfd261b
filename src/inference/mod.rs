//! The mathematics. It knows a [`Target`] and nothing of Stan, files or terminals.

mod boost;
mod climb;
mod diagnostics;
mod error;
mod evaluator;
mod fit;
mod init;
pub(crate) mod marginal;
mod mixture;
mod numerics;
mod options;
mod outcome;
mod paper;
pub(crate) mod polish;
mod residual;
mod run;
mod runaway;
mod sampling;
mod symmetry;
mod target;

pub use diagnostics::{Concern, Diagnostics, Verdict};
pub use error::FitError;
pub use evaluator::Evaluations;
pub use fit::{fit, fit_with_progress};
pub use marginal::{Drift, IntegrateOut, Locals, MultilevelFit, fit_multilevel};
pub use mixture::{Component, Covariance, Mixture, MixtureError};
pub use options::{Algorithm, CovarianceKind, Init, Options};
pub use outcome::{Fit, Round, StopReason};
pub use sampling::{Draw, Draws, Resampling};
pub use target::{Target, TargetError};
