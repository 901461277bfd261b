//! The gradient of the marginal, and the shift from the effects' mode to their mean.
//!
//! Write `f = log p(g, r)`. Differentiating `p(g) = integral of exp(f) dr` under the integral gives
//! Fisher's identity, and integrating by parts gives its companion:
//!
//! ```text
//! grad log p(g) = E[grad_g f]          0 = E[grad_r f]
//! ```
//!
//! Both expectations are under `p(r | g)`. Take that to be `r = m + s + A z`, with `m` the mode, `s` a
//! small shift and `z` standard normal. To third order in `f`, for either gradient `F`,
//!
//! ```text
//! E[F] = F(m) + F'(m) s + (1/2) sum over j of F''(m)[A e_j, A e_j]
//! ```
//!
//! For `F = grad_r f`, `F'` is `-Q`, so the second identity gives `s` as `Q^-1` times the other two
//! terms. One difference along `s` then completes the first. The result is the exact gradient of
//! Laplace's approximation (Kristensen, Nielsen, Berg, Skaug and Bell, 2016).
//!
//! The sum needs no difference for each `j`. Effects of one height in the elimination tree do not
//! interact, so one probe, `A` times their random signs, gives all their terms. Where several
//! heights share a probe, what they do to one another is noise of mean zero (Hutchinson, 1989).

use rayon::prelude::*;

use super::factor::Pattern;
use super::leaves::Leaf;
use super::newton::Maximum;
use super::{Evaluation, Given};
use crate::inference::numerics::{Rng, add_scaled};

/// The step of the second differences, in standard deviations, and of the first one along `s`.
const STEP: f64 = 0.02;
const SHIFT_STEP: f64 = 1e-4;

/// The Gauss-Hermite weights for the nodes -sqrt 3, 0 and sqrt 3.
const WEIGHTS: [f64; 3] = [1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0];

/// How many probes to take, and the seed of their signs.
#[derive(Clone, Copy)]
pub struct Probes {
    pub most: usize,
    pub signs: u64,
}

impl Probes {
    /// With the same signs every time, so that their noise does not enter a difference.
    pub const fn fixed(most: usize) -> Self {
        Self { most, signs: 0 }
    }
}

/// The height of each effect in the elimination tree.
pub fn heights(pattern: &Pattern) -> Vec<usize> {
    let mut heights = vec![0; pattern.size()];
    for j in 0..pattern.size() {
        if let Some(&parent) = pattern.rows(j).first() {
            heights[parent as usize] = heights[parent as usize].max(heights[j] + 1);
        }
    }
    heights
}

impl Evaluation {
    fn add(&mut self, weight: f64, other: &Self) {
        add_scaled(&mut self.by_globals, weight, &other.by_globals);
        add_scaled(&mut self.by_locals, weight, &other.by_locals);
    }
}

impl Given<'_> {
    /// The marginal's gradient, and the whitened shift from `top.point`. The `leaves` have their
    /// expectations taken by quadrature, and their shift is from their own means.
    pub(super) fn expectations(
        &self,
        top: &Maximum,
        leaves: &[Leaf],
        probes: Probes,
    ) -> Option<(Vec<f64>, Vec<f64>)> {
        let (pattern, centre) = (self.solver.pattern(), &top.centre);
        let mut expected = centre.clone();
        let probes = self.probes(top, leaves.len(), probes);
        let corners = (0..=probes.len())
            .into_par_iter()
            .filter(|_| !probes.is_empty());
        let at = |corner| self.at_offset(&top.point, STEP, &simplex_corner(&probes, corner));
        for found in corners.map(at).collect::<Vec<_>>() {
            let weight = 1.0 / ((probes.len() + 1) as f64 * STEP * STEP);
            expected.add(weight, &found?);
            expected.add(-weight, centre);
        }
        if !leaves.is_empty() {
            let nodes: Vec<[f64; 3]> = leaves.iter().map(nodes).collect();
            for (at, weight) in WEIGHTS.into_iter().enumerate() {
                expected.add(weight, &self.with_leaves_at(top, |j| nodes[j][at])?);
            }
            expected.add(-1.0, centre);
        }
        let whitened = top.factor.whiten_gradient(pattern, &expected.by_locals);
        let shift = top.factor.unwhiten(pattern, whitened.clone());
        expected.add(
            1.0 / SHIFT_STEP,
            &self.at_offset(&top.point, SHIFT_STEP, &shift)?,
        );
        expected.add(-1.0 / SHIFT_STEP, centre);
        Some((expected.by_globals, whitened))
    }

    /// For the effects after the first `leaves`. The lowest heights hold most of them, and have half
    /// of the probes to themselves. The others share the rest.
    fn probes(&self, top: &Maximum, leaves: usize, probes: Probes) -> Vec<Vec<f64>> {
        let (heights, mut rng) = (&self.solver.form.heights, Rng::new(probes.signs));
        let mut signs = vec![Vec::new(); probes.most];
        let alone = probes.most / 2;
        for j in leaves..heights.len() {
            let shared = heights[j].saturating_sub(alone) % (probes.most - alone);
            let own = &mut signs[heights[j].min(alone) + shared];
            own.resize(heights.len(), 0.0);
            own[j] = rng.sign();
        }
        let used = signs.into_iter().filter(|signs| !signs.is_empty());
        (used.map(|signs| top.factor.unwhiten(self.solver.pattern(), signs))).collect()
    }
}

/// One of `n + 1` sums of the `n` probes, whose coefficients have mean 0 and unit covariance (the
/// columns of Helmert's matrix). The mean of a quadratic over them is its exact expectation.
fn simplex_corner(probes: &[Vec<f64>], corner: usize) -> Vec<f64> {
    let mut offset = vec![0.0; probes[0].len()];
    for (k, probe) in (1..).zip(probes).filter(|(k, _)| *k >= corner) {
        let entry = if k == corner { -(k as f64) } else { 1.0 };
        let length = entry * ((probes.len() + 1) as f64 / (k * (k + 1)) as f64).sqrt();
        add_scaled(&mut offset, length, probe);
    }
    offset
}

/// Three nodes that, under [`WEIGHTS`], have the leaf's first three moments. Every leaf has the
/// same weights, so one gradient serves them all.
fn nodes(leaf: &Leaf) -> [f64; 3] {
    let (root_2, root_3) = (2f64.sqrt(), 3f64.sqrt());
    // Rotating the nodes by an angle with sine `s` gives a skewness of `(6 s - 5 s^3) / sqrt 2`.
    let wanted = root_2 * leaf.skewness.clamp(-1.6, 1.6);
    let sine = (0..3).fold(wanted / 6.0, |s: f64, _| (wanted + 5.0 * s.powi(3)) / 6.0);
    let (odd, even) = (root_3 * (1.0 - sine * sine).sqrt(), root_2 * sine);
    [even - odd, -0.5 * even, even + odd].map(|node| leaf.mean + leaf.sd * node)
}
