//! Draws of a mixture, truncated to the target's support.

mod block;
mod joint;
mod resample;

pub use block::{Block, Sampler};
pub use joint::JointDraws;
pub use resample::{Resampling, systematic};
