//! The search for modes. Importance weights cannot see a mode that no draw has visited.

use rayon::prelude::*;

use super::laplace::laplace;
use super::modes::{Mode, Modes};
use super::refine::{Plan, refine};
use super::scatter::{is_tame, scattered_start};
use super::start::TRIAL;
use crate::inference::Mixture;
use crate::inference::climb::climb;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{AscentEnd, AscentLimits, Rng};
use crate::inference::run::Run;

/// Climbs that run side by side, knowing the same modes.
const BATCH: usize = 16;

/// While only one mode is known, the search ends after this much work or this many starts.
/// Climbs are short on the targets that are most like mixtures, so those get the most starts.
const UNIMODAL_WORK: u64 = 1000;
const UNIMODAL_STARTS: usize = 320;

/// Once there are two, it makes at least this many starts, and ends when the later two thirds of
/// them have added less than this share of the mass.
const MULTIMODAL_STARTS: usize = 1024;
const SETTLED_SHARE: f64 = 0.01;

/// A mode whose log mass is this far below the heaviest one's is dismissed.
const DISMISSAL: f64 = 12.0;

/// Adds to `modes`, spending at most `allowance` of work. Returns false if it had to end while
/// new modes were still turning up.
pub fn explore(run: &Run, modes: &mut Modes, allowance: u64, rng: &mut Rng) -> bool {
    let (began, known) = (run.work(), modes.count());
    let far = is_tame(run, modes, rng);
    let mut log_masses = vec![modes.log_mass()];
    loop {
        let starts = BATCH * (log_masses.len() - 1);
        let peaks = climb_batch(run, modes, far, starts, rng);
        weigh(run, modes, peaks, rng);
        log_masses.push(modes.log_mass());

        let (starts, spent) = (starts + BATCH, run.work() - began);
        let settled = modes.log_mass() - log_masses[log_masses.len() / 3] < SETTLED_SHARE;
        let done = match modes.count() <= known {
            true => spent >= UNIMODAL_WORK || starts >= UNIMODAL_STARTS,
            false => settled && (starts >= MULTIMODAL_STARTS || spent >= allowance / 4),
        };
        if done || spent >= allowance || run.halted().is_some() {
            return settled;
        }
    }
}

/// The frames of the climbs that end somewhere new and high enough to matter.
fn climb_batch(run: &Run, modes: &Modes, far: bool, first: usize, rng: &mut Rng) -> Vec<Gaussian> {
    let surface = |point: &[f64], gradient: &mut [f64]| run.target.gradient(point, gradient);
    let limits = AscentLimits {
        iterations: (60 + 4 * run.dimension).min(150),
        tolerance: 1e-4,
        reach: 4.0,
    };
    // A lower mode may make up for its height in width, by about this much.
    let least = modes.top() - DISMISSAL - 10.0 - run.dimension as f64;
    let seed = rng.seed();
    let attempt = |number: usize| {
        let frame = scattered_start(modes, far, number, &mut Rng::stream(seed, number));
        let abandon = |point: &[f64]| modes.contains(point) || run.halted().is_some();
        let ascent = climb(&surface, &frame, limits, abandon);
        let is_new = ascent.end == AscentEnd::Converged
            && ascent.value > least
            && !modes.explains(ascent.point.as_slice(), ascent.value);
        is_new.then(|| frame.centred_at(ascent.point))
    };
    let mut peaks: Vec<Gaussian> = Vec::new();
    let found: Vec<_> = (first..first + BATCH)
        .into_par_iter()
        .with_max_len(1)
        .filter_map(attempt)
        .collect();
    for peak in found {
        let is_same = |other: &Gaussian| other.is_near(peak.mean.as_slice(), 0.3);
        if !modes.contains(peak.mean.as_slice()) && !peaks.iter().any(is_same) {
            peaks.push(peak);
        }
    }
    peaks
}

/// Fits a Gaussian to each peak and keeps those with mass.
fn weigh(run: &Run, modes: &mut Modes, peaks: Vec<Gaussian>, rng: &mut Rng) {
    let seed = rng.seed();
    let fit = |(number, peak)| fit_peak(run, modes, peak, &mut Rng::stream(seed, number));
    let fitted: Vec<_> = peaks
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
        if let Some(mode) = mode.filter(|mode| mode.log_mass > least) {
            modes.insert(mode);
        }
        // The Laplace approximation may be far too wide, so only its very centre is ruled out.
        modes.dismiss(Gaussian::new(
            at_peak.mean.clone(),
            at_peak.shape.scaled(0.2),
        ));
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
    (
        peak,
        Some(Mode {
            gaussian,
            log_mass,
            waiting: true,
        }),
    )
}
