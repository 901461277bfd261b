//! What is kept of the fitted `q(x | g)`. The rest is rebuilt from it when draws are wanted.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::calibration::calibrate;
use super::conditionals::Conditionals;
use super::inner::{Form, Solver};
use super::interpolant::Interpolant;
use super::record::Record;
use super::scaling::Effects;
use super::structure::Structure;
use crate::inference::context::Context;
use crate::inference::{FitError, Mixture};

/// The coordinates that a fit integrated out, with their distribution given the others.
#[derive(Clone)]
pub struct Locals {
    record: Arc<Record>,
    structure: Arc<Structure>,
    /// Of the globals.
    mixture: Mixture,
    form: Arc<OnceLock<Option<Arc<Form>>>>,
    built: Arc<OnceLock<Result<Conditionals, FitError>>>,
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
            form: Arc::default(),
            built: Arc::default(),
        })
    }

    /// Saves analysing the pattern again.
    pub(super) fn with_form(self, form: Arc<Form>) -> Self {
        self.form.get_or_init(|| Some(form));
        self
    }

    /// The same locals under another mixture of the globals.
    pub(crate) fn under(&self, mixture: &Mixture) -> Self {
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

    /// A solver that suits the mixture, and an interpolant for each of its modes.
    pub(super) fn calibrated(&self, cx: &Context) -> Result<(Solver, Vec<Interpolant>), FitError> {
        self.calibrated_for(
            cx,
            Effects::find(&cx.target, &self.structure, &self.anchor()),
        )
    }

    pub(super) fn calibrated_for(
        &self,
        cx: &Context,
        effects: Effects,
    ) -> Result<(Solver, Vec<Interpolant>), FitError> {
        let form = self
            .form
            .get_or_init(|| Form::new((*self.structure).clone()));
        let mut solver = Solver::new(form.clone().ok_or(FitError::NotIntegrable)?, effects);
        let top = calibrate(cx, &mut solver, &self.record, &self.mixture);
        cx.target.health()?;
        let top = top.map_err(|_| FitError::NotIntegrable)?;
        let interpolants = Interpolant::around_modes(&cx.target, &solver, &self.mixture, &top)?;
        Ok((solver, interpolants))
    }

    /// Built on first use.
    pub(crate) fn conditionals(&self, cx: &Context) -> Result<&Conditionals, FitError> {
        // Not `get_or_init`: a thread that waits for parallel work may take up another call of this.
        if self.built.get().is_none() {
            let calibrated = self.calibrated(cx);
            let build =
                |(solver, interpolants)| Conditionals::new(cx, solver, interpolants, &self.mixture);
            let _ = self.built.set(calibrated.map(build));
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
