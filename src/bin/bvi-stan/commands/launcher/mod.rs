//! Launchers: writing one, and what it runs when CmdStanPy or cmdstanr calls it.

mod cmdstan_arguments;
mod diagnostic_csv;
mod kept_flags;
mod script;
mod stand_in;
mod write;

pub use stand_in::{STAND_IN, StandIn};
pub use write::Launcher;
