//! The mathematics. It knows a [`Target`] and nothing of Stan, files or terminals.

mod api;
mod boost;
mod climb;
mod context;
pub(crate) mod correction;
mod diagnostics;
mod draws;
pub(crate) mod driver;
pub(crate) mod marginal;
mod mixture;
mod numerics;
mod paper;
mod sampling;
mod symmetry;

pub use api::{
    Algorithm, CovarianceKind, Draw, Fit, FitError, Init, IntegrateOut, MultilevelFit, Options,
    Round, StopReason, Target, TargetError,
};
pub use context::{Evaluations, Stage};
pub use diagnostics::{Concern, Diagnostics, Finding, Verdict};
pub use draws::Draws;
pub use driver::{fit, fit_multilevel, fit_with_progress};
pub use marginal::{Drift, Locals};
pub use mixture::{Component, Covariance, Mixture, MixtureError};
pub use sampling::Resampling;
