//! Where the climbs of the search for modes begin.

use super::modes::Modes;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Rng, Vector};
use crate::inference::run::Run;

/// How far from zero, and from the known modes, starts may lie: half-widths of cubes, equally
/// likely. Wider ones find further modes, by longer climbs.
pub struct Range(&'static [f64]);

/// Stan's own starts lie within this distance of zero, so models are written to bear it.
pub const STANS_RADIUS: f64 = 2.0;
const PROBE_RADIUS: f64 = 6.0;
const FAR_RADIUS: f64 = 20.0;
const NEAR: Range = Range(&[1.0, STANS_RADIUS, STANS_RADIUS]);
const MIDDLE: Range = Range(&[1.0, STANS_RADIUS, STANS_RADIUS, 4.0, 4.0]);
const FAR: Range = Range(&[
    STANS_RADIUS,
    PROBE_RADIUS,
    12.0,
    FAR_RADIUS,
    FAR_RADIUS,
    FAR_RADIUS,
]);

/// The share of starts around a known mode. They suit a target in any units, as cubes do not.
const SHARE_AROUND_MODES: f64 = 0.2;

/// A density falls exponentially within a radius if, among this many points, one lies this many times further
/// below the top than the median does.
const PROBES: usize = 16;
const STEEP_RATIO: f64 = 100.0;

impl Range {
    /// Far starts are worth their cost only where the density falls off gently. On the log scale it
    /// does not: `exp(20)` is no place for a mode, and an ODE solver may take seconds there.
    pub fn suited_to(run: &Run, modes: &Modes, rng: &mut Rng) -> Self {
        let mut is_steep = |radius: f64| {
            let probes: Vec<Vector> = (0..PROBES)
                .map(|_| rng.in_cube(run.dimension, radius))
                .collect();
            let log_p = run.target.densities(&Matrix::from_columns(&probes));
            let mut drops: Vec<f64> = log_p
                .iter()
                .map(|log_p| (modes.top() - log_p).max(1.0))
                .collect();
            drops.sort_by(f64::total_cmp);
            drops[PROBES - 1] >= STEEP_RATIO * drops[PROBES / 2]
        };
        if is_steep(STANS_RADIUS) {
            NEAR
        } else if is_steep(PROBE_RADIUS) || is_steep(FAR_RADIUS) {
            MIDDLE
        } else {
            FAR
        }
    }

    /// How far from zero all the coordinates may be moved at once.
    pub fn safe_radius(&self) -> f64 {
        self.0[self.0.len() - 1].min(PROBE_RADIUS)
    }

    /// A start in a cube, or from `mode` with its spread inflated by the cube's width.
    pub fn draw(&self, mode: &Gaussian, rng: &mut Rng) -> Vector {
        let radius = self.0[rng.below(self.0.len())];
        if rng.uniform() < SHARE_AROUND_MODES {
            mode.point((rng.normal_vector(mode.dimension()) * (2.0 * radius)).as_slice())
        } else {
            rng.in_cube(mode.dimension(), radius)
        }
    }
}
