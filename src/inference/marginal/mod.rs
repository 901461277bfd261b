//! The route for multilevel models: `q(g, x) = q(g) q(x | g)`.
//!
//! The many locals `x` are solved for at each value of the few globals `g`. That leaves a marginal
//! density of `g`, which is boosted like any other target. `docs/multilevel.md` explains each part.

mod collapsed;
mod conditionals;
mod density;
mod draws;
mod drift;
mod fit;
mod inner;
mod interpolant;
mod locals;
mod route;
mod scouts;
mod start;
mod structure;
mod transport;

pub use collapsed::Collapsed;
pub use draws::LocalDraws;
pub use drift::Drift;
pub use locals::{Locals, Record};
pub use route::{IntegrateOut, MultilevelFit, fit_multilevel, fit_multilevel_with_progress};
pub use transport::LocalTransport;
