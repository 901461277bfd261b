//! What a multilevel fit takes and returns.

use crate::inference::{Drift, Fit, Locals};

/// Which coordinates [`fit_multilevel`](crate::fit_multilevel) integrates out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum IntegrateOut {
    /// The group effects, if the target's gradients show any and the result is the better for it.
    /// None if the options name a covariance or the paper's algorithm, or hold a mixture of
    /// several components to resume.
    #[default]
    Auto,
    /// None: the mixture is over every coordinate, as from [`fit`](crate::fit).
    Nothing,
    /// These.
    Coordinates(Vec<usize>),
    /// Those of an earlier fit of the same target, which boosting goes on from.
    Resume(Locals),
}

/// A fit in which some coordinates, the locals, may be integrated out. The rest are the globals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MultilevelFit {
    /// Its mixture and diagnostics are those of the globals. Its verdict is on the whole.
    pub fit: Fit,
    /// `None` if every coordinate is global.
    pub locals: Option<Locals>,
    /// The evidence on the integration, unless there is none or the fit was cut short.
    pub drift: Option<Drift>,
    /// How often boosting solved for the locals.
    pub solves: u64,
    /// How many of those solves found no mode. Such a point counts as having no density.
    pub failed_solves: u64,
}
