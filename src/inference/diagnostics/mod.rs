//! How close a mixture is to its target, and what to tell the user.

mod assessment;
pub mod improper;
mod progress;
mod psis;
mod shift;
mod verdict;

pub use assessment::{Assessment, Diagnostics, Peak, assess};
pub use progress::{Ending, Progress};
pub use psis::smooth;
pub use verdict::{Concern, Finding, GAP, INEFFICIENCY, Limits, SHIFT, Verdict, findings};
