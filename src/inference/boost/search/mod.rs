//! The search for modes. Importance weights cannot see a mode that no draw has visited.

mod modes;
mod peaks;
mod scan;
mod starts;
mod walker;

pub use modes::{MAX_IMAGES, Modes};

use rayon::prelude::*;

use crate::inference::numerics::Rng;
use crate::inference::run::Run;
use peaks::{Candidates, weigh};
use scan::Scan;
use starts::Range;
use walker::{Landing, Tactic, Walker, ascend};

/// Walkers that climb side by side, knowing the same modes.
const WALKERS: usize = 16;

/// While only one mode is known, the search ends after this much work or this many climbs.
/// Climbs are short on the targets that are most like mixtures, so those get the most.
const UNIMODAL_WORK: u64 = 1000;
const UNIMODAL_CLIMBS: usize = 320;

/// A target that one Gaussian fits badly is likelier to hide modes, and will take more work anyway.
/// It gets up to this much more, unless it has so many dimensions that few climbs would end.
const SUSPECT_WORK: f64 = 20_000.0;
const MAX_SUSPECT_DIMENSION: usize = 32;

/// With more, it makes this many climbs for each, and goes on until the later two thirds of them
/// have added less than this share of the mass.
const CLIMBS_PER_MODE: usize = 320;
const SETTLED_SHARE: f64 = 0.01;

/// Other peaks, told apart by their heights, keep the search going until it has come home this
/// often for each. If it meets this many of them first, the target is rugged.
const SAME_HEIGHT: f64 = 0.1;
const HOMECOMINGS_PER_STRAY: usize = 3;
const RUGGED_STRAYS: usize = 10;

/// There the search goes on until walkers have come upon the known modes unaided this often since
/// the last great find. With fewer than the second number, a better mode may well exist.
const HOMECOMINGS: usize = 64;
const FEWEST_HOMECOMINGS: usize = 8;

/// Rugged coordinates are scanned again whenever the heaviest mode changes, this often at most.
const SCAN_PASSES: usize = 4;

/// What the climbs so far say of the landscape.
#[derive(Default)]
struct Tally {
    climbs: usize,
    /// Unaided climbs that ended in a known mode.
    homecomings: usize,
    /// The distinct heights of other peaks.
    strays: Vec<f64>,
    rugged: bool,
}

impl Tally {
    fn record(&mut self, tactic: Tactic, landing: &Landing, top: f64) {
        self.climbs += 1;
        match *landing {
            Landing::Home if tactic != Tactic::Mutate => self.homecomings += 1,
            // A higher peak is no stray: it is either a new mode or the neck of a funnel.
            Landing::Elsewhere(height, _) if height < top && !self.rugged => {
                let is_known = |other: &f64| (height - other).abs() <= SAME_HEIGHT;
                if !self.strays.iter().any(is_known) {
                    self.strays.push(height);
                }
            }
            _ => {}
        }
    }

    fn is_doubtful(&self) -> bool {
        self.strays.len() > 1 && HOMECOMINGS_PER_STRAY * self.strays.len() > self.homecomings
    }
}

/// Adds to `modes`, spending at most `allowance` of work and half the time. `first_gap` is the KL
/// gap of the fit so far. Returns false if it had to end while further modes were still likely.
pub fn explore(
    run: &Run,
    modes: &mut Modes,
    first_gap: f64,
    allowance: u64,
    rng: &mut Rng,
) -> bool {
    let mut began = run.work();
    modes.find_symmetries(run);
    if !run.effort.searches {
        let is_cut = || run.work() - began >= allowance || run.halted().is_some();
        return follow_symmetries(run, modes, &is_cut, rng) && !is_cut();
    }
    // A far better mode takes the place of the first, and leaves the count as it was.
    let (known, first_log_mass) = (modes.count(), modes.log_mass());
    let is_multimodal =
        |modes: &Modes| modes.count() > known || modes.log_mass() > first_log_mass + SETTLED_SHARE;
    let mut unimodal_work = UNIMODAL_WORK;
    let is_small = run.dimension <= MAX_SUSPECT_DIMENSION;
    if is_small {
        unimodal_work += (SUSPECT_WORK * first_gap.min(1.0).powi(2)) as u64;
    }
    // In a plane, a mutation is no better than a fresh start.
    let can_mutate = run.dimension > 2;
    let range = Range::suited_to(run, modes, rng);
    let scanned = scan_rugged_axes(run, modes, &range, rng);
    if scanned.is_some() {
        began = run.work();
    }
    let is_cut =
        || run.work() - began >= allowance || run.is_past_half_time() || run.halted().is_some();
    if !follow_symmetries(run, modes, &is_cut, rng) {
        return false;
    }
    let mut walkers: Vec<Walker> = (0..WALKERS).map(|_| Walker::new(rng.seed())).collect();
    let (mut tally, mut log_masses) = (Tally::default(), vec![modes.log_mass()]);
    loop {
        let mutating = can_mutate && (tally.rugged || is_multimodal(modes));
        let tactic = |walker: usize| match walker % 2 {
            0 if mutating => Tactic::Mutate,
            _ if tally.rugged => Tactic::Hop,
            _ => Tactic::Scatter,
        };
        let landings: Vec<_> = (walkers.par_iter_mut().enumerate().with_max_len(1))
            .map(|(index, walker)| {
                (
                    tactic(index),
                    walker.climb(run, modes, tactic(index), &range),
                )
            })
            .collect();
        let mut peaks = Vec::new();
        for (tactic, landing) in landings {
            tally.record(tactic, &landing, modes.top());
            if let Landing::Elsewhere(_, peak) = landing {
                peaks.extend(peak);
            }
        }
        let doubtful = can_mutate && tally.is_doubtful();
        tally.rugged |= doubtful && tally.strays.len() >= RUGGED_STRAYS;
        let before = modes.log_mass();
        weigh(run, modes, peaks, Candidates::Peaks, rng);
        if !follow_symmetries(run, modes, &is_cut, rng) || run.halted().is_some() {
            return false;
        }
        if tally.rugged && modes.log_mass() > before + 1.0 {
            tally.homecomings = 0;
        }
        log_masses.push(modes.log_mass());

        let (count, spent) = (modes.count(), run.work() - began);
        let is_enough = if scanned == Some(true) {
            spent >= allowance / 48
        } else if tally.rugged {
            tally.homecomings >= HOMECOMINGS && (count == 1 || spent >= allowance / 3)
        } else if is_multimodal(modes) {
            tally.climbs >= CLIMBS_PER_MODE * count || spent >= allowance / 48 * count as u64
        } else if doubtful || (is_small && tally.homecomings < FEWEST_HOMECOMINGS) {
            spent >= allowance / 16
        } else {
            spent >= unimodal_work || tally.climbs >= UNIMODAL_CLIMBS
        };
        let growth = modes.log_mass() - log_masses[log_masses.len() / 3];
        if is_enough && growth < SETTLED_SHARE {
            return scanned != Some(false);
        }
        if run.is_past_half_time() {
            return false;
        }
        if spent >= allowance {
            let confirmed = !tally.rugged || tally.homecomings >= FEWEST_HOMECOMINGS;
            return scanned.unwrap_or(confirmed) && growth < SETTLED_SHARE;
        }
    }
}

/// Weighs the images of the modes, and of those in turn. Returns false if it was cut short.
fn follow_symmetries(
    run: &Run,
    modes: &mut Modes,
    is_cut: &dyn Fn() -> bool,
    rng: &mut Rng,
) -> bool {
    loop {
        modes.find_symmetries(run);
        let images = modes.take_images();
        if images.is_empty() || is_cut() {
            return images.is_empty();
        }
        weigh(run, modes, images, Candidates::Images, rng);
    }
}

/// Scans each rugged coordinate through the heaviest mode, and again while that mode changes.
/// `None` if there is no such coordinate; else whether the scans make a higher peak unlikely.
fn scan_rugged_axes(run: &Run, modes: &mut Modes, range: &Range, rng: &mut Rng) -> Option<bool> {
    let axes = scan::rugged_axes(run, &modes.heaviest().gaussian, range.safe_radius(), rng);
    if axes.is_empty() {
        return None;
    }
    let is_cut = || run.is_past_half_time() || run.halted().is_some();
    for _ in 0..SCAN_PASSES {
        let (before, mut conclusive) = (modes.heaviest().log_mass, true);
        for &axis in &axes {
            let mode = modes.heaviest().gaussian.clone();
            let scan = Scan::new(run, &mode, axis, rng);
            let mut starts = scan.starts();
            loop {
                let (known, batch) = (
                    modes.log_mass(),
                    Vec::from_iter(starts.by_ref().take(WALKERS)),
                );
                let peak = |start| match ascend(run, modes, start, &mode).0 {
                    Landing::Elsewhere(_, peak) => peak,
                    Landing::Home | Landing::Lost => None,
                };
                let peaks = batch.par_iter().filter_map(peak).collect();
                weigh(run, modes, peaks, Candidates::Peaks, rng);
                if modes.log_mass() < known + SETTLED_SHARE || is_cut() {
                    break;
                }
            }
            // A peak may need two rugged coordinates to move at once, and no scan would cross it.
            conclusive &= (scan.is_resolved && axes.len() == 1) || scan.has_outlier();
        }
        if is_cut() {
            break;
        }
        if modes.heaviest().log_mass < before + 1.0 {
            return Some(conclusive);
        }
    }
    Some(false)
}
