//! The mathematics. It knows a [`Target`] and nothing of Stan, files or terminals.

mod target;

pub use target::{Target, TargetError};
