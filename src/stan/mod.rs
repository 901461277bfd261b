//! Stan models as a [`Target`](crate::Target), on the unconstrained space with the Jacobian.
//!
//! Both engines are BridgeStan libraries, so they differ only in how the library is obtained.
//!
//! ```
//! use bvi_stan::Target;
//! use bvi_stan::stan::{LoadOptions, Model};
//!
//! let mut options = LoadOptions::default();
//! options.data = Some("stan/nodal.json".into());
//! let model = Model::load("stan/nodal.stan", &options)?;
//! assert_eq!(model.dimension(), 6);
//!
//! let mut row = vec![0.0; model.column_names().len()];
//! model.constrainer(1)?.constrain(&[0.0; 6], &mut row)?;
//! assert_eq!(model.column_names()[6], "log_lik.1");
//! assert!((row[6] - 0.5_f64.ln()).abs() < 1e-12);
//! # Ok::<(), bvi_stan::stan::StanError>(())
//! ```

mod cache;
mod compiled;
mod constrain;
mod data;
mod error;
mod ffi;
mod init;
mod model;
mod options;
mod printed;
mod program;
mod stanli;
mod text;

pub use constrain::Constrainer;
pub use error::{Remedy, StanError};
pub use model::{Fingerprint, Model};
pub use options::{Engine, LoadOptions};
pub use printed::{Printed, take_printed};
pub use program::Program;
