//! Where the climbs of the search for modes begin.

use rayon::prelude::*;

use super::BATCH;
use super::modes::Modes;
use crate::inference::climb::Guide;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Rng, Vector, ranked};

pub struct Range {
    /// The half-width of the largest cube in which starts lie.
    radius: f64,
    /// The coordinates that may go as far as [`FAR_RADIUS`].
    gentle: Vec<usize>,
}

/// Where a start lies.
#[derive(Clone, Copy)]
pub enum StartKind {
    /// In a cube around zero.
    Cube,
    /// Around a known mode, with its spread inflated by the cube's width.
    AroundMode,
    /// Where a known mode falls fastest, so that any other is likeliest to show.
    Steepest,
    /// In a wide cube in the gentle coordinates, and at a known mode in the others.
    Gentle,
}

/// Stan's own starts lie within this distance of zero, so models are written to bear it.
pub const STANS_RADIUS: f64 = 2.0;

/// The range where the density falls off gently. Wider would spread the starts more thinly.
const FAR_RADIUS: f64 = 20.0;

/// The furthest that every coordinate is moved at once. Less misses some rugged ones.
const SAFE_RADIUS: f64 = 6.0;

/// The share of starts around a known mode. They suit a target in any units, as cubes do not.
const SHARE_AROUND_MODES: f64 = 0.2;

/// The share of [`StartKind::Steepest`] if all the coordinates are gentle, and else of [`StartKind::Gentle`].
const SHARE_OF_A_KIND: f64 = 0.3;

/// The starts that are screened for one climb, in those two cases.
const TRIES: (usize, usize) = (6, 32);

/// A density falls exponentially within a radius if, among a batch of points, one lies this many
/// times further below the top than the median does. Higher lets solvers meet wilder values.
const STEEP_RATIO: f64 = 100.0;

impl Range {
    /// Far starts are worth their cost only where the density falls off gently. On the log scale it
    /// does not: `exp(20)` is no place for a mode, and an ODE solver may take seconds there.
    pub fn suited_to(guide: &dyn Guide, modes: &Modes, rng: &mut Rng) -> Self {
        let centre = &modes.heaviest().gaussian.mean;
        let top = Some(guide.outline(centre.as_slice())).filter(|top| top.is_finite());
        let drop = |point: &Vector| {
            (top.unwrap_or(modes.top()) - guide.outline(point.as_slice())).max(1.0)
        };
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
            let is_mild = |far: f64| at(far) < STEEP_RATIO * at(far / 3.0);
            is_mild(-FAR_RADIUS) && is_mild(FAR_RADIUS)
        };
        let axes = 0..centre.len();
        let (radius, gentle) = if is_steep(STANS_RADIUS) {
            (STANS_RADIUS, Vec::new())
        } else if is_steep(FAR_RADIUS) {
            let gentle = axes.filter(|axis| centre.len() <= BATCH && is_gentle(axis));
            (2.0 * STANS_RADIUS, gentle.collect())
        } else {
            (FAR_RADIUS, axes.collect())
        };
        Self { radius, gentle }
    }

    /// How far from zero all the coordinates may be moved at once.
    pub fn safe_radius(&self) -> f64 {
        self.radius.min(SAFE_RADIUS)
    }

    pub fn kind(&self, rng: &mut Rng) -> StartKind {
        let chance = rng.uniform() - SHARE_AROUND_MODES;
        match (chance < SHARE_OF_A_KIND, self.radius == FAR_RADIUS) {
            _ if chance < 0.0 => StartKind::AroundMode,
            (true, true) => StartKind::Steepest,
            (true, false) if !self.gentle.is_empty() => StartKind::Gentle,
            _ => StartKind::Cube,
        }
    }

    /// The coordinates in which a start of this kind is far out, and how many such starts are looked
    /// at for one that is worth a climb. A narrow mode far away shows at one start in a hundred.
    pub fn screening(&self, kind: StartKind) -> (&[usize], usize) {
        let tries = match kind {
            _ if self.radius == FAR_RADIUS => TRIES.0,
            StartKind::Gentle => TRIES.1,
            _ => 0,
        };
        (&self.gentle, tries)
    }

    /// A start at a random distance.
    pub fn draw(&self, kind: StartKind, mode: &Gaussian, rng: &mut Rng) -> Vector {
        let (radius, size) = (self.radius * rng.uniform(), mode.dimension());
        let in_cube = rng.in_cube(size, radius);
        match kind {
            StartKind::Cube => in_cube,
            StartKind::AroundMode => {
                mode.point((rng.normal_vector(size) * (2.0 * radius)).as_slice())
            }
            StartKind::Steepest => {
                let steepest = mode.shape.unwhiten_gradients(rng.normals(size, 1));
                &mode.mean + steepest.normalize().column(0) * in_cube.norm()
            }
            StartKind::Gentle => {
                let mut start = mode.mean.clone();
                (self.gentle.iter())
                    .for_each(|&at| start[at] = in_cube[at] * FAR_RADIUS / self.radius);
                start
            }
        }
    }
}

/// `mode` with two coordinates swapped, for the two pairs where the density is furthest above the
/// Gaussian's. Two rates in a sum of exponentials can trade places, though priors make that no symmetry.
pub fn swapped(guide: &dyn Guide, mode: &Gaussian) -> Vec<Gaussian> {
    let (size, top) = (mode.dimension(), guide.outline(mode.mean.as_slice()));
    let pairs = (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
    let share_of_drop = |(i, j): (usize, usize)| {
        let mut point = mode.mean.clone();
        point.swap_rows(i, j);
        let squared = mode.squared_distance(point.as_slice());
        let drop = (top - guide.outline(point.as_slice())).max(1.0);
        (drop / squared, mode.centred_at(point))
    };
    let starts = pairs.filter(|_| size <= 2 * BATCH).map(share_of_drop);
    Vec::from_iter(ranked(starts, |it| -it.0).take(2).map(|it| it.1))
}
