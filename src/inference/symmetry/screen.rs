//! Rules out nearly all moves with a few gradients.
//!
//! If `p(P x) = p(x)` for an orthogonal `P`, then at a point that `P` fixes, `P` fixes the gradient
//! too. Every move fixes zero. So the suspected coordinates are set to zero, those whose gradient
//! is not symmetric there get their values back, and so on until none is left or none changes.

use std::ops::Range;

use super::Neighbourhood;
use super::moves::Move;

/// Asymmetry passes if it is below this share of the pull that a lone Gaussian would exert. More
/// admits priors that favour one image more strongly, and sends more moves on to be tried in vain.
const NEAR: f64 = 0.25;

/// The share that rounding can explain.
const EXACT: f64 = 1e-6;

/// A map matters only if it moves the centre by this many standard deviations.
const MIN_DISTANCE: f64 = 2.0;

/// Bounds the gradients spent on a model such as a random walk, which gives up one coordinate a pass.
const MAX_PASSES: usize = 8;

/// This many independent sign flips already give more images than a mixture may hold.
const MAX_FLIPS: usize = 10;

/// The label swaps that pass, each with whether it moves the centre far enough to matter. The
/// most symmetric come first, and among equals those that move furthest.
pub fn label_swaps(around: &Neighbourhood, variables: &[Range<usize>]) -> Vec<(Move, bool)> {
    let Neighbourhood { centre, scales, .. } = *around;
    let mut scratch = vec![0.0; centre.len()];
    let mut change = |step: &Move, values: &[f64], power: i32| {
        let axes = || step.variables().cloned().flatten();
        axes().for_each(|i| scratch[i] = values[i]);
        step.apply(&mut scratch);
        let square = |i: usize| ((scratch[i] - values[i]) * scales[i].powi(power)).powi(2);
        axes().map(square).sum::<f64>().sqrt()
    };
    let mut passing: Vec<(f64, f64, Move)> = (Move::label_swaps(variables).into_iter())
        .map(|step| (0.0, change(&step, centre, -1), step))
        .collect();
    let mut last = Vec::new();
    for _ in 0..MAX_PASSES {
        let mut point = centre.to_vec();
        for variable in passing.iter().flat_map(|(.., step)| step.variables()) {
            point[variable.clone()].fill(0.0);
        }
        if point == last || passing.iter().all(|found| found.1 < MIN_DISTANCE) {
            break;
        }
        let Some(gradient) = around.gradient(&point) else {
            break;
        };
        passing.retain_mut(|(asymmetry, distance, step)| {
            *asymmetry = (change(step, &gradient, 1) / (1.0 + *distance)).max(EXACT);
            *asymmetry < NEAR
        });
        last = point;
    }
    passing.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
    let matters = |(_, distance, step)| (step, distance >= MIN_DISTANCE);
    passing.into_iter().map(matters).collect()
}

/// Sets of coordinates that may change sign together, each independently of the others.
pub fn sign_flips(around: &Neighbourhood) -> Vec<Vec<usize>> {
    let flips = |tolerance| Signs { around, tolerance }.flips().unwrap_or_default();
    // Whatever is exactly symmetric is nearly so, and most models fail the looser test at once.
    let near = flips(NEAR);
    if near.is_empty() {
        return near;
    }
    let mut found = flips(EXACT);
    let further: Vec<_> = near
        .into_iter()
        .filter(|set| !found.contains(set))
        .collect();
    found.extend(further);
    found
}

struct Signs<'a> {
    around: &'a Neighbourhood<'a>,
    tolerance: f64,
}

impl Signs<'_> {
    /// A flip's coordinates pull on each other but not on those of another flip. So one seed of
    /// each is enough to draw the rest out of zero, and a flip is what stays without its seed.
    fn flips(&self) -> Option<Vec<Vec<usize>>> {
        let dimension = self.around.centre.len();
        let suspects = self.unpulled((0..dimension).collect(), &vec![0.0; dimension], false)?;
        self.furthest(&suspects)?;
        let level = self.gradient(&suspects)?;
        let without = |zeros: &[usize], seed: usize| {
            let rest = zeros.iter().copied().filter(|&i| i != seed).collect();
            self.unpulled(rest, &level, true)
        };
        // Each seed, with the coordinates that were still at zero when it was chosen.
        let (mut seeds, mut zeros) = (Vec::new(), suspects);
        while let Some(seed) = self.furthest(&zeros).filter(|_| seeds.len() < MAX_FLIPS) {
            let rest = without(&zeros, seed)?;
            seeds.push((seed, std::mem::replace(&mut zeros, rest)));
        }
        let flip = |index: usize| {
            let mut later = seeds[index + 1..].iter();
            let stay = later.try_fold(seeds[index].1.clone(), |z, (seed, _)| without(&z, *seed))?;
            Some(
                stay.into_iter()
                    .filter(|i| zeros.binary_search(i).is_err())
                    .collect(),
            )
        };
        (0..seeds.len()).map(flip).collect()
    }

    /// Those of `zeros` that can stay at zero, with the gradient at `level` there. If `seeded`, the
    /// first pull comes from a single coordinate, so it is judged against the strongest one.
    fn unpulled(&self, mut zeros: Vec<usize>, level: &[f64], seeded: bool) -> Option<Vec<usize>> {
        for pass in 0..MAX_PASSES {
            let (gradient, count) = (self.gradient(&zeros)?, zeros.len());
            let pull = |i: usize| {
                (gradient[i] - level[i]).abs() * self.around.scales[i] / (1.0 + self.distance(i))
            };
            let unit = match seeded && pass == 0 {
                true => zeros
                    .iter()
                    .map(|&i| pull(i))
                    .fold(EXACT, f64::max)
                    .min(1.0),
                false => 1.0,
            };
            zeros.retain(|&i| pull(i) <= self.tolerance * unit);
            if zeros.len() == count || zeros.is_empty() {
                break;
            }
        }
        Some(zeros)
    }

    fn gradient(&self, zeros: &[usize]) -> Option<Vec<f64>> {
        let mut point = self.around.centre.to_vec();
        zeros.iter().for_each(|&i| point[i] = 0.0);
        self.around.gradient(&point)
    }

    /// How far negation moves a coordinate, in standard deviations.
    fn distance(&self, axis: usize) -> f64 {
        2.0 * self.around.centre[axis].abs() / self.around.scales[axis]
    }

    fn furthest(&self, axes: &[usize]) -> Option<usize> {
        (axes.iter().copied())
            .filter(|&i| self.distance(i) >= MIN_DISTANCE)
            .max_by(|&a, &b| self.distance(a).total_cmp(&self.distance(b)))
    }
}
