//! Divides a component in two, in the way that its residual asks for.

use crate::inference::Mixture;
use crate::inference::boost::refine::estimate;
use crate::inference::context::Context;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{MAX_PASSES, Matrix, Rng, columns};

/// The halves lie this many standard deviations to each side, and keep the variance of the whole.
/// Further apart they differ sooner, but start from a lower ELBO.
const OFFSET: f64 = 0.7;

/// For heavy tails the halves are concentric, with this multiple of the spread and its inverse.
/// More reaches far tails in fewer rounds, and starts from a lower ELBO.
const TAIL_SCALE: f64 = 1.5;

/// Tails are heavy if a quartic explains this share of the scores' sum of squares. More leaves some
/// heavy tails to sideways splits, which reach them slowly.
const MIN_RADIAL_SHARE: f64 = 0.3;

/// Two Gaussians to share the weight of component `index`, from its scores `s` at the base `draws`.
pub fn split(
    cx: &Context,
    mixture: &Mixture,
    index: usize,
    draws: &Matrix,
    rng: &mut Rng,
) -> Option<[Gaussian; 2]> {
    if cx.halted().is_some() {
        return None;
    }
    let gaussian = mixture.gaussian(index);
    let scores = estimate(cx, mixture, index, draws).scores;
    if has_heavy_tails(draws, &scores) {
        // In many dimensions the same ratio of scales would leave no overlap.
        let power = (cx.dimension as f64).sqrt().recip();
        return Some([-power, power].map(|power| gaussian.scaled(TAIL_SCALE.powf(power))));
    }
    // The top eigenvector of the sum of s s', by the power method.
    let mut direction = (&scores * rng.normal_vector(scores.ncols())).try_normalize(0.0)?;
    for _ in 0..MAX_PASSES {
        direction = (&scores * scores.tr_mul(&direction)).try_normalize(0.0)?;
    }
    let variance = 1.0 - OFFSET * OFFSET;
    let narrowed = cx.family.narrowed(gaussian.clone(), &direction, variance)?;
    let half = |offset: f64| narrowed.centred_at(gaussian.point((&direction * offset).as_slice()));
    Some([half(-OFFSET), half(OFFSET)])
}

/// Whether the scores follow a residual that rises as `|z|^4`.
fn has_heavy_tails(draws: &Matrix, scores: &Matrix) -> bool {
    let (mut product, mut pattern_squares) = (0.0, 0.0);
    for (z, s) in columns(draws).zip(columns(scores)) {
        let radius_squared: f64 = z.iter().map(|z| z * z).sum();
        // The pattern (|z|^2 - d - 2) z is orthogonal to every linear one.
        let excess = radius_squared - z.len() as f64 - 2.0;
        product += excess * z.iter().zip(s).map(|(z, s)| z * s).sum::<f64>();
        pattern_squares += excess * excess * radius_squared;
    }
    product > 0.0 && product * product > MIN_RADIAL_SHARE * pattern_squares * scores.norm_squared()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::refine::base_draws;
    use crate::inference::boost::testing::{Density, divergence, gaussian, with_target};
    use crate::inference::mixture::Family;

    /// The halves of a standard normal in the plane, if `slope` is the residual's gradient.
    fn halves(slope: fn(&[f64]) -> [f64; 2], check: impl FnOnce([Gaussian; 2])) {
        let target = Density(2, |x: &[f64], gradient: &mut [f64]| {
            (0..2).for_each(|i| gradient[i] = slope(x)[i] - x[i]);
            0.0
        });
        with_target(&target, Family::Dense, |cx, rng| {
            let fit = Mixture::single(gaussian(&[0.0; 2], &[1.0, 0.0, 0.0, 1.0]));
            check(split(cx, &fit, 0, &base_draws(cx, &fit, 1.0, rng), rng).unwrap());
        });
    }

    #[test]
    fn a_skewed_coordinate_is_the_one_divided() {
        let quadratic = |x: &[f64]| [0.0, 0.1 * (x[1] * x[1] - 1.0)];
        halves(quadratic, |halves| {
            assert!(halves[0].mean[1] * halves[1].mean[1] < 0.0);
            let factor = [1.0, 0.0, 0.0, (1.0 - OFFSET * OFFSET).sqrt()];
            for half in halves {
                let mean = [0.0, OFFSET.copysign(half.mean[1])];
                assert!(divergence(&half, &gaussian(&mean, &factor)) < 1e-12);
            }
        });
    }

    #[test]
    fn heavy_tails_get_a_core_and_a_tail() {
        let quartic = |x: &[f64]| [0, 1].map(|i| 0.1 * (x[0] * x[0] + x[1] * x[1] - 4.0) * x[i]);
        halves(quartic, |[core, tail]| {
            assert_eq!(core.mean, tail.mean);
            assert!(core.standard_deviations.max() < 1.0 && tail.standard_deviations.min() > 1.0);
        });
    }
}
