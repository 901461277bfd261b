//! One searcher for modes, which climbs again and again.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::modes::Modes;
use super::peaks::DISMISSAL;
use super::starts::{Range, mutated};
use crate::inference::climb::climb;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{AscentEnd, AscentLimits, Rng, Vector};
use crate::inference::run::Run;

/// A low climb that ends further below the top than this, or more standard deviations away, has
/// more likely stuck on a plateau than found a peak.
const PLATEAU_DROP: f64 = 1000.0;
const PLATEAU_DISTANCE: f64 = 1000.0;

/// A low climb that the target has refused this often is scraping along the edge of the support,
/// where solvers are at their slowest.
const MAX_REFUSALS: usize = 8;

/// A walker that hops moves to a lower peak if it is within about this much of its own.
const HOP_TEMPERATURE: f64 = 2.0;

/// It starts afresh after this many hops running that do not raise it.
const HOP_PATIENCE: usize = 24;

/// Where a walker's next climb begins.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tactic {
    /// Anywhere.
    Scatter,
    /// At a mutation of a known mode.
    Mutate,
    /// At a mutation of the walker's own best peak: basin hopping (Wales and Doye, 1997).
    Hop,
}

/// Where a climb ended.
pub enum Landing {
    /// In a known mode that matters.
    Home,
    /// On another peak of this height. It has a frame if it is new, and high enough to have mass.
    Elsewhere(f64, Option<Gaussian>),
    /// Nowhere in particular.
    Lost,
}

pub struct Walker {
    rng: Rng,
    /// The peak that it hops from, with its log density.
    base: Option<(Vector, f64)>,
    idle_hops: usize,
}

impl Walker {
    pub fn new(seed: u64) -> Self {
        Self {
            rng: Rng::new(seed),
            base: None,
            idle_hops: 0,
        }
    }

    pub fn climb(&mut self, run: &Run, modes: &Modes, tactic: Tactic, range: &Range) -> Landing {
        let rng = &mut self.rng;
        let mode = modes.pick(rng);
        let start = match (tactic, &self.base) {
            (Tactic::Mutate, _) => mutated(&mode.mean, &modes.pick(rng).mean, rng),
            (Tactic::Hop, Some((base, _))) => mutated(base, base, rng),
            (Tactic::Scatter | Tactic::Hop, _) => range.scattered(mode, rng),
        };
        // Away from a mode of a rugged target, its correlations mislead.
        let frame = match tactic {
            Tactic::Scatter => mode.centred_at(start),
            Tactic::Mutate | Tactic::Hop => {
                Gaussian::independent(start, mode.conditional_deviations(), false)
            }
        };
        let (landing, end, height) = ascend(run, modes, &frame, mode);
        match landing {
            Landing::Home => self.base = None,
            _ => self.consider(&end, height),
        }
        landing
    }

    fn consider(&mut self, peak: &Vector, height: f64) {
        let rise = self
            .base
            .as_ref()
            .map_or(f64::INFINITY, |(_, base)| height - base);
        self.idle_hops = if rise > HOP_TEMPERATURE {
            0
        } else {
            self.idle_hops + 1
        };
        if self.idle_hops > HOP_PATIENCE {
            self.base = None;
        } else if height.is_finite() && rise > HOP_TEMPERATURE * self.rng.uniform().ln() {
            self.base = Some((peak.clone(), height));
        }
    }
}

/// Climbs from the mean of `frame`. A new peak takes its first covariance from `mode`. Also returns
/// the last point and its log density.
pub fn ascend(
    run: &Run,
    modes: &Modes,
    frame: &Gaussian,
    mode: &Gaussian,
) -> (Landing, Vector, f64) {
    let limits = AscentLimits {
        iterations: (60 + 4 * run.dimension).min(150),
        tolerance: 1e-3,
        reach: 4.0,
    };
    // A lower mode may make up for its height in width, by about this much.
    let least = modes.top() - DISMISSAL - 10.0 - run.dimension as f64;
    let refusals = AtomicUsize::new(0);
    let surface = |point: &[f64], gradient: &mut [f64]| {
        let height = run.target.gradient(point, gradient);
        refusals.fetch_add(usize::from(!height.is_finite()), Relaxed);
        height
    };
    let mut drops = Vec::new();
    let ascent = climb(&surface, frame, limits, |point, height| {
        drops.push(modes.top() - height);
        let is_over = match height > least {
            true => modes.contains(point),
            false => refusals.load(Relaxed) > MAX_REFUSALS || is_crawling(&drops),
        };
        is_over || run.halted().is_some()
    });

    let (point, height) = (ascent.point.as_slice(), ascent.value);
    let is_high = height > least;
    let is_peak =
        ascent.end == AscentEnd::Converged || (ascent.end == AscentEnd::Abandoned && is_high);
    let is_plateau =
        height < modes.top() - PLATEAU_DROP || !(is_high || mode.is_near(point, PLATEAU_DISTANCE));
    let landing = if modes.is_home(point) {
        Landing::Home
    } else if !is_peak || is_plateau || modes.explains(point, height) {
        Landing::Lost
    } else {
        let is_new = is_high && ascent.end == AscentEnd::Converged;
        Landing::Elsewhere(
            height,
            is_new.then(|| mode.centred_at(ascent.point.clone())),
        )
    };
    (landing, ascent.point, height)
}

/// Whether a climb far below the top has closed under 5% of the distance in its last six steps.
fn is_crawling(drops: &[f64]) -> bool {
    matches!(drops, [.., before, _, _, _, _, _, now] if *now > PLATEAU_DROP.max(0.95 * before))
}
