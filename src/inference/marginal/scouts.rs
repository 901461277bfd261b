//! A few climbs from scattered values of the globals, to learn whether they have several modes.
//!
//! Boosting's own search takes a thousand solves, so it runs only if these climbs find a second.

use rayon::prelude::*;

use super::inner::Solver;
use super::start::Start;
use crate::inference::numerics::Rng;
use crate::inference::run::Run;

/// Each global starts this far to either side of zero, once for each number. Where the density
/// falls off exponentially, as it does on the log scale, only the first is used.
const DISTANCES: [f64; 3] = [2.0, 6.0, 18.0];

/// A mode with a log mass this far below the heaviest is left out.
const NEGLIGIBLE: f64 = 8.0;

/// A climb that is still negligibly low ends after the first climb's gradients, or this many.
const LEAST_ALLOWANCE: u64 = 300;

/// The further distances are left out if the first climb, taken once for each, would cost more
/// gradients than this.
const PAIRS_WORK: u64 = 1500;

/// The modes that matter, the heaviest first, and whether there is more than one peak of any
/// height. `cost` is the gradients that the climb to `first` took.
pub fn scout(
    run: &Run,
    solver: &Solver,
    first: Start,
    cost: u64,
    rng: &mut Rng,
) -> (Vec<Start>, bool) {
    let structure = &solver.structure;
    let top = structure.join(first.frame.mean.as_slice(), &first.conditional.mean);
    let is_tame: Vec<bool> = (structure.globals.iter())
        .map(|&at| is_tame(run, &top, at))
        .collect();
    let mut starts = Vec::new();
    let pairs = (PAIRS_WORK / cost.max(1)).max(1) as usize;
    for distance in DISTANCES.into_iter().take(pairs) {
        let mut offset = |&is_tame: &bool| {
            let distance = if is_tame {
                distance
            } else {
                DISTANCES[0] * (0.3 + 0.7 * rng.uniform())
            };
            if rng.uniform() < 0.5 {
                -distance
            } else {
                distance
            }
        };
        let offsets: Vec<f64> = is_tame.iter().map(&mut offset).collect();
        // The first pair lies around zero, as Stan's own starts do, and the others around the mode.
        let centre = &first.frame.mean * f64::from(distance > DISTANCES[0]);
        for sign in [1.0, -1.0] {
            starts.push(
                centre
                    .iter()
                    .zip(&offsets)
                    .map(|(x, offset)| x + sign * offset)
                    .collect::<Vec<_>>(),
            );
        }
    }
    // Most of a Gaussian's mass lies within this radius, where a climb has nothing new to find.
    let radius = (structure.globals.len() as f64).sqrt() + 2.0;
    let climb = |globals: &Vec<f64>| {
        run.halted().is_none().then_some(())?;
        run.apart(|run| {
            let start = Start::at(
                run,
                solver,
                &structure.join(globals, &first.conditional.mean),
            )?;
            let is_spent = || run.target.gradient_count() > cost.max(LEAST_ALLOWANCE);
            start.climbed(run, solver, &|point, height| {
                first.frame.is_near(point, radius)
                    || (is_spent() && height < first.height - NEGLIGIBLE)
            })
        })
    };
    let found: Vec<Start> = starts
        .par_iter()
        .with_max_len(1)
        .filter_map(climb)
        .collect();
    let mut modes = vec![first];
    for mode in found {
        if !modes
            .iter()
            .any(|known| known.frame.is_near(mode.frame.mean.as_slice(), radius))
        {
            modes.push(mode);
        }
    }
    modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
    let least = modes[0].log_mass() - NEGLIGIBLE;
    let peaks = modes.len();
    modes.retain(|mode| mode.log_mass() >= least);
    (modes, peaks > 1)
}

/// Whether the log density falls no faster than a quartic along coordinate `at`, on both sides.
fn is_tame(run: &Run, top: &[f64], at: usize) -> bool {
    let height = |offset: f64| {
        let mut point = top.to_vec();
        point[at] += offset;
        run.target.density(&point)
    };
    let peak = height(0.0);
    [-3.0, 3.0]
        .into_iter()
        .all(|step| peak - height(2.0 * step) <= 16.0 * (peak - height(step)).abs() + 1.0)
}
