//! Curvature from a few products of the Hessian with vectors, where all of it would cost too much.

use crate::inference::boost::refine::antithetic;
use crate::inference::climb::DIFFERENCE_STEP;
use crate::inference::context::Context;
use crate::inference::mixture::{Family, Gaussian, LowRank, MIN_PRECISION, Shape};
use crate::inference::numerics::{
    Rng, Vector, add_to_columns, lanczos, ranked, row_sizes, scale_rows,
};

/// More directions hold more correlations. A draw costs `O(d k)`, and finding each takes 16 gradients.
const MAX_RANK: usize = 32;

/// The Hessian is averaged over this many antithetic pairs of draws. More are less local, and cost more.
const PAIRS: usize = 4;

/// A direction is kept if its standard deviation is off by this much on the log scale.
const MIN_LOG_ERROR: f64 = 0.15;

/// Refinement slides off a peak whose precision is more than this many times the component's. Below
/// it the component's own directions are worth more than a new diagonal.
const MAX_PRECISION: f64 = 16.0;

/// The component with new directions, from both ends of the spectrum of `-S E[Hessian] S`.
/// The Hessian's products with vectors are differences of gradients. `None` for other families.
pub fn with_directions(cx: &Context, gaussian: &Gaussian, rng: &mut Rng) -> Option<Gaussian> {
    if cx.family != Family::LowRank {
        return None;
    }
    let scales = &gaussian.conditional_deviations();
    let drawn = gaussian.points(&antithetic(cx.dimension, PAIRS, rng));
    let (log_p, gradients) = cx.target.gradients(&drawn);
    let inside: Vec<usize> = (0..log_p.len()).filter(|&i| log_p[i].is_finite()).collect();
    let points = drawn.select_columns(&inside);
    let gradients = gradients.select_columns(&inside);
    let product = |vector: &Vector| {
        let step = vector.component_mul(scales);
        let moved = add_to_columns(points.clone(), DIFFERENCE_STEP, &step);
        let (log_p, moved_gradients) = cx.target.gradients(&moved);
        let sound = !inside.is_empty() && log_p.iter().all(|value| value.is_finite());
        let fall = (&gradients - moved_gradients).column_mean();
        (sound && cx.halted().is_none()).then(|| fall.component_mul(scales) / DIFFERENCE_STEP)
    };
    let steps = (2 * MAX_RANK).min(cx.dimension);
    let (precisions, vectors) = lanczos(product, || rng.normal_vector(cx.dimension), steps)?;

    // Where the density curves upwards, a direction starts as one step would leave it.
    let positive = precisions.map(|x| if x > 0.0 { x } else { MIN_PRECISION });
    let variances = positive.map(|x| x.max(f64::EPSILON).recip());
    let error = |index: &usize| 0.5 * variances[*index].ln().abs();
    let wrong = (0..steps).filter(|index| error(index) > MIN_LOG_ERROR);
    let chosen = Vec::from_iter(ranked(wrong, error).take(MAX_RANK));
    let basis = vectors.select_columns(&chosen);
    let variances = variances.select_rows(&chosen);
    let shape = Shape::LowRank(LowRank::from_spectrum(scales.clone(), basis, &variances));
    Some(Gaussian::new(gaussian.mean.clone(), shape)).filter(Gaussian::is_finite)
}

/// `peak` itself, unless it is so much wider than the density that refinement would slide off. Then
/// a diagonal Gaussian, each precision the norm of a row of the Hessian, from a few random products.
pub fn narrowed(cx: &Context, peak: Gaussian, rng: &mut Rng) -> Gaussian {
    let scales = peak.conditional_deviations();
    let mut steps = scale_rows(rng.normals(cx.dimension, 2 * PAIRS), &scales) * DIFFERENCE_STEP;
    steps.column_mut(0).fill(0.0);
    let (_, gradients) = cx.target.gradients(&add_to_columns(steps, 1.0, &peak.mean));
    let at_peak = gradients.column(0).into_owned();
    let products = scale_rows(add_to_columns(gradients, -1.0, &at_peak), &scales) / DIFFERENCE_STEP;
    let precisions = row_sizes(&products);
    if precisions.max() < MAX_PRECISION {
        return peak;
    }
    let scales = scales.zip_map(&precisions, |scale, x| scale / x.max(1.0).sqrt());
    Gaussian::diagonal(peak.mean, scales)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::testing::{Density, with_target};
    use crate::inference::numerics::dot;

    #[test]
    fn the_one_direction_in_which_a_diagonal_is_wrong_is_found() {
        // The precision is I - 0.99 u u' with u = (1, ..., 1) / 10, so each variance is 1 + 99 / 100.
        let target = Density(100, |x: &[f64], gradient: &mut [f64]| {
            let shared = 0.0099 * x.iter().sum::<f64>();
            (gradient.iter_mut().zip(x)).for_each(|(slope, x)| *slope = shared - x);
            0.5 * dot(gradient, x)
        });
        with_target(&target, Family::LowRank, |cx, rng| {
            let diagonal = Gaussian::diagonal(Vector::zeros(100), Vector::repeat(100, 1.0));
            let found = with_directions(cx, &diagonal, rng).unwrap();
            assert_eq!(found.shape.rank(), 1);
            assert!(found.standard_deviations.add_scalar(-1.99f64.sqrt()).amax() < 1e-6);
        });
    }
}
