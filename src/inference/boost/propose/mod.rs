//! Proposes a larger mixture, for refinement to improve and the ELBO to judge.

mod split;

use rayon::prelude::*;

use super::refine::base_draws;
use super::stopping::Iterate;
use crate::inference::Mixture;
use crate::inference::context::Context;
use crate::inference::diagnostics::Peak;
use crate::inference::mixture::{Gaussian, MATERIAL_MASS};
use crate::inference::numerics::{Rng, ranked};
use split::split;

/// `last`'s mixture with the given modes, each weighted by its share of the mass.
pub fn with_modes(last: &Iterate, modes: Vec<(f64, Gaussian)>) -> Mixture {
    let elbo = last.assessment.robust.elbo;
    let largest = modes.iter().map(|mode| mode.0).fold(elbo, f64::max);
    let weight_of = |log_mass: f64| (log_mass - largest).exp();
    let mut parts = last.mixture.to_parts();
    (parts.iter_mut()).for_each(|part| part.0 = weight_of(elbo + part.0.ln()));
    parts.extend(modes.into_iter().map(|mode| (weight_of(mode.0), mode.1)));
    Mixture::from_parts(parts)
}

/// `last`'s mixture with half as many components again, rounded up, and `room` more at most. Up to
/// half of them go where the residual is highest. The rest split the components that fit worst.
pub fn with_new_components(cx: &Context, last: &Iterate, room: usize, rng: &mut Rng) -> Mixture {
    let mixture = &last.mixture;
    let count = mixture.len().div_ceil(2).min(room);
    let added = at_highest_residuals(last, count / 2);

    let mut parts = mixture.to_parts();
    let need = |index: &usize| parts[*index].0 * last.misfits[*index];
    let worst = Vec::from_iter(ranked(0..parts.len(), need).take(count - added.len()));
    let draws = base_draws(cx, mixture, last.assessment.support.recip(), rng);
    let seed = rng.seed();
    let halve = |&index: &usize| split(cx, mixture, index, &draws, &mut Rng::stream(seed, index));
    let halves: Vec<_> = worst.par_iter().map(halve).collect();
    for (index, halves) in worst.into_iter().zip(halves) {
        if let Some([first, second]) = halves {
            parts[index] = (0.5 * parts[index].0, first);
            parts.push((parts[index].0, second));
        }
    }
    parts.extend(added);
    Mixture::from_parts(parts)
}

/// Components at the draws where `p / q` is highest, and above `e`. Each has the covariance of the one
/// that gave its draw, and the least weight that matters.
fn at_highest_residuals(last: &Iterate, most: usize) -> Vec<(f64, Gaussian)> {
    let component = |peak: &Peak| {
        let source = last.mixture.gaussian(peak.source);
        (MATERIAL_MASS, source.centred_at(peak.point.clone()))
    };
    let peaks = last.assessment.peaks.iter().take(most);
    Vec::from_iter(peaks.filter(|peak| peak.excess > 1.0).map(component))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::testing::{gaussian, iterate, normals, with_context};

    #[test]
    fn a_mode_joins_with_its_share_of_the_mass() {
        with_context(&normals(&[(0.8, 0.0, 1.0), (0.2, 50.0, 1.0)]), |cx, rng| {
            let last = iterate(cx, &normals(&[(1.0, 0.0, 1.0)]), rng);
            let grown = with_modes(&last, vec![(0.2f64.ln(), gaussian(&[50.0], &[1.0]))]);
            assert!((grown.weights()[1] - 0.2).abs() < 1e-9);
        });
    }

    #[test]
    fn a_component_is_placed_where_the_mixture_is_too_thin() {
        // log(p / q) = x - 1/2, which passes the threshold at x = 3/2.
        with_context(&normals(&[(1.0, 1.0, 1.0)]), |cx, rng| {
            let added = at_highest_residuals(&iterate(cx, &normals(&[(1.0, 0.0, 1.0)]), rng), 3);
            assert_eq!(added.len(), 1);
            assert!(added[0].1.mean[0] > 1.5);
        });
    }
}
