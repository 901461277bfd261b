//! The search for modes. Importance weights cannot see a mode that no draw has visited.

mod ascent;
mod mode;
mod modes;
mod peaks;
mod scan;
mod starts;
mod tally;

pub use modes::Modes;
pub use peaks::SAME_PEAK;

use rayon::prelude::*;

use crate::inference::climb::Guide;
use crate::inference::context::{Context, Stage};
use crate::inference::mixture::{Gaussian, MATERIAL_MASS};
use crate::inference::numerics::{MAX_PASSES, Rng};
use ascent::{Outcome, ascend, restart};
use peaks::{Candidates, weigh};
use scan::Scan;
use starts::{Range, swapped};
use tally::Tally;

/// Climbs that run side by side. More use more threads, and climb to the same new mode more often.
const BATCH: usize = 16;

/// Adds to `modes` by symmetries, scans and climbs from random starts. The climbs take at most
/// `allowance` of work, and all of it half the time. `first_gap` is the KL gap of the fit so far.
/// Returns false if it had to end while further modes were still likely.
pub fn explore(
    cx: &Context,
    modes: &mut Modes,
    guide: &dyn Guide,
    first_gap: f64,
    allowance: u64,
    rng: &mut Rng,
) -> bool {
    let (mut began, before) = (cx.work(), cx.gradients());
    modes.find_symmetries(cx);
    let mut tally = Tally::new(modes, first_gap, allowance, cx.effort.enough_hits);
    let range = Range::suited_to(guide, modes, rng);
    if tally.wants_swaps() {
        let mode = modes.heaviest().gaussian.clone();
        let starts = swapped(guide, &mode);
        let climb = |start: &Gaussian| ascend(cx, modes, start, &mode);
        let peaks = new_peaks(starts.par_iter().map(climb).collect());
        weigh(cx, modes, peaks, Candidates::Peaks, rng);
    }
    let (mut log_masses, mut scanned, mut has_scanned) = (Vec::new(), None, false);
    loop {
        if !has_scanned && tally.wants_scans() {
            (scanned, has_scanned) = (scan_rugged_axes(cx, modes, &range, rng), true);
            began = scanned.map_or(began, |_| cx.work());
        }
        let is_cut =
            || cx.work() - began >= allowance || cx.is_past_half_time() || cx.halted().is_some();
        if !follow_symmetries(cx, modes, &is_cut, rng) || cx.halted().is_some() {
            return false;
        }
        log_masses.push(modes.log_mass());
        // The share of the mass that the later half of the search has added.
        let growth = modes.log_mass() - log_masses[(log_masses.len() - 1) / 2];
        let (is_settled, spent) = (growth < MATERIAL_MASS, cx.work() - began);
        if log_masses.len() > 1
            && is_settled
            && tally.is_enough(modes, (spent, cx.gradients() - before), scanned)
        {
            return scanned != Some(false);
        }
        if cx.is_past_half_time() {
            return false;
        }
        if spent >= allowance {
            return is_settled && scanned.unwrap_or(tally.is_confirmed());
        }

        let seed = rng.seed();
        let one = |index| restart(cx, modes, guide, &range, &mut Rng::stream(seed, index));
        let outcomes: Vec<_> = (0..tally.batch())
            .into_par_iter()
            .with_max_len(1)
            .map(one)
            .collect();
        cx.report(Stage::Search, None);
        tally.record(&outcomes, modes.top());
        weigh(cx, modes, new_peaks(outcomes), Candidates::Peaks, rng);
    }
}

fn new_peaks(outcomes: Vec<Outcome>) -> Vec<Gaussian> {
    let peak = |outcome| match outcome {
        Outcome::Peak(_, peak) => peak,
        Outcome::Known | Outcome::Failed => None,
    };
    outcomes.into_iter().filter_map(peak).collect()
}

/// Weighs the images of the modes, and of those in turn. Returns false if it was cut short.
fn follow_symmetries(
    cx: &Context,
    modes: &mut Modes,
    is_cut: &dyn Fn() -> bool,
    rng: &mut Rng,
) -> bool {
    loop {
        modes.find_symmetries(cx);
        let images = modes.take_images();
        if images.is_empty() || is_cut() {
            return images.is_empty();
        }
        weigh(cx, modes, images, Candidates::Images, rng);
    }
}

/// Scans each rugged coordinate through the heaviest mode, and again while that mode changes.
/// `None` if there is no such coordinate; else whether the scans make a higher peak unlikely.
fn scan_rugged_axes(cx: &Context, modes: &mut Modes, range: &Range, rng: &mut Rng) -> Option<bool> {
    let axes = scan::rugged_axes(cx, &modes.heaviest().gaussian, range.safe_radius(), rng);
    if axes.is_empty() {
        return None;
    }
    modes.expect_narrow_peaks();
    let is_cut = || cx.is_past_half_time() || cx.halted().is_some();
    for _ in 0..MAX_PASSES {
        let (before, mut conclusive) = (modes.heaviest().log_mass, true);
        for &axis in &axes {
            let mode = modes.heaviest().gaussian.clone();
            let scan = Scan::new(cx, &mode, axis, rng);
            let mut starts = scan.starts();
            loop {
                let known = modes.log_mass();
                let batch = Vec::from_iter(starts.by_ref().take(BATCH));
                let climb = |start| ascend(cx, modes, start, &mode);
                let peaks = new_peaks(batch.par_iter().map(climb).collect());
                weigh(cx, modes, peaks, Candidates::Peaks, rng);
                if modes.log_mass() < known + MATERIAL_MASS || is_cut() {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::Mixture;
    use crate::inference::boost::mirror::{is_symmetric, symmetrise, without_images};
    use crate::inference::boost::testing::{iterate, normals, with_context};

    /// The modes of `target` that a search finds from the standard normal at 5.
    fn search(target: &Mixture, check: impl FnOnce(Modes, Mixture)) {
        with_context(target, |cx, rng| {
            let first = iterate(cx, &normals(&[(1.0, 5.0, 1.0)]), rng);
            let mut modes = Modes::new(cx, &first.mixture, &first.assessment);
            assert!(explore(cx, &mut modes, cx, 0.0, 250_000, rng));
            check(modes, first.mixture);
        });
    }

    #[test]
    fn separate_modes_are_found_with_their_masses() {
        search(
            &normals(&[(0.2, 5.0, 1.0), (0.7, -12.0, 0.5), (0.1, 18.0, 0.3)]),
            |mut modes, _| {
                let found = modes.take_waiting(10);
                assert_eq!(found.len(), 2);
                for ((log_mass, mode), (mass, mean)) in
                    found.iter().zip([(0.7, -12.0), (0.1, 18.0)])
                {
                    assert!(
                        (log_mass.exp() - mass).abs() < 1e-6 && (mode.mean[0] - mean).abs() < 1e-6
                    );
                }
            },
        );
    }

    #[test]
    fn peaks_under_one_wide_gaussian_are_modes_of_their_own() {
        let target = normals(&[(0.6, -3.0, 0.6), (0.4, 4.0, 1.0)]);
        with_context(&target, |cx, rng| {
            let wide = iterate(cx, &normals(&[(1.0, 0.5, 4.0)]), rng);
            let mut modes = Modes::new(cx, &wide.mixture, &wide.assessment);
            assert!(explore(cx, &mut modes, cx, 0.0, 250_000, rng));
            let found = modes.take_waiting(10);
            let means: Vec<f64> = found.iter().map(|(_, mode)| mode.mean[0].round()).collect();
            assert_eq!(means, [-3.0, 4.0]);
            // The wide one's centre is in the valley, where a right fit is low too.
            assert_eq!(modes.mass_left_out(&target, 0.0), 0.0);
        });
    }

    #[test]
    fn a_mirror_image_is_added_without_being_fitted_and_can_be_taken_off() {
        let target = normals(&[(0.5, 5.0, 1.0), (0.5, -5.0, 1.0)]);
        search(&target, |modes, half| {
            assert!(!modes.any_waiting() && !is_symmetric(&half, modes.generators()));
            let (whole, left_out) = symmetrise(&half, modes.group(), 10);
            assert!(left_out == 0.0 && is_symmetric(&whole, modes.generators()));
            assert!((whole.log_density(&[-4.0]) - target.log_density(&[-4.0])).abs() < 1e-12);
            assert_eq!(without_images(&whole, modes.group()).unwrap().mean(), [5.0]);
        });
    }
}
