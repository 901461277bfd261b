//! Where the climbs of the search for modes begin.

use rayon::prelude::*;

use super::BATCH;
use super::modes::Modes;
use crate::inference::climb::Guide;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Rng, Vector};

pub struct Range {
    /// The half-width of the largest cube in which starts lie.
    radius: f64,
    /// The coordinates that may go further, if not all may.
    gentle: Vec<usize>,
}

/// Stan's own starts lie within this distance of zero, so models are written to bear it.
pub const STANS_RADIUS: f64 = 2.0;

/// The range where the density falls off gently. Wider would spread the starts more thinly.
const FAR_RADIUS: f64 = 20.0;

/// The furthest that every coordinate is moved at once. Less misses some rugged ones.
const SAFE_RADIUS: f64 = 6.0;

/// The share of starts around a known mode. They suit a target in any units, as cubes do not.
const SHARE_AROUND_MODES: f64 = 0.2;

/// The share of starts that go far in the gentle coordinates alone, and of those that lie where a
/// known mode falls fastest, so that any other is likeliest to show.
const SHARE_OF_A_KIND: f64 = 0.3;

/// A density falls exponentially within a radius if, among a batch of points, one lies this many
/// times further below the top than the median does. Higher lets solvers meet wilder values.
const STEEP_RATIO: f64 = 100.0;

impl Range {
    /// Far starts are worth their cost only where the density falls off gently. On the log scale it
    /// does not: `exp(20)` is no place for a mode, and an ODE solver may take seconds there.
    pub fn suited_to(guide: &dyn Guide, modes: &Modes, rng: &mut Rng) -> Self {
        let centre = &modes.heaviest().gaussian.mean;
        let top = Some(guide.outline(centre.as_slice())).filter(|top| top.is_finite());
        let drop = |point: &Vector| (top.unwrap_or(modes.top()) - guide.outline(point.as_slice())).max(1.0);
        let mut is_steep = |radius: f64| {
            let probes = Vec::from_iter((0..BATCH).map(|_| rng.in_cube(centre.len(), radius)));
            let mut drops: Vec<f64> = probes.par_iter().map(drop).collect();
            drops.sort_by(f64::total_cmp);
            drops[BATCH - 1] >= STEEP_RATIO * drops[BATCH / 2]
        };
        // A quartic falls 81 times as far at three times the distance.
        let is_gentle = |&axis: &usize| {
            let at = |offset: f64| {
                let mut point = centre.clone();
                point[axis] += offset;
                drop(&point)
            };
            [-FAR_RADIUS, FAR_RADIUS].iter().all(|far| at(*far) < STEEP_RATIO * at(far / 3.0))
        };
        let (radius, axes) = if is_steep(STANS_RADIUS) {
            (STANS_RADIUS, 0)
        } else if is_steep(FAR_RADIUS) {
            (2.0 * STANS_RADIUS, if centre.len() <= BATCH { centre.len() } else { 0 })
        } else {
            (FAR_RADIUS, 0)
        };
        let gentle = (0..axes).filter(is_gentle).collect();
        Self { radius, gentle }
    }

    pub fn is_far(&self) -> bool {
        self.radius == FAR_RADIUS
    }

    /// How far from zero all the coordinates may be moved at once.
    pub fn safe_radius(&self) -> f64 {
        self.radius.min(SAFE_RADIUS)
    }

    /// A start in a cube of random size, or from `mode` with its spread inflated by the cube's width.
    pub fn draw(&self, mode: &Gaussian, rng: &mut Rng) -> Vector {
        let (share, kind, size) = (rng.uniform(), rng.uniform(), mode.dimension());
        let radius = self.radius * share;
        if kind < SHARE_AROUND_MODES {
            return mode.point((rng.normal_vector(size) * (2.0 * radius)).as_slice());
        }
        let mut start = rng.in_cube(size, radius);
        if kind < SHARE_AROUND_MODES + super::knob("KIND", SHARE_OF_A_KIND) {
            if self.is_far() && mode.is_dense() {
                let steepest = mode.shape.unwhiten_gradients(rng.normals(size, 1)).normalize();
                return &mode.mean + steepest.column(0) * start.norm();
            }
            self.gentle.iter().for_each(|&axis| start[axis] *= FAR_RADIUS / self.radius);
        }
        start
    }
}
