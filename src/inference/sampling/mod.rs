//! Draws of a mixture, truncated to the target's support.

mod block;
mod draws;
mod joint;
mod resample;

pub use block::{Block, Sampler};
pub use draws::{Draw, Draws, OwnedDraw};
pub use resample::Resampling;
