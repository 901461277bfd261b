//! Turns the peaks that climbs reach into modes with a mass.

use rayon::prelude::*;

use super::modes::{Mode, Modes};
use crate::inference::boost::refine::{Plan, refine};
use crate::inference::boost::start::TRIAL;
use crate::inference::boost::start::laplace;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::Rng;
use crate::inference::run::Run;
use crate::inference::{Mixture, runaway};

/// A mode whose log mass is this far below the heaviest one's is dismissed.
pub const DISMISSAL: f64 = 12.0;

/// Peaks within this many standard deviations are one.
const SAME_PEAK: f64 = 0.3;

/// Fits a Gaussian to each peak and keeps those with mass.
pub fn weigh(run: &Run, modes: &mut Modes, peaks: Vec<Gaussian>, rng: &mut Rng) {
    let mut distinct: Vec<Gaussian> = Vec::new();
    for peak in peaks {
        if !distinct
            .iter()
            .any(|other| other.is_near(peak.mean.as_slice(), SAME_PEAK))
        {
            distinct.push(peak);
        }
    }
    let seed = rng.seed();
    let fit = |(number, peak)| fit_peak(run, modes, peak, &mut Rng::stream(seed, number));
    let fitted: Vec<_> = distinct
        .into_par_iter()
        .enumerate()
        .with_max_len(1)
        .map(fit)
        .collect();
    for (at_peak, mode) in fitted {
        if modes.contains(at_peak.mean.as_slice()) {
            continue;
        }
        let least = modes.heaviest().log_mass - DISMISSAL;
        // Deep in the neck of a funnel, rounding makes the mass anything at all.
        if let Some(mode) = mode.filter(|mode| {
            mode.log_mass > least
                && (mode.gaussian.is_resolved() || runaway::escaped(&mode.gaussian).is_some())
        }) {
            modes.insert(mode);
        }
        // The Laplace approximation may be far too wide, so only its very centre is ruled out.
        modes.dismiss(at_peak.scaled(0.2));
    }
}

/// The Gaussian at a peak, and the mode that refinement makes of it. The mass is an ELBO, because
/// Laplace's estimate is wild in the neck of a funnel or along a curved ridge.
fn fit_peak(
    run: &Run,
    modes: &Modes,
    mut peak: Gaussian,
    rng: &mut Rng,
) -> (Gaussian, Option<Mode>) {
    if peak.is_dense() {
        let height;
        (peak, height) = laplace(run, peak, 3);
        let is_light = height - peak.log_peak < modes.heaviest().log_mass - DISMISSAL;
        if is_light || modes.contains(peak.mean.as_slice()) {
            return (peak, None);
        }
    }
    let alone = Mixture::single(peak.clone());
    let refined = refine(run, alone.clone(), Plan { sweeps: 8, ..TRIAL }, rng);
    // On the shoulder of a known mode, a Gaussian on its own slides into that mode.
    let (gaussian, log_mass) = match modes.contains(refined.mixture.gaussian(0).mean.as_slice()) {
        true => (
            peak.clone(),
            refine(run, alone, Plan { sweeps: 1, ..TRIAL }, rng).elbo,
        ),
        false => (refined.mixture.gaussian(0).clone(), refined.elbo),
    };
    let height = run.target.density(gaussian.mean.as_slice());
    (
        peak,
        Some(Mode {
            gaussian,
            log_mass,
            waiting: true,
            height,
        }),
    )
}
