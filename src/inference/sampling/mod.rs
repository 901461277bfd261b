//! Draws of a mixture, truncated to the target's support.

mod block;
mod draws;
mod resample;

pub use block::{Block, Sampler};
pub use draws::{Draw, Draws};
pub use resample::Resampling;
