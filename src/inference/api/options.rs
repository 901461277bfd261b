//! What a caller can choose.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::inference::{FitError, Mixture};

/// Settings of a fit. Start from the default and change fields.
///
/// ```
/// let mut options = bvi_stan::Options::default();
/// options.seed = 7;
/// options.max_components = Some(4);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Decides every random number of the fit.
    pub seed: u64,
    /// How components are found.
    pub algorithm: Algorithm,
    /// The form of the components' covariances.
    pub covariance: CovarianceKind,
    /// The most components that the mixture may have; for [`Algorithm::Paper`], the number of
    /// rounds. The work allowed to [`Algorithm::Boost`] grows with it.
    pub max_components: Option<usize>,
    /// Ends the fit after this time with the best mixture so far. It takes the place of the
    /// limit on work, and a fit that it cuts short depends on the machine's speed.
    pub max_time: Option<Duration>,
    /// Where the search begins.
    pub init: Init,
    /// An earlier mixture for the same target, to go on from.
    pub resume: Option<Mixture>,
    /// Set this flag from anywhere to end the fit with the best mixture so far.
    pub interrupt: Option<Arc<AtomicBool>>,
}

impl Options {
    pub(crate) fn check(&self, dimension: usize) -> Result<(), FitError> {
        if dimension == 0 {
            return Err(FitError::NoParameters);
        }
        let fault = match (&self.init, &self.resume) {
            (Init::Radius(radius), _) if !(radius.is_finite() && *radius >= 0.0) => {
                format!("the initial radius must be finite and at least 0, not {radius}")
            }
            (Init::Point(point), _) if point.len() != dimension => format!(
                "the initial point has {} coordinates and the target has {dimension}",
                point.len()
            ),
            _ if self.max_components == Some(0) => "a mixture needs at least 1 component".into(),
            (_, Some(mixture)) if mixture.dimension() != dimension => format!(
                "the mixture to resume has {} coordinates and the target has {dimension}",
                mixture.dimension()
            ),
            (_, Some(mixture)) => return self.check_room_for(mixture),
            _ => return Ok(()),
        };
        Err(FitError::InvalidOption(fault))
    }

    pub(crate) fn check_room_for(&self, resumed: &Mixture) -> Result<(), FitError> {
        if self.max_components.is_some_and(|most| most < resumed.len()) {
            return Err(FitError::InvalidOption(format!(
                "the mixture to resume already has {} components: allow at least that many",
                resumed.len()
            )));
        }
        Ok(())
    }
}

/// How components are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Boosting with a search for modes, refinement of all components and its own stopping rule.
    #[default]
    Boost,
    /// Algorithms 1 and 2 of Guo, Wang, Fan, Broderick and Dunson (2016).
    Paper,
}

/// The form of the components' covariances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CovarianceKind {
    /// Dense up to 256 dimensions. Above that low-rank, or diagonal for [`Algorithm::Paper`].
    #[default]
    Auto,
    /// Any covariance: `O(d^2)` a draw.
    Dense,
    /// A diagonal corrected in `k` directions: `O(d k)` a draw.
    LowRank,
    /// Independent coordinates within each component.
    Diagonal,
}

/// Where the search begins.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Init {
    /// Each coordinate uniform within this distance of zero. The default is 2, as in Stan.
    Radius(f64),
    /// This point, in the target's coordinates.
    Point(Vec<f64>),
}

impl Default for Init {
    fn default() -> Self {
        Self::Radius(2.0)
    }
}
