//! What [`run`](crate::run) and [`compare`](crate::compare) share on their way to the user: files
//! that appear only when whole, and the wording of settings in messages.

pub(crate) mod columns;
pub(crate) mod files;
pub(crate) mod number;
#[cfg(feature = "plots")]
pub(crate) mod page;
pub(crate) mod wording;

pub use files::{FileError, check_outputs, discard_unfinished, is_stream, write_whole};
pub use wording::{Term, Wording};
