//! Boosting Variational Inference for Stan models and for any Rust log density.
//!
//! [`fit`] grows a Gaussian [`Mixture`] until it matches a [`Target`], and says in a [`Verdict`]
//! whether it did. [`Draws`] then samples the mixture.
//!
//! ```
//! use bvi_stan::{Draws, Options, Target, TargetError, Verdict};
//!
//! /// The logarithm of a Gamma(3, 1) variable: skewed to the left.
//! struct LogGamma;
//!
//! impl Target for LogGamma {
//!     fn dimension(&self) -> usize {
//!         1
//!     }
//!
//!     fn log_density_gradient(&self, x: &[f64], grad: &mut [f64]) -> Result<f64, TargetError> {
//!         grad[0] = 3.0 - x[0].exp();
//!         Ok(3.0 * x[0] - x[0].exp())
//!     }
//! }
//!
//! let fit = bvi_stan::fit(&LogGamma, &Options::default())?;
//! assert_eq!(fit.verdict, Verdict::Good);
//! // The normalising constant is Gamma(3) = 2.
//! assert!((fit.diagnostics.log_marginal_likelihood - 2f64.ln()).abs() < 0.02);
//!
//! let mut draws = Draws::new(&LogGamma, &fit.mixture, 1000, 1)?;
//! let batch = draws.next_batch(1000)?;
//! let mean = batch.iter().map(|draw| draw.point[0].exp()).sum::<f64>() / 1000.0;
//! assert!((mean - 3.0).abs() < 0.25);
//! # Ok::<(), bvi_stan::FitError>(())
//! ```
//!
//! For a multilevel model, [`fit_multilevel`] integrates out the group effects and fits the mixture
//! to the few coordinates that are left.
//!
//! For a Stan program, [`run`] goes all the way from program and data to draws, CmdStan's CSV, a
//! saved fit and a report. The default features are `plots`, for reports, and `cli`, for the command.
//!
//! Work runs on the current [rayon](https://docs.rs/rayon) thread pool. One seed gives the same
//! fit and the same draws at any number of threads.

pub mod compare;
mod inference;
pub mod output;
pub mod run;
pub mod stan;

pub use inference::{
    Algorithm, Component, Concern, Covariance, CovarianceKind, Diagnostics, Draw, Draws, Drift,
    Evaluations, Fit, FitError, Init, IntegrateOut, Locals, Mixture, MixtureError, MultilevelFit,
    Options, Resampling, Round, StopReason, Target, TargetError, Verdict, fit, fit_multilevel,
    fit_with_progress,
};
