//! Boosting Variational Inference for Stan models and for any Rust log density.

mod inference;
pub mod stan;

pub use inference::{Target, TargetError};
