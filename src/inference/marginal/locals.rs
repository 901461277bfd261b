//! What is kept of the fitted `q(x | g)`. The rest is rebuilt from it when draws are wanted.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::conditionals::Conditionals;
use super::inner::{Conditional, Solver};
use super::structure::Structure;
use crate::inference::run::Evaluator;
use crate::inference::{FitError, Mixture};

/// The coordinates that a fit integrated out, with their distribution given the others.
#[derive(Clone)]
pub struct Locals {
    record: Arc<Record>,
    structure: Arc<Structure>,
    /// Of the globals.
    mixture: Mixture,
    built: Arc<OnceLock<Result<Conditionals, FitError>>>,
}

/// What a saved fit holds. With the target and the mixture, it decides every draw.
#[derive(Clone, Debug)]
pub struct Record {
    /// The target's coordinates, in their order of elimination.
    pub coordinates: Vec<usize>,
    /// For each local, the later ones that it interacts with, as positions in `coordinates`.
    pub neighbours: Vec<Vec<usize>>,
    pub quadratic: bool,
    /// Whether the Hessian is measured through its proportions at the anchor.
    pub proportional: bool,
    /// A point of the globals from which solves start, with the locals' mode and scales there.
    pub anchor: Vec<f64>,
    pub mode: Vec<f64>,
    pub scales: Vec<f64>,
}

impl Record {
    pub(super) fn new(solver: &Solver, anchor: &[f64], start: &Conditional) -> Self {
        let structure = &solver.structure;
        Self {
            coordinates: structure.locals.clone(),
            neighbours: (0..structure.locals.len())
                .map(|j| structure.later(j).to_vec())
                .collect(),
            quadratic: solver.quadratic,
            proportional: solver.uses_proportions(),
            anchor: anchor.to_vec(),
            mode: start.mode(),
            scales: start.scales.clone(),
        }
    }

    pub(super) fn start(&self) -> Conditional {
        Conditional::guess(self.mode.clone(), self.scales.clone())
    }
}

impl Locals {
    /// `None` unless the sizes and indices of `record` agree with one another and the mixture.
    pub(crate) fn new(record: Record, mixture: Mixture) -> Option<Self> {
        let count = record.coordinates.len();
        let sized = record.anchor.len() == mixture.dimension()
            && record.mode.len() == count
            && record.scales.len() == count;
        let (locals, later) = (record.coordinates.clone(), record.neighbours.clone());
        let structure = Structure::from_columns(count + mixture.dimension(), locals, later);
        Some(Self {
            structure: Arc::new(structure.filter(|_| sized)?),
            record: Arc::new(record),
            mixture,
            built: Arc::default(),
        })
    }

    /// The same locals under another mixture of the globals.
    pub(super) fn under(&self, mixture: &Mixture) -> Self {
        Self {
            mixture: mixture.clone(),
            built: Arc::default(),
            ..self.clone()
        }
    }

    /// The target's coordinates that are integrated out, ascending.
    pub fn coordinates(&self) -> Vec<usize> {
        let mut coordinates = self.record.coordinates.clone();
        coordinates.sort_unstable();
        coordinates
    }

    /// The target's coordinates that the mixture is over, in the mixture's order.
    pub fn globals(&self) -> &[usize] {
        &self.structure.globals
    }

    pub(crate) fn record(&self) -> &Record {
        &self.record
    }

    pub(crate) fn mixture(&self) -> &Mixture {
        &self.mixture
    }

    /// Of the target.
    pub(crate) fn dimension(&self) -> usize {
        self.structure.dimension()
    }

    /// The target's point at the anchor.
    pub(crate) fn anchor(&self) -> Vec<f64> {
        self.structure.join(&self.record.anchor, &self.record.mode)
    }

    pub(super) fn solver(&self, target: &Evaluator) -> Result<Arc<Solver>, FitError> {
        let solver = Solver::new((*self.structure).clone(), self.record.quadratic);
        let mut solver = solver.ok_or(FitError::NotIntegrable)?;
        if self.record.proportional {
            solver.measure_proportions(target, &self.record.anchor, &self.record.start());
        }
        Ok(Arc::new(solver))
    }

    /// Built on first use, with `solver` if the caller has one.
    pub(crate) fn conditionals(
        &self,
        target: &Evaluator,
        solver: Option<Arc<Solver>>,
    ) -> Result<&Conditionals, FitError> {
        // Not `get_or_init`: a thread that waits for parallel work may take up another call of this.
        if self.built.get().is_none() {
            let solver = solver.map_or_else(|| self.solver(target), Ok);
            let _ = self.built.set(solver.and_then(|solver| {
                Conditionals::new(target, solver, &self.mixture, &self.record.start())
            }));
        }
        let built = self.built.get().ok_or(FitError::NotIntegrable)?;
        built.as_ref().map_err(Clone::clone)
    }
}

impl fmt::Debug for Locals {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("Locals"))
            .field("globals", &self.globals())
            .finish_non_exhaustive()
    }
}
