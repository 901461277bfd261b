//! How close a mixture is to its target, and what to tell the user.

mod assessment;
mod psis;
mod shift;
mod verdict;

pub use assessment::{Assessment, Diagnostics, Peak, Robust, assess};
pub use psis::smooth;
pub use verdict::{Concern, Verdict, judge};
