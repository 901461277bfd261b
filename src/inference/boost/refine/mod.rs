//! Natural-gradient ascent of the ELBO in all the components and weights of a mixture.

mod base_draws;
mod estimate;
mod optimiser;
mod step_size;
mod truncation;
mod weights;

pub use base_draws::{antithetic, base_draws};
pub use estimate::estimate;

use std::iter::zip;

use rayon::prelude::*;

use crate::inference::Mixture;
use crate::inference::context::Context;
use crate::inference::diagnostics::improper;
use crate::inference::numerics::Rng;
use estimate::Moments;
use optimiser::Optimiser;

/// How long to refine. More iterations and a lower tolerance gain ELBO for gradients.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub iterations: usize,
    /// Converged once two steps running are below this share of the misfit, in KL divergence.
    pub tolerance: f64,
    /// The share of the mixture thought to be within the support.
    pub support: f64,
    /// The multiple of the usual number of base draws.
    pub draws: f64,
}

impl Schedule {
    /// For a round of boosting. Later rounds carry on what it leaves undone.
    pub const ROUND: Self = Self {
        iterations: 10,
        tolerance: 0.005,
        support: 1.0,
        draws: 1.0,
    };

    /// Enough to tell a promising Gaussian from a hopeless one.
    pub const TRIAL: Self = Self {
        iterations: Self::ROUND.iterations / 2,
        ..Self::ROUND
    };

    const ONCE: Self = Self {
        iterations: 1,
        ..Self::ROUND
    };
}

pub struct Refined {
    pub mixture: Mixture,
    /// As measured just before the last step.
    pub elbo: f64,
    /// `Var_k[r] / 2` for each component `k`: about its share of the KL divergence, before weighting.
    pub misfits: Vec<f64>,
    /// The KL divergence of the last step, capped at 1 for each component and averaged over them.
    pub moved: f64,
}

/// The ELBO and misfits of `mixture` as it is.
pub fn measure(cx: &Context, mixture: &Mixture, rng: &mut Rng) -> Refined {
    let mut measured = refine(cx, mixture.clone(), Schedule::ONCE, rng);
    measured.mixture = mixture.clone();
    measured
}

pub fn refine(cx: &Context, mut mixture: Mixture, schedule: Schedule, rng: &mut Rng) -> Refined {
    let mut optimisers: Vec<Optimiser> = mixture.gaussians().map(Optimiser::new).collect();
    let (mut elbo, mut misfits) = (f64::NEG_INFINITY, vec![0.0; mixture.len()]);
    let (mut support, mut moved, mut small_steps) = (schedule.support, 1.0, 0);
    for _ in 0..schedule.iterations.min(cx.effort.max_iterations) {
        let multiple = schedule.draws / support.max(f64::EPSILON);
        let draws = base_draws(cx, &mixture, multiple, rng);
        // One iteration of a large mixture can take seconds, so it too may be cut short.
        let step = |(k, optimiser): (usize, &mut Optimiser)| {
            (k == 0 || cx.halted().is_none()).then(|| optimiser.step(cx, &mixture, k, &draws))
        };
        let numbered = optimisers.par_iter_mut().enumerate().with_max_len(1);
        let moments: Option<Vec<Moments>> = numbered.map(step).collect();
        let Some(moments) = moments else { break };

        let old = mixture.weights();
        let average = |of: &dyn Fn(usize) -> f64| zip(0.., &old).map(|(k, w)| w * of(k)).sum();
        elbo = weights::elbo(&old, &moments);
        misfits = moments.iter().map(|it| 0.5 * it.variance).collect();
        support = 1.0 - average(&|k| 1.0 - moments[k].support);
        moved = average(&|k| optimisers[k].moved.min(1.0));
        let misfit: f64 = average(&|k| misfits[k].min(1.0));
        let new = weights::update(&old, &moments, average(&|k| optimisers[k].step_size.rate));
        mixture = Mixture::from_parts(zip(new, optimisers.iter().map(|it| it.gaussian.clone())));

        // An exact fit has no misfit, and must stop too.
        let is_small = moved < schedule.tolerance * (misfit + Schedule::ROUND.tolerance);
        small_steps = if is_small { small_steps + 1 } else { 0 };
        let escaped = mixture.gaussians().find_map(improper::escaped);
        if small_steps == 2 || escaped.is_some() || cx.halted().is_some() {
            break;
        }
    }
    let gaussians = optimisers.into_iter().map(Optimiser::into_safe_gaussian);
    Refined {
        mixture: Mixture::from_parts(zip(mixture.weights(), gaussians)),
        elbo,
        misfits,
        moved,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::testing::{divergence, gaussian, normals, with_context};

    #[test]
    fn one_full_step_reaches_a_gaussian_target() {
        let p = gaussian(&[0.5, -0.4], &[1.3, 0.0, 0.4, 0.6]);
        with_context(&Mixture::single(p.clone()), |cx, rng| {
            let start = Mixture::single(gaussian(&[0.0; 2], &[1.0, 0.0, 0.0, 1.0]));
            let stepped = refine(cx, start, Schedule::ONCE, rng).mixture;
            assert!(divergence(stepped.gaussian(0), &p) < 1e-12);
        });
    }

    #[test]
    fn one_full_step_gives_separate_modes_their_weights() {
        let target = normals(&[(0.4, -20.0, 1.0), (0.6, 20.0, 2.0)]);
        with_context(&target, |cx, rng| {
            let start = normals(&[(0.5, -20.0, 1.0), (0.5, 20.0, 2.0)]);
            let refined = refine(cx, start, Schedule::ONCE, rng);
            assert!((refined.mixture.weights()[0] - 0.4).abs() < 1e-12);
            assert!((refined.elbo - 0.5 * (0.8f64 * 1.2).ln()).abs() < 1e-12);
        });
    }
}
