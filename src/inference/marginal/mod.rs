//! The route for multilevel models: `q(g, x) = q(g) q(x | g)`.
//!
//! The many locals `x` are solved for at each value of the few globals `g`. That leaves a marginal
//! density of `g`, which is boosted like any other target. In the order of a fit:
//!
//! | Module | Step |
//! |---|---|
//! | `structure`, `split` | Which coordinates interact, and which are local |
//! | `scaling` | The effects that the locals stand for |
//! | `inner` | One solve: Laplace's approximation at one `g` |
//! | `top`, `start`, `rivals`, `calibration` | The top of the marginal, the checks there, and the cheapest solve that is accurate there |
//! | `density` | The marginal as a target |
//! | `interpolant`, `conditionals`, `draws` | Draws of the locals, with few solves |
//! | `drift` | How wrong `q(x | g)` is |
//! | `transport` | Coordinates for exact chains |

mod calibration;
mod conditionals;
mod density;
mod draws;
pub mod drift;
mod inner;
mod interpolant;
mod locals;
mod record;
mod rivals;
mod scaling;
mod split;
mod start;
mod structure;
#[cfg(test)]
mod tests;
mod top;
mod transport;

pub use conditionals::Conditionals;
pub use density::Marginal;
pub use draws::LocalDraws;
pub use drift::Drift;
pub use locals::Locals;
pub use record::Record;
pub use split::Split;
pub use start::{Prepared, Unprepared, prepare, resume};
pub use transport::LocalTransport;
