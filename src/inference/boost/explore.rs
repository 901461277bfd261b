//! The search for modes. Importance weights cannot see a mode that no draw has visited.

use rayon::prelude::*;

use super::modes::Modes;
use super::peaks::weigh;
use super::scatter::Range;
use super::walker::{Landing, Tactic, Walker};
use crate::inference::numerics::Rng;
use crate::inference::run::Run;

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
const FEWEST_HOMECOMINGS: usize = 5;

/// Adds to `modes`, spending at most `allowance` of work and half the time. `first_gap` is the KL gap of the fit so far. Returns false if it had to end while
/// further modes were still likely.
pub fn explore(
    run: &Run,
    modes: &mut Modes,
    first_gap: f64,
    allowance: u64,
    rng: &mut Rng,
) -> bool {
    let (began, known) = (run.work(), modes.count());
    let suspicion = if run.dimension <= MAX_SUSPECT_DIMENSION {
        first_gap.min(1.0)
    } else {
        0.0
    };
    let unimodal_work = UNIMODAL_WORK + (SUSPECT_WORK * suspicion * suspicion) as u64;
    let range = Range::suited_to(run, modes, rng);
    let mut walkers: Vec<Walker> = (0..WALKERS).map(|_| Walker::new(rng.seed())).collect();
    let mut log_masses = vec![modes.log_mass()];
    let (mut rugged, mut homecomings) = (false, 0);
    let mut heights: Vec<f64> = Vec::new();
    loop {
        let mutable = run.dimension > 2 && (rugged || modes.count() > known);
        let tactic = |walker: usize| match walker % 2 {
            0 if mutable => Tactic::Mutate,
            _ if rugged => Tactic::Hop,
            _ => Tactic::Scatter,
        };
        let landings: Vec<Landing> = (walkers.par_iter_mut().enumerate().with_max_len(1))
            .map(|(index, walker)| walker.climb(run, modes, tactic(index), &range))
            .collect();
        let mut peaks = Vec::new();
        for (index, landing) in landings.into_iter().enumerate() {
            let unaided = usize::from(tactic(index) != Tactic::Mutate);
            match landing {
                Landing::Home => homecomings += unaided,
                Landing::Elsewhere(height, peak) => {
                    // A higher peak is either a new mode or the neck of a funnel.
                    if !rugged
                        && height < modes.top()
                        && heights
                            .iter()
                            .all(|other| (height - other).abs() > SAME_HEIGHT)
                    {
                        heights.push(height);
                    }
                    peaks.extend(peak);
                }
                Landing::Lost => {}
            }
        }
        let strays = heights.len();
        let is_doubtful =
            run.dimension > 2 && strays > 1 && HOMECOMINGS_PER_STRAY * strays > homecomings;
        rugged |= is_doubtful && strays >= RUGGED_STRAYS;
        let before = modes.log_mass();
        weigh(run, modes, peaks, rng);
        if rugged && modes.log_mass() > before + 1.0 {
            homecomings = 0;
        }
        log_masses.push(modes.log_mass());

        let (climbs, spent) = (WALKERS * (log_masses.len() - 1), run.work() - began);
        let growth = modes.log_mass() - log_masses[log_masses.len() / 3];
        let is_enough = match (rugged, modes.count() > known) {
            (true, _) => {
                homecomings >= HOMECOMINGS && (modes.count() == 1 || spent >= allowance / 3)
            }
            (false, true) => {
                climbs >= CLIMBS_PER_MODE * modes.count()
                    || spent >= allowance / 48 * modes.count() as u64
            }
            (false, false) if is_doubtful => spent >= allowance / 16,
            (false, false) => spent >= unimodal_work || climbs >= UNIMODAL_CLIMBS,
        };
        let done = is_enough && growth < SETTLED_SHARE;
        if done || spent >= allowance || run.is_past_half_time() || run.halted().is_some() {
            return done
                || (growth < 10.0 * SETTLED_SHARE
                    && (!rugged || homecomings >= FEWEST_HOMECOMINGS));
        }
    }
}
