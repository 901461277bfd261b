//! Turns the peaks that climbs reach into modes with a mass.

use rayon::prelude::*;

use super::mode::Mode;
use super::modes::Modes;
use crate::inference::Mixture;
use crate::inference::boost::refine::{Schedule, measure, refine};
use crate::inference::boost::start::{laplace, narrowed};
use crate::inference::context::Context;
use crate::inference::diagnostics::improper;
use crate::inference::mixture::{Gaussian, NEGLIGIBLE_MASS};
use crate::inference::numerics::Rng;

/// Peaks within this many standard deviations are one. Less would fit the same peak twice.
pub const SAME_PEAK: f64 = 0.3;

/// A peak is already near its top. More passes would only follow a funnel or a plateau further.
const LAPLACE_PASSES: usize = 3;

/// What a candidate for a mode is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Candidates {
    /// The end of a climb, with the covariance of another mode.
    Peaks,
    /// The image of a fitted Gaussian. In a hierarchy the nearest peak would be a worse start.
    Images,
}

/// Fits a Gaussian to each candidate and keeps those with mass.
pub fn weigh(
    cx: &Context,
    modes: &mut Modes,
    peaks: Vec<Gaussian>,
    kind: Candidates,
    rng: &mut Rng,
) {
    let mut distinct: Vec<Gaussian> = Vec::new();
    for peak in peaks {
        let centre = peak.mean.as_slice();
        if !distinct.iter().any(|it| it.is_near(centre, SAME_PEAK)) {
            distinct.push(peak);
        }
    }
    let seed = rng.seed();
    let fit = |(number, peak)| fit_peak(cx, modes, peak, kind, &mut Rng::stream(seed, number));
    let numbered = distinct.into_par_iter().enumerate().with_max_len(1);
    for (at_peak, height, mode) in numbered.map(fit).collect::<Vec<_>>() {
        if modes.contains(at_peak.mean.as_slice(), height) {
            continue;
        }
        // Deep in the neck of a funnel, rounding makes the mass anything at all.
        if let Some(mode) = mode
            && mode.log_mass > modes.heaviest().log_mass + NEGLIGIBLE_MASS.ln()
            && (mode.gaussian.is_resolved() || improper::escaped(&mode.gaussian).is_some())
        {
            modes.insert(mode);
        }
        // The Laplace approximation may be far too wide, so only its very centre is ruled out. An
        // image rules out nothing: it is no peak, and may lie beside one.
        if kind == Candidates::Peaks {
            modes.dismiss(at_peak.scaled(SAME_PEAK));
        }
    }
}

/// The Gaussian at a peak, the log density there, and the mode that refinement makes of it. Its mass is
/// an ELBO, because Laplace's estimate is wild in the neck of a funnel or along a curved ridge.
fn fit_peak(
    cx: &Context,
    modes: &Modes,
    mut peak: Gaussian,
    kind: Candidates,
    rng: &mut Rng,
) -> (Gaussian, f64, Option<Mode>) {
    let mut is_worth_refining = cx.halted().is_none();
    if is_worth_refining && kind == Candidates::Peaks {
        if peak.is_dense() {
            let height;
            (peak, height) = laplace(cx, peak, LAPLACE_PASSES);
            let least = modes.heaviest().log_mass + NEGLIGIBLE_MASS.ln();
            let is_light = height - peak.log_peak < least;
            is_worth_refining = !(is_light || modes.contains(peak.mean.as_slice(), height));
        } else {
            peak = narrowed(cx, peak, rng);
        }
    }
    let height = cx.target.density(peak.mean.as_slice());
    if !is_worth_refining {
        return (peak, height, None);
    }
    let alone = Mixture::single(peak.clone());
    let refined = refine(cx, alone.clone(), Schedule::ROUND, rng);
    let moved = refined.mixture.gaussian(0);
    let moved_height = cx.target.density(moved.mean.as_slice());
    let mode = if modes.contains(moved.mean.as_slice(), moved_height) {
        // On the shoulder of a known mode, a Gaussian on its own slides into that mode. The peak counts
        // unless it is only a point of that mode's tail, at which a boundary stopped the climb.
        let counts = kind == Candidates::Peaks && !modes.is_in_tail(peak.mean.as_slice(), height);
        counts.then(|| Mode::new(peak.clone(), measure(cx, &alone, rng).elbo, height))
    } else {
        Some(Mode::new(moved.clone(), refined.elbo, moved_height))
    };
    (peak, height, mode)
}
