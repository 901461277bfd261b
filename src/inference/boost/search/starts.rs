//! Where the climbs of the search for modes begin.

use super::modes::Modes;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Rng, Vector, mean_and_variance};
use crate::inference::run::Run;

/// How far from zero, and from the known modes, starts may lie.
pub struct Range {
    /// Half-widths of cubes around zero, equally likely.
    radii: &'static [f64],
    /// Multiples of a mode's spread, which suit a target in any units.
    inflations: &'static [f64],
}

pub const STANS_RADIUS: f64 = 2.0;
const NEAR: Range = Range {
    radii: &[1.0, STANS_RADIUS, STANS_RADIUS],
    inflations: &[3.0, 5.0],
};
const MIDDLE: Range = Range {
    radii: &[1.0, STANS_RADIUS, STANS_RADIUS, 4.0, 6.0],
    ..NEAR
};
const FAR: Range = Range {
    radii: &[STANS_RADIUS, 6.0, 12.0, 20.0, 20.0, 20.0],
    inflations: &[3.0, 10.0, 30.0],
};

/// A target is wild within a radius if, among this many points, one lies this many times further
/// below the top than the median does.
const PROBES: usize = 16;
const WILD_RATIO: f64 = 100.0;

/// The shares of its coordinates that a mutation may draw again.
const MUTATED_SHARES: [f64; 3] = [0.15, 0.3, 0.5];

impl Range {
    /// Far starts are worth their cost only where the density falls off gently. On the log scale it
    /// does not: `exp(20)` is no place for a mode, and an ODE solver may take seconds there.
    pub fn suited_to(run: &Run, modes: &Modes, rng: &mut Rng) -> Self {
        let mut is_wild = |radius: f64| {
            let probes: Vec<Vector> = (0..PROBES)
                .map(|_| rng.in_cube(run.dimension, radius))
                .collect();
            let log_p = run.target.densities(&Matrix::from_columns(&probes));
            let mut drops: Vec<f64> = log_p
                .iter()
                .map(|log_p| (modes.top() - log_p).max(1.0))
                .collect();
            drops.sort_by(f64::total_cmp);
            drops[PROBES - 1] >= WILD_RATIO * drops[PROBES / 2]
        };
        if is_wild(STANS_RADIUS) {
            NEAR
        } else if is_wild(6.0) || is_wild(20.0) {
            MIDDLE
        } else {
            FAR
        }
    }

    /// How far from zero all the coordinates may be moved at once.
    pub fn safe_radius(&self) -> f64 {
        self.radii[self.radii.len() - 1].min(6.0)
    }

    /// A start that owes nothing to earlier climbs: in a cube, or in the far tails of `mode`.
    pub fn scattered(&self, mode: &Gaussian, rng: &mut Rng) -> Vector {
        if rng.uniform() < 0.8 {
            let radius = self.radii[rng.below(self.radii.len())];
            rng.in_cube(mode.dimension(), radius)
        } else {
            let inflation = self.inflations[rng.below(self.inflations.len())];
            mode.point((rng.normal_vector(mode.dimension()) * inflation).as_slice())
        }
    }
}

/// Modes of a large model often differ in a few coordinates only. So draw some again, scattered or
/// side by side: from an `other` mode, from Stan's cube, or from the range of all the coordinates.
pub fn mutated(peak: &Vector, other: &Vector, rng: &mut Rng) -> Vector {
    let dimension = peak.len();
    let (centre, variance) = mean_and_variance(peak.as_slice());
    let share = MUTATED_SHARES[rng.below(MUTATED_SHARES.len())];
    let (source, first, is_run) = (rng.below(4), rng.below(dimension), rng.uniform() < 0.5);
    Vector::from_fn(dimension, |axis, _| {
        let place = (axis + dimension - first) % dimension;
        let chance = if is_run {
            place as f64 / dimension as f64
        } else {
            rng.uniform()
        };
        match source {
            _ if place > 0 && chance > share => peak[axis],
            0 if other != peak => other[axis],
            1 => STANS_RADIUS * (2.0 * rng.uniform() - 1.0),
            _ => centre + 1.5 * variance.sqrt() * rng.normal(),
        }
    })
}
