//! The one thing that the algorithms know about a posterior.

use std::cell::Cell;
use std::ops::Range;

/// An unnormalised log density over all of `R^d`, with its gradient.
///
/// One target is shared by all threads. A point outside the support may be answered with
/// [`TargetError::Rejected`], minus infinity or NaN: all three mean a density of zero.
///
/// ```
/// use bvi_stan::{Target, TargetError};
///
/// struct StandardNormal;
///
/// impl Target for StandardNormal {
///     fn dimension(&self) -> usize {
///         1
///     }
///
///     fn log_density_gradient(&self, x: &[f64], grad: &mut [f64]) -> Result<f64, TargetError> {
///         grad[0] = -x[0];
///         Ok(-0.5 * x[0] * x[0])
///     }
/// }
///
/// assert_eq!(StandardNormal.log_density(&[2.0])?, -2.0);
/// # Ok::<(), TargetError>(())
/// ```
pub trait Target: Sync {
    /// The number of coordinates, `d`.
    fn dimension(&self) -> usize;

    /// Returns the log density at `point` and writes its gradient. Both slices have length `d`.
    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64])
    -> Result<f64, TargetError>;

    /// The same log density, constants included, without the gradient. Override it where that
    /// is cheaper.
    fn log_density(&self, point: &[f64]) -> Result<f64, TargetError> {
        thread_local!(static UNUSED_GRADIENT: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });
        let mut gradient = UNUSED_GRADIENT.take();
        gradient.resize(point.len(), 0.0);
        let value = self.log_density_gradient(point, &mut gradient);
        UNUSED_GRADIENT.set(gradient);
        value
    }

    /// The coordinates of each named variable, in order, if the target has such things. It is a
    /// hint for finding group effects and symmetries, and is ignored unless it covers `0..d`.
    fn variables(&self) -> Vec<Range<usize>> {
        Vec::new()
    }

    /// The parameters at `point` in the model's own terms, with any quantities that it derives from
    /// them, always as many. It is a hint for [`fit_multilevel`](crate::fit_multilevel). A coordinate
    /// that is not among them is taken to be constrained, as a scale is. If they hold group effects
    /// `r = D z`, where `z` are coordinates and `D` depends on a few others, solves are cheaper.
    fn transformed(&self, _point: &[f64]) -> Option<Vec<f64>> {
        None
    }
}

/// Why a [`Target`] gave no density.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TargetError {
    /// The point is outside the support. The fit goes on.
    #[error("{0}")]
    Rejected(String),
    /// The target cannot be evaluated any more. The fit ends with this message.
    #[error("{0}")]
    Fatal(String),
}
