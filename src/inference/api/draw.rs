//! One draw of an approximation.

/// One draw, in the target's coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Draw<'a> {
    /// Where it is.
    pub point: &'a [f64],
    /// The target's log density there.
    pub log_p: f64,
    /// The approximation's normalised log density there.
    pub log_q: f64,
}

/// A draw that holds its point.
#[derive(Clone, Debug)]
pub struct OwnedDraw {
    pub point: Vec<f64>,
    pub log_p: f64,
    pub log_q: f64,
}

impl OwnedDraw {
    /// A draw of the target itself. Its `log_q` is its `log_p`, so that weighting it again changes nothing.
    pub fn exact(point: Vec<f64>, log_p: f64) -> Self {
        Self {
            point,
            log_p,
            log_q: log_p,
        }
    }

    pub fn borrowed(&self) -> Draw<'_> {
        Draw {
            point: &self.point,
            log_p: self.log_p,
            log_q: self.log_q,
        }
    }
}
