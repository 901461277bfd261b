//! One mode: a Gaussian with a mass, and how much density that accounts for.

use crate::inference::Mixture;
use crate::inference::mixture::{Gaussian, NEGLIGIBLE_MASS};

/// A Gaussian does not account for a density that is higher than its own by this log ratio, and by
/// `d / 2` more. Lower takes the skew of one mode for a second, and higher overlooks a second.
const UNEXPLAINED: f64 = 1.0;

/// A peak this much lower than another has a negligible mass, even if it is `1 / NEGLIGIBLE_MASS`
/// times as wide.
pub fn negligible_drop() -> f64 {
    -2.0 * NEGLIGIBLE_MASS.ln()
}

pub struct Mode {
    pub gaussian: Gaussian,
    /// The ELBO of `gaussian` alone.
    pub log_mass: f64,
    /// Whether it has yet to be offered to the mixture.
    pub waiting: bool,
    /// The log density at its centre.
    pub height: f64,
    /// Whether its images under the approximate symmetries have been proposed.
    pub mirrored: bool,
}

impl Mode {
    /// A mode that is waiting.
    pub fn new(gaussian: Gaussian, log_mass: f64, height: f64) -> Self {
        Self {
            gaussian,
            log_mass,
            waiting: true,
            height,
            mirrored: false,
        }
    }

    /// Whether a point near it of log density `height` is on a peak of its own. One Gaussian may span
    /// several, and later slide onto just one of them.
    pub fn is_below(&self, height: f64) -> bool {
        height > self.level() + self.slack()
    }

    /// Whether its tail accounts for a log density of `height` at `point`.
    pub fn has_in_tail(&self, point: &[f64], height: f64) -> bool {
        !self.is_below(height + 0.5 * self.gaussian.squared_distance(point))
    }

    /// Whether `mixture` is too low at `centre`, which is this mode's or an image of that.
    pub fn is_missing_from(&self, mixture: &Mixture, log_normaliser: f64, centre: &[f64]) -> bool {
        // A centre outside the support says nothing of a mode that the mixture has taken in.
        (self.waiting || self.height.is_finite())
            && mixture.log_density(centre) + log_normaliser < self.level() - self.slack()
    }

    /// The log density at its centre: the Gaussian's, or the target's if that is a valley.
    fn level(&self) -> f64 {
        let top = self.log_mass + self.gaussian.log_peak;
        match self.height.is_finite() {
            true => top.min(self.height),
            false => top,
        }
    }

    fn slack(&self) -> f64 {
        UNEXPLAINED + 0.5 * self.gaussian.dimension() as f64
    }
}
