//! Algorithm 1 of the paper: the weight of a new component, by stochastic gradient descent.

use itertools::izip;

use crate::inference::Mixture;
use crate::inference::context::Context;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Rng, log_add, mean_and_variance};

/// `n` and `epsilon`, as in the paper's experiments.
const SAMPLE_SIZE: usize = 100;
const TOLERANCE: f64 = 1e-4;

/// `b`, which the paper leaves open.
const INITIAL_STEP: f64 = 0.1;

/// One clipped step looks like convergence and is not. This many running at one end are.
const CLIPPED_STEPS: usize = 5;

/// Ends a descent whose noise keeps it above the tolerance. More buys a finer weight with densities.
const MAX_STEPS: usize = 400;

/// The `alpha` that minimises KL((1 - alpha) q + alpha h, p).
pub fn descend(cx: &Context, q: &Mixture, h: &Gaussian, rng: &mut Rng) -> f64 {
    let h = Mixture::single(h.clone());
    let (mut alpha, mut clipped) = (0.0f64, 0);
    for step in 1..=MAX_STEPS {
        if cx.halted().is_some() {
            return 0.0;
        }
        // The mean of gamma = log(((1 - alpha) q + alpha h) / f), over the support.
        let mean_gamma = |points: Matrix| {
            let (log_q, log_h) = (q.log_densities(&points), h.log_densities(&points));
            let gammas = izip!(log_q, log_h, cx.target.densities(&points))
                .map(|(q, h, f)| log_add((1.0 - alpha).ln() + q, alpha.ln() + h) - f);
            mean_and_variance(&Vec::from_iter(gammas)).0
        };
        let (from_h, from_q) = (sample(&h, rng), sample(q, rng));
        let (under_h, under_q) = rayon::join(|| mean_gamma(from_h), || mean_gamma(from_q));
        if !under_h.is_finite() {
            return 0.0;
        }
        let proposed = alpha - INITIAL_STEP / step as f64 * (under_h - under_q);
        let next = match under_q.is_finite() {
            true => proposed.clamp(0.0, 1.0),
            false => 1.0,
        };
        let is_stuck = next != proposed && next == alpha;
        clipped = if is_stuck { clipped + 1 } else { 0 };
        if clipped == CLIPPED_STEPS || (next == proposed && (next - alpha).abs() < TOLERANCE) {
            return next;
        }
        alpha = next;
    }
    alpha
}

fn sample(mixture: &Mixture, rng: &mut Rng) -> Matrix {
    let weights = mixture.weights();
    let mut counts = vec![0; weights.len()];
    (0..SAMPLE_SIZE).for_each(|_| counts[rng.pick(&weights)] += 1);
    let mut values = Vec::with_capacity(SAMPLE_SIZE * mixture.dimension());
    for (gaussian, count) in mixture.gaussians().zip(counts).filter(|it| it.1 > 0) {
        values.extend(&gaussian.points(&rng.normals(mixture.dimension(), count)));
    }
    Matrix::from_vec(mixture.dimension(), SAMPLE_SIZE, values)
}
