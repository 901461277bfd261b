//! Divides a component in two, along the direction in which its residual varies most.

use crate::inference::Mixture;
use crate::inference::boost::refine::estimate;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{MAX_PASSES, Matrix, Rng};
use crate::inference::run::Run;

/// The halves lie this many standard deviations to each side, and keep the variance of the whole.
/// Further apart they differ sooner, but start from a lower ELBO.
const OFFSET: f64 = 0.7;
const VARIANCE: f64 = 1.0 - OFFSET * OFFSET;

/// Two Gaussians to share the weight of component `index`, from its scores `s` at the base `draws`.
pub fn split(
    run: &Run,
    mixture: &Mixture,
    index: usize,
    draws: &Matrix,
    rng: &mut Rng,
) -> Option<[Gaussian; 2]> {
    if run.halted().is_some() {
        return None;
    }
    let gaussian = mixture.gaussian(index);
    let scores = estimate(run, mixture, index, draws).scores;
    // The top eigenvector of the sum of s s', by the power method.
    let mut direction = (&scores * rng.normal_vector(scores.ncols())).try_normalize(0.0)?;
    for _ in 0..MAX_PASSES {
        direction = (&scores * scores.tr_mul(&direction)).try_normalize(0.0)?;
    }
    let narrowed = run.family.narrowed(gaussian, &direction, VARIANCE)?;
    let half = |offset: f64| narrowed.centred_at(gaussian.point((&direction * offset).as_slice()));
    Some([half(-OFFSET), half(OFFSET)])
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
        with_target(&target, Family::Dense, |run, rng| {
            let fit = Mixture::single(gaussian(&[0.0; 2], &[1.0, 0.0, 0.0, 1.0]));
            check(split(run, &fit, 0, &base_draws(run, &fit, 1.0, rng), rng).unwrap());
        });
    }

    #[test]
    fn a_skewed_coordinate_is_the_one_divided() {
        halves(
            |x| [0.0, 0.1 * (x[1] * x[1] - 1.0)],
            |halves| {
                assert!(halves[0].mean[1] * halves[1].mean[1] < 0.0);
                for half in halves {
                    let mean = [0.0, OFFSET.copysign(half.mean[1])];
                    assert!(
                        divergence(&half, &gaussian(&mean, &[1.0, 0.0, 0.0, VARIANCE.sqrt()]))
                            < 1e-12
                    );
                }
            },
        );
    }
}
