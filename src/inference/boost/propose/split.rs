//! Divides a component in two, in the way that its residual asks for.

use crate::inference::Mixture;
use crate::inference::boost::refine::Step;
use crate::inference::boost::refine::design;
use crate::inference::boost::refine::{Survey, survey};
use crate::inference::mixture::{Gaussian, Shape};
use crate::inference::numerics::{Matrix, Rng, Vector, columns};
use crate::inference::run::{Family, Run};

/// The halves lie this many standard deviations to each side, with this variance in that direction.
const OFFSET: f64 = 0.7;
const VARIANCE: f64 = 0.6;

/// For heavy tails, the halves are concentric, with these multiples of the spread.
const CORE_SCALE: f64 = 0.7;
const TAIL_SCALE: f64 = 1.6;

const POWER_ITERATIONS: usize = 16;

/// Two Gaussians to share the weight of component `index`. If `vary`, the direction is a random
/// one among those that matter, for when the best has been tried in vain.
pub fn split(
    run: &Run,
    mixture: &Mixture,
    index: usize,
    vary: bool,
    rng: &mut Rng,
) -> Option<[Gaussian; 2]> {
    let gaussian = mixture.gaussian(index);
    let design = design(mixture, 2.0, rng);
    let Survey { scores, .. } = survey(run, mixture, index, &design);
    if !vary && has_heavy_tails(&design, &scores) {
        // In many dimensions the same ratio of scales would leave no overlap.
        let power = (run.dimension as f64).sqrt().recip();
        let scaled = |by: f64| gaussian.scaled(by.powf(power));
        return Some([scaled(CORE_SCALE), scaled(TAIL_SCALE)]);
    }
    // A restricted covariance leaves a linear part in the scores; sums over pairs cancel it.
    let scores = match run.family {
        Family::LowRank => {
            let pair = |row, pair| scores[(row, 2 * pair)] + scores[(row, 2 * pair + 1)];
            Matrix::from_fn(run.dimension, scores.ncols() / 2, pair)
        }
        Family::Dense | Family::Diagonal => scores,
    };
    // The top eigenvector of the sum of s s'.
    let mut direction = (&scores * rng.normal_vector(scores.ncols())).try_normalize(0.0)?;
    for _ in 0..if vary { 1 } else { POWER_ITERATIONS } {
        direction = (&scores * scores.tr_mul(&direction)).try_normalize(0.0)?;
    }
    let narrowed = narrowed(run, gaussian, &direction)?;
    let half = |offset: f64| narrowed.centred_at(gaussian.point((&direction * offset).as_slice()));
    Some([half(-OFFSET), half(OFFSET)])
}

/// Whether most of the scores' energy is explained by a residual that rises as `|z|^4`.
fn has_heavy_tails(design: &Matrix, scores: &Matrix) -> bool {
    let (mut product, mut pattern_energy) = (0.0, 0.0);
    for (z, s) in columns(design).zip(columns(scores)) {
        let radius_squared: f64 = z.iter().map(|z| z * z).sum();
        // The pattern (|z|^2 - d - 2) z is orthogonal to every linear one.
        let excess = radius_squared - z.len() as f64 - 2.0;
        product += excess * z.iter().zip(s).map(|(z, s)| z * s).sum::<f64>();
        pattern_energy += excess * excess * radius_squared;
    }
    product > 0.0 && product * product > 0.3 * pattern_energy * scores.norm_squared()
}

/// The Gaussian with its variance along the whitened unit vector `direction` cut to [`VARIANCE`].
fn narrowed(run: &Run, gaussian: &Gaussian, direction: &Vector) -> Option<Gaussian> {
    let change = 1.0 - VARIANCE.recip();
    let (gaussian, inside, axes) = match &*gaussian.shape {
        Shape::Dense(_) => (gaussian.clone(), direction.clone(), Vector::zeros(0)),
        Shape::LowRank(_) if run.family == Family::Diagonal => (
            gaussian.clone(),
            Vector::zeros(0),
            direction.map(|x| change * x * x),
        ),
        Shape::LowRank(low_rank) => {
            let wider = low_rank.spanning(direction);
            let inside = wider.basis.tr_mul(direction);
            let gaussian = Gaussian::new(gaussian.mean.clone(), Shape::LowRank(wider));
            (gaussian, inside, Vector::zeros(run.dimension))
        }
    };
    let curvature = &inside * inside.transpose() * change;
    Step {
        shift: Vector::zeros(run.dimension),
        curvature,
        axes,
    }
    .apply(&gaussian, 1.0)
}
