//! Integrating out group effects, against closed forms and quadrature.

mod command;
pub mod exact;
mod library;
