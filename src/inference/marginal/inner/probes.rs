//! The expected gradient under the locals' distribution, `E[grad log p]`, to third order.
//!
//! With `x = m + A z`, it is the gradient at `m` plus half its second derivative along each `z[j]`.
//! Locals of one height in the elimination tree do not interact, so one pair of gradients gives
//! the sum over all of them.

use super::factor::Pattern;
use super::leaves::Leaf;
use super::newton::Mode;
use super::{Evaluation, Given};
use crate::inference::numerics::Rng;

/// A taller tree shares this many probes, by height in turn. Random signs then turn what the
/// locals of a probe do to one another into noise of mean zero.
const MAX_HEIGHTS: usize = 10;
const SHARED_PROBES: usize = 4;

/// The step of the differences, in standard deviations.
const STEP: f64 = 0.1;

/// The Gauss-Hermite weights for the nodes -sqrt 3, 0 and sqrt 3.
const WEIGHTS: [f64; 3] = [1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0];

/// The locals after the first `leaves`, in sets that share a probe.
pub fn sets(pattern: &Pattern, leaves: usize, quadratic: bool) -> Vec<Vec<usize>> {
    let mut heights = vec![0; pattern.size()];
    for j in leaves..pattern.size() {
        if let Some(&parent) = pattern.rows(j).first() {
            heights[parent as usize] = heights[parent as usize].max(heights[j] + 1);
        }
    }
    let count = heights[leaves..]
        .iter()
        .max()
        .map_or(0, |tallest| tallest + 1);
    // A quadratic takes one gradient for each probe, and not two.
    let times = if quadratic { 2 } else { 1 };
    let count = if count > times * MAX_HEIGHTS {
        times * SHARED_PROBES
    } else {
        count
    };
    let mut sets = vec![Vec::new(); count];
    (leaves..pattern.size()).for_each(|j| sets[heights[j] % count].push(j));
    sets
}

impl Evaluation {
    fn add(&mut self, weight: f64, other: &Self) {
        let sums = self.by_globals.iter_mut().chain(&mut self.by_locals);
        let terms = other.by_globals.iter().chain(&other.by_locals);
        sums.zip(terms)
            .for_each(|(sum, term)| *sum += weight * term);
    }
}

impl Given<'_> {
    /// The gradient of the globals' marginal, and the shift of the locals from their mode (and the
    /// leaves from their own means) at which their expected gradient vanishes.
    pub(super) fn expectations(
        &self,
        mode: &Mode,
        leaves: &[Leaf],
        rng: &mut Rng,
    ) -> Option<(Vec<f64>, Vec<f64>)> {
        let (sets, pattern) = (&self.solver.probe_sets, self.solver.pattern());
        let size = mode.point.len();
        let mut expected = Evaluation {
            value: 0.0,
            by_globals: vec![0.0; self.globals.len()],
            by_locals: vec![0.0; size],
        };
        let probe = |set: &Vec<usize>| {
            let mut noise = vec![0.0; size];
            set.iter()
                .for_each(|&j| noise[j] = if rng.uniform() < 0.5 { -1.0 } else { 1.0 });
            mode.factor.colour(pattern, noise)
        };
        let probes: Vec<Vec<f64>> = sets.iter().map(probe).collect();
        let Some(centre) = &mode.centre else {
            for corner in 0..=probes.len() {
                let offset = simplex_corner(&probes, corner);
                expected.add(
                    1.0 / (probes.len() + 1) as f64,
                    &self.at_offset(&mode.point, 1.0, &offset)?,
                );
            }
            return Some((expected.by_globals, vec![0.0; size]));
        };
        let weight = 0.5 / (STEP * STEP);
        for probe in &probes {
            expected.add(weight, &self.at_offset(&mode.point, STEP, probe)?);
            expected.add(weight, &self.at_offset(&mode.point, -STEP, probe)?);
        }
        expected.add(-2.0 * weight * sets.len() as f64, centre);
        let nodes: Vec<[f64; 3]> = leaves.iter().map(nodes).collect();
        for (at, weight) in WEIGHTS.into_iter().enumerate() {
            expected.add(weight, &self.with_leaves_at(mode, |j| nodes[j][at])?);
        }

        let whitened = mode.factor.whiten_gradient(pattern, &expected.by_locals);
        let shift = mode.factor.colour(pattern, whitened);
        let length = 1e-4;
        let shifted = self.at_offset(&mode.point, length, &shift)?;
        let changes = (shifted.by_globals.iter().zip(&centre.by_globals))
            .map(|(new, old)| (new - old) / length);
        let gradient = expected
            .by_globals
            .iter()
            .zip(changes)
            .map(|(sum, change)| sum + change);
        Some((gradient.collect(), shift))
    }
}

/// One of `n + 1` sums of the `n` probes, whose coefficients have mean 0 and unit covariance (the
/// columns of Helmert's matrix). The mean of a quadratic over them is its exact expectation.
fn simplex_corner(probes: &[Vec<f64>], corner: usize) -> Vec<f64> {
    let mut offset = vec![0.0; probes[0].len()];
    for (k, probe) in (1..).zip(probes).filter(|(k, _)| *k >= corner) {
        let entry = if k == corner { -(k as f64) } else { 1.0 };
        let length = entry * ((probes.len() + 1) as f64 / (k * (k + 1)) as f64).sqrt();
        (offset.iter_mut().zip(probe)).for_each(|(sum, x)| *sum += length * x);
    }
    offset
}

/// Three nodes that, under [`WEIGHTS`], have the leaf's first three moments. Every leaf has the
/// same weights, so one gradient serves them all.
fn nodes(leaf: &Leaf) -> [f64; 3] {
    let (root_2, root_3) = (2f64.sqrt(), 3f64.sqrt());
    // Turning the nodes by an angle with sine `s` gives a skewness of `(6 s - 5 s^3) / sqrt 2`.
    let wanted = root_2 * leaf.skewness.clamp(-1.6, 1.6);
    let sine = (0..3).fold(wanted / 6.0, |s: f64, _| (wanted + 5.0 * s.powi(3)) / 6.0);
    let (odd, even) = (root_3 * (1.0 - sine * sine).sqrt(), root_2 * sine);
    [even - odd, -0.5 * even, even + odd].map(|node| leaf.mean + leaf.sd * node)
}
