//! The inner problem: the effects' distribution given the globals, and the integral over them.
//!
//! With `m` the mode of `f(r) = log p(g, r)` and `Q` minus its Hessian there, Laplace's
//! approximation (Tierney and Kadane, 1986) is
//!
//! ```text
//! log p(g) = f(m) - log det(Q / 2 pi) / 2          r | g ~ N(m, Q^-1)
//! ```
//!
//! `newton` finds `m`, with `Q` from `basis` or `hessian`, and factored by `analysis`. `leaves`
//! corrects the integral where groups are small, and `expectation` gives its gradient and the
//! effects' mean.

mod analysis;
mod basis;
mod conditional;
mod expectation;
mod factor;
mod given;
mod hessian;
mod leaves;
mod newton;
mod skew;

pub use conditional::{Adjustment, Conditional};
pub use expectation::Probes;
pub use factor::Pattern;
pub use given::{Evaluation, Given};
pub use newton::Maximum;

use std::sync::Arc;

use super::scaling::Effects;
use super::structure::{Colouring, Structure};
use crate::inference::numerics::add_scaled;
use analysis::Analysis;
use basis::Basis;

/// Why there is no solution at some value of the globals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The target has no density at the start: the globals are outside its support.
    Outside,
    /// Newton's method found no maximum, or rounding hides its curvature.
    NoMode,
}

/// Where Newton's method starts, and rough standard deviations for its first differences.
pub struct Guess<'a> {
    pub mode: Vec<f64>,
    pub scales: &'a [f64],
}

/// The effects integrated out, at one value of the globals.
pub struct Solution {
    /// The log of the integral: the globals' unnormalised marginal density.
    pub log_density: f64,
    pub gradient: Vec<f64>,
    pub conditional: Conditional,
}

/// What follows from the pattern alone.
pub struct Form {
    pub structure: Structure,
    analysis: Analysis,
    colouring: Colouring,
    heights: Vec<usize>,
}

impl Form {
    /// `None` if the factor would not fit in memory.
    pub fn new(structure: Structure) -> Option<Arc<Self>> {
        let (analysis, size) = (Analysis::new(&structure)?, structure.locals.len());
        let columns = Vec::from_iter((0..size).map(|j| &structure.rows[structure.entries(j)]));
        Some(Arc::new(Self {
            colouring: Colouring::separating(size, &columns),
            heights: expectation::heights(&analysis.pattern),
            structure,
            analysis,
        }))
    }

    pub fn pattern(&self) -> &Pattern {
        &self.analysis.pattern
    }

    /// The gradients that a whole Hessian takes.
    pub fn colours(&self) -> usize {
        self.colouring.count
    }

    fn factor(&self, entries: &[f64]) -> Option<factor::Factor> {
        self.analysis.factor(&self.structure, entries)
    }
}

/// All that is found once and serves every solve. It does not change while solves run side by side,
/// so that each is a function of the globals alone.
pub struct Solver {
    pub form: Arc<Form>,
    pub effects: Effects,
    basis: Option<Basis>,
    /// The highest log density of the marginal, or infinity until that is known.
    pub top: f64,
    /// Whether the leaves are integrated by quadrature.
    pub quadrature: bool,
    /// The probes that a gradient needs.
    pub probes: usize,
}

impl Solver {
    pub fn new(form: Arc<Form>, effects: Effects) -> Self {
        Self {
            form,
            effects,
            basis: None,
            top: f64::INFINITY,
            quadrature: false,
            probes: 2,
        }
    }

    pub fn structure(&self) -> &Structure {
        &self.form.structure
    }

    pub fn pattern(&self) -> &Pattern {
        self.form.pattern()
    }

    /// The probes with which a gradient has no noise.
    pub fn exact_probes(&self) -> usize {
        self.form.heights.iter().max().map_or(0, |most| most + 1)
    }

    /// Adds a Hessian, from [`Given::new_hessian`], to the basis. False if that is full.
    pub fn extend_basis(&mut self, hessian: Vec<f64>) -> bool {
        (self.basis.as_mut()).is_some_and(|basis| basis.extend(&self.form, hessian))
    }

    pub fn basis_size(&self) -> usize {
        self.basis.as_ref().map_or(0, Basis::size)
    }

    /// Makes `top` the basis's point of reference. A new `hessian` comes before those that it has.
    pub fn refer_to(&mut self, top: &Maximum, hessian: Option<Vec<f64>>) {
        let old = self.basis.take().map(Basis::into_hessians);
        let mut basis = Basis::new(&self.form, top.factor.clone());
        let hessians = hessian.into_iter().chain(old.into_iter().flatten());
        hessians.for_each(|entries| _ = basis.extend(&self.form, entries));
        self.basis = Some(basis);
    }

    pub fn forget_basis(&mut self) {
        self.basis = None;
    }
}

/// `origin + length * offset`.
fn moved(origin: &[f64], length: f64, offset: &[f64]) -> Vec<f64> {
    let mut moved = origin.to_vec();
    add_scaled(&mut moved, length, offset);
    moved
}
