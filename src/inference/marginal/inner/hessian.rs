//! The effects' precision, minus their Hessian, from differences of gradients.
//!
//! Moving all the effects of one colour by `s` changes gradient `j` by `-sum of Q[i, j] s[i]` over
//! the `i` of that colour. No two rows of a column of the lower triangle have one colour, so once
//! the terms of earlier columns are taken out, one term is left (Powell and Toint, 1979).

use rayon::prelude::*;

use super::factor::Factor;
use super::{Evaluation, Given};
use crate::inference::marginal::structure::Colouring;
use crate::inference::numerics::{Rng, add_scaled, dot};

/// The step for a colour, in standard deviations. It is short, since the precision of a weakly
/// determined effect is a small difference of large entries.
const COLOUR_STEP: f64 = 1e-5;

/// The step for a product, whose errors are spread over all the effects.
const PRODUCT_STEP: f64 = 1e-3;

impl Given<'_> {
    /// Every entry at `point`, where the density is `centre`. `scales` are rough deviations.
    pub(super) fn measure_precision(
        &self,
        point: &[f64],
        centre: &Evaluation,
        scales: &[f64],
    ) -> Option<Vec<f64>> {
        let (structure, Colouring { colours, count }) =
            (self.solver.structure(), &self.solver.form.colouring);
        // Rounded so that `x + step` is exact, and long enough to be resolved.
        let step = |(x, scale): (&f64, &f64)| (x + (COLOUR_STEP * scale).max(1e-9 * x.abs())) - x;
        let steps: Vec<f64> = point.iter().zip(scales).map(step).collect();
        let difference = |colour: usize| {
            let moved = |j: usize| point[j] + if colours[j] == colour { steps[j] } else { 0.0 };
            let mut change = (self.at(&Vec::from_iter((0..point.len()).map(moved)))?).by_locals;
            (change.iter_mut().zip(&centre.by_locals)).for_each(|(new, old)| *new = old - *new);
            Some(change)
        };
        let differences = (0..*count).into_par_iter().map(difference);
        let mut sums: Vec<Vec<f64>> = differences.collect::<Option<_>>()?;
        let mut entries = vec![0.0; structure.rows.len()];
        for j in 0..point.len() {
            for at in structure.entries(j) {
                let i = structure.rows[at];
                entries[at] = sums[colours[i]][j] / steps[i];
                sums[colours[j]][i] -= entries[at] * steps[j];
            }
        }
        Some(entries)
    }

    /// The product of the precision at `point` with `direction`, which is about one deviation long
    /// in each effect. It takes one gradient.
    pub(super) fn product(
        &self,
        point: &[f64],
        centre: &Evaluation,
        direction: &[f64],
    ) -> Option<Vec<f64>> {
        let mut product = self.at_offset(point, PRODUCT_STEP, direction)?.by_locals;
        let pairs = product.iter_mut().zip(&centre.by_locals);
        pairs.for_each(|(new, old)| *new = (old - *new) / PRODUCT_STEP);
        Some(product)
    }

    /// The squared error of `factor` at `point` in one product with whitened random signs `u`, for
    /// which `A' Q A u` should be `u`. It estimates the sum of squares of the whitened errors.
    pub(super) fn misfit_of(
        &self,
        factor: &Factor,
        point: &[f64],
        centre: &Evaluation,
        rng: &mut Rng,
    ) -> Option<f64> {
        let pattern = self.solver.pattern();
        let signs = Vec::from_iter(point.iter().map(|_| rng.sign()));
        let product = self.product(point, centre, &factor.unwhiten(pattern, signs.clone()))?;
        let mut error = factor.whiten_gradient(pattern, &product);
        add_scaled(&mut error, -1.0, &signs);
        Some(dot(&error, &error))
    }

    /// The pivots of the precision's Cholesky factorisation at `point`, each with its diagonal entry.
    pub fn pivots(&self, point: &[f64]) -> Option<Vec<(f64, f64)>> {
        let entries = self.measure_precision(point, &self.at(point)?, &vec![1.0; point.len()])?;
        let form = &self.solver.form;
        let (pivots, _) = form.analysis.decompose(&form.structure, &entries)?;
        let diagonal = self.solver.structure().starts.iter().map(|&at| entries[at]);
        Some(pivots.into_iter().zip(diagonal).collect())
    }
}
