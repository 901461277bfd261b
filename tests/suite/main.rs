//! The integration tests, in one binary so that they are linked once.

mod anytime;
mod arguments;
mod common;
mod compare;
mod correction;
mod experiments;
mod main_job;
mod mathematics;
mod multilevel;
mod polish;
mod report;
mod run;
mod stan;
mod troubles;
