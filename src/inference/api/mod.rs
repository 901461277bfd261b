//! What goes into a fit and what comes out.

mod error;
mod options;
mod outcome;
mod target;

pub use error::FitError;
pub use options::{Algorithm, CovarianceKind, Init, Options};
pub use outcome::{Fit, Round, StopReason};
pub use target::{Target, TargetError};
