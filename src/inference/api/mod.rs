//! What goes into a fit and what comes out.

mod draw;
mod error;
mod multilevel;
mod options;
mod outcome;
mod target;

pub use draw::{Draw, OwnedDraw};
pub use error::FitError;
pub use multilevel::{IntegrateOut, MultilevelFit};
pub use options::{Algorithm, CovarianceKind, Init, Options};
pub use outcome::{Fit, Round, StopReason};
pub use target::{Target, TargetError};
