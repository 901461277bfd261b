//! Integrating out group effects, against closed forms and quadrature.

mod command;
mod exact;
mod library;
