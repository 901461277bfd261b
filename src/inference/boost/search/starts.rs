//! Where the climbs of the search for modes begin.

use super::BATCH;
use super::modes::Modes;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Rng, Vector};
use crate::inference::run::Run;

/// The half-width of the largest cube in which starts lie.
pub struct Range(f64);

/// Stan's own starts lie within this distance of zero, so models are written to bear it.
pub const STANS_RADIUS: f64 = 2.0;

/// The range where the density falls off gently. Wider would spread the starts more thinly.
const FAR_RADIUS: f64 = 20.0;

/// The furthest that every coordinate is moved at once. Less misses some rugged ones.
const SAFE_RADIUS: f64 = 6.0;

/// The share of starts around a known mode. They suit a target in any units, as cubes do not.
const SHARE_AROUND_MODES: f64 = 0.2;

/// A density falls exponentially within a radius if, among a batch of points, one lies this many
/// times further below the top than the median does. Higher lets solvers meet wilder values.
const STEEP_RATIO: f64 = 100.0;

impl Range {
    /// Far starts are worth their cost only where the density falls off gently. On the log scale it
    /// does not: `exp(20)` is no place for a mode, and an ODE solver may take seconds there.
    pub fn suited_to(run: &Run, modes: &Modes, rng: &mut Rng) -> Self {
        let mut is_steep = |radius: f64| {
            let probes: Vec<Vector> = (0..BATCH)
                .map(|_| rng.in_cube(run.dimension, radius))
                .collect();
            let log_p = run.target.densities(&Matrix::from_columns(&probes));
            let mut drops: Vec<f64> = log_p
                .iter()
                .map(|log_p| (modes.top() - log_p).max(1.0))
                .collect();
            drops.sort_by(f64::total_cmp);
            drops[BATCH - 1] >= STEEP_RATIO * drops[BATCH / 2]
        };
        if is_steep(STANS_RADIUS) {
            Self(STANS_RADIUS)
        } else if is_steep(FAR_RADIUS) {
            Self(2.0 * STANS_RADIUS)
        } else {
            Self(FAR_RADIUS)
        }
    }

    /// How far from zero all the coordinates may be moved at once.
    pub fn safe_radius(&self) -> f64 {
        self.0.min(SAFE_RADIUS)
    }

    /// A start in a cube of random size, or from `mode` with its spread inflated by the cube's width.
    pub fn draw(&self, mode: &Gaussian, rng: &mut Rng) -> Vector {
        let radius = self.0 * rng.uniform();
        if rng.uniform() < SHARE_AROUND_MODES {
            mode.point((rng.normal_vector(mode.dimension()) * (2.0 * radius)).as_slice())
        } else {
            rng.in_cube(mode.dimension(), radius)
        }
    }
}
