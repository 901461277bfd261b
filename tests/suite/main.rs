//! The integration tests, in one binary so that they are linked once.

mod anytime;
mod arguments;
mod common;
mod main_job;
mod stan;
mod troubles;
