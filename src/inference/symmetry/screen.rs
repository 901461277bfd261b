//! Rules out nearly all moves with a few gradients.
//!
//! If `p(P x) = p(x)` for an orthogonal `P`, then at a point that `P` fixes, `P` fixes the gradient
//! too. Every move fixes zero. So the suspected coordinates are set to zero, those whose gradient
//! is not symmetric there get their values back, and so on until none is left or none changes.

use std::ops::Range;

use itertools::Itertools;

use super::moves::Move;
use super::{MAX_IMAGES, Neighbourhood};
use crate::inference::numerics::MAX_PASSES;

/// Asymmetry passes if it is below this share of a lone Gaussian's gradient there. More
/// admits priors that favour one image more strongly, and sends more moves on to be tried in vain.
const NEAR: f64 = 0.25;

/// The share that rounding can explain.
const EXACT: f64 = 1e-6;

/// A map matters only if it moves the centre by this many standard deviations.
const MIN_DISTANCE: f64 = 2.0;

/// This many independent sign flips already give more images than a mixture may hold.
const MAX_FLIPS: usize = MAX_IMAGES.ilog2() as usize + 1;

impl Neighbourhood<'_> {
    /// The label swaps that pass, each with whether it moves the centre far enough to matter. The
    /// most symmetric come first, and among equals those that move furthest.
    pub fn label_swaps(&self, variables: &[Range<usize>]) -> Vec<(Move, bool)> {
        let (centre, scales) = (self.centre, self.scales);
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
            let Some((_, gradient)) = self.target.evaluate(&point) else {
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
    pub fn sign_flips(&self) -> Vec<Vec<usize>> {
        let flips = |tolerance| self.flips(tolerance).unwrap_or_default();
        // Whatever is exactly symmetric is nearly so, and most models fail the looser test at once.
        let near = flips(NEAR);
        if near.is_empty() {
            return near;
        }
        flips(EXACT).into_iter().chain(near).unique().collect()
    }

    /// Restoring one coordinate of a flip, its seed, changes the gradient of the rest of that flip,
    /// but not of another that is still at zero. So a flip is what can stay at zero while the seeds
    /// of all the others are restored. `tolerance` is for the gradient with all of them at zero.
    fn flips(&self, tolerance: f64) -> Option<Vec<Vec<usize>>> {
        let dimension = self.centre.len();
        let suspects =
            self.stationary((0..dimension).collect(), &vec![0.0; dimension], tolerance)?;
        self.furthest(&suspects)?;
        let level = self.gradient_with(&suspects)?;
        let without = |zeros: &[usize], seed: usize| {
            let rest = zeros.iter().copied().filter(|&i| i != seed).collect();
            // A lopsided prior adds the same to the gradient throughout, and `level` holds that.
            self.stationary(rest, &level, EXACT)
        };
        // Each seed, with the coordinates that were still at zero when it was chosen.
        let (mut seeds, mut zeros) = (Vec::new(), suspects);
        while let Some(seed) = self.furthest(&zeros).filter(|_| seeds.len() < MAX_FLIPS) {
            let rest = without(&zeros, seed)?;
            seeds.push((seed, std::mem::replace(&mut zeros, rest)));
        }
        let flip = |index: usize| {
            let mut later = seeds[index + 1..].iter();
            let mut stay = later.try_fold(seeds[index].1.clone(), |z, it| without(&z, it.0))?;
            stay.retain(|i| zeros.binary_search(i).is_err());
            Some(stay)
        };
        (0..seeds.len()).map(flip).collect()
    }

    /// Those of `zeros` that can stay at zero with their gradient within the tolerated `share` of `level`.
    fn stationary(&self, mut zeros: Vec<usize>, level: &[f64], share: f64) -> Option<Vec<usize>> {
        for _ in 0..MAX_PASSES {
            let (gradient, count) = (self.gradient_with(&zeros)?, zeros.len());
            let slope = |i: usize| (gradient[i] - level[i]).abs() * self.scales[i];
            zeros.retain(|&i| slope(i) <= share * (1.0 + self.flip_distance(i)));
            if zeros.len() == count || zeros.is_empty() {
                break;
            }
        }
        Some(zeros)
    }

    fn gradient_with(&self, zeros: &[usize]) -> Option<Vec<f64>> {
        let mut point = self.centre.to_vec();
        zeros.iter().for_each(|&i| point[i] = 0.0);
        Some(self.target.evaluate(&point)?.1)
    }

    /// How far negation moves a coordinate, in standard deviations.
    fn flip_distance(&self, axis: usize) -> f64 {
        2.0 * self.centre[axis].abs() / self.scales[axis]
    }

    fn furthest(&self, axes: &[usize]) -> Option<usize> {
        (axes.iter().copied())
            .filter(|&i| self.flip_distance(i) >= MIN_DISTANCE)
            .max_by(|&a, &b| self.flip_distance(a).total_cmp(&self.flip_distance(b)))
    }
}
