//! One run, from a Stan program and its data to draws and outputs. The `bvi-stan` command and the
//! Python package are both callers of it.
//!
//! ```
//! use bvi_stan::Verdict;
//! use bvi_stan::run::{ModelSource, Run, Settings};
//!
//! let mut settings = Settings::default();
//! settings.load.data = Some("stan/nodal.json".into());
//! settings.seed = Some(1);
//! let run = Run::fit(&ModelSource::File("stan/nodal.stan".into()), settings, None, &|_| {})?;
//! assert_eq!(run.verdict(), Some(Verdict::Good));
//!
//! let drawn = run.draw(&|_| {})?;
//! assert_eq!(run.column_names()[3], "beta.1");
//! assert_eq!(drawn.rows.len(), 1000 * run.column_names().len());
//! # Ok::<(), bvi_stan::run::RunError>(())
//! ```

mod advice;
mod approximation;
mod assessment;
mod autosave;
mod correction;
mod csv;
mod draw;
mod error;
mod event;
mod fit;
mod integration;
mod loaded;
#[cfg(feature = "plots")]
mod report;
mod rows;
mod sample;
mod saved_fit;
mod settings;
mod state;
mod summary;
mod warning;

pub use advice::Advice;
pub use csv::{CMDSTAN_VERSION, CsvOptions, Layout};
pub use draw::Drawn;
pub use error::{RunError, SavedFitFault};
pub use event::{Event, Observer};
pub use integration::Integration;
pub use sample::Sample;
pub use saved_fit::SavedFit;
pub use settings::{ModelSource, Settings, Start};
pub use state::Run;
pub use warning::Warning;
