//! The mathematics. It knows a [`Target`] and nothing of Stan, files or terminals.

mod api;
mod boost;
mod climb;
mod diagnostics;
mod fit;
pub(crate) mod marginal;
mod mixture;
mod numerics;
mod paper;
pub(crate) mod polish;
mod run;
mod sampling;
mod symmetry;

pub use api::{
    Algorithm, CovarianceKind, Fit, FitError, Init, Options, Round, StopReason, Target, TargetError,
};
pub use diagnostics::{Concern, Diagnostics, Verdict};
pub use fit::{fit, fit_with_progress};
pub use marginal::{Drift, IntegrateOut, Locals, MultilevelFit, fit_multilevel};
pub use mixture::{Component, Covariance, Mixture, MixtureError};
pub use run::Evaluations;
pub use sampling::{Draw, Draws, Resampling};
