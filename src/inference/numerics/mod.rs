//! General numerical tools, which know nothing of mixtures.

mod lanczos;
mod lbfgs;
mod linalg;
mod line_search;
mod random;
mod signs;
mod statistics;

pub use lanczos::lanczos;
pub use lbfgs::{Ascent, AscentEnd, AscentLimits, maximise};
pub use linalg::*;
pub use random::Rng;
pub use signs::SignAscent;
pub use statistics::*;

/// A relative difference below this may be rounding error: about the root of the machine's precision.
pub const ROUNDING: f64 = 1e-8;

/// The most passes of any loop that repeats until nothing changes. More serve worse scalings, and
/// are all spent in vain where there is no fixed point, as in a funnel.
pub const MAX_PASSES: usize = 10;
