//! Moves all the components and weights of a mixture uphill in the ELBO, a sweep at a time.

mod climber;
mod design;
mod pace;
mod step;
mod survey;
mod truncation;
mod weights;

pub use design::{antithetic, design};
pub use step::Step;
pub use survey::{Survey, survey};

use rayon::prelude::*;

use crate::inference::numerics::Rng;
use crate::inference::run::Run;
use crate::inference::{Mixture, runaway};
use climber::Climber;
use survey::Levels;

/// Steps this small in KL divergence are convergence, however well the mixture fits.
const NEGLIGIBLE_KL: f64 = 2e-5;

/// A plan that cools shortens its steps over this many sweeps.
const COOLING_SWEEPS: f64 = 5.0;

/// Up to here each component has its own draws, so that their noise averages out. In more
/// dimensions separate noise would push the components apart, and they share one design.
const MAX_OWN_DESIGN_DIMENSION: usize = 32;

/// A costly target gets no more sweeps than this in a round, on half the draws.
const COSTLY_SWEEPS: usize = 6;

/// How long and how finely to refine.
#[derive(Clone, Copy)]
pub struct Plan {
    pub sweeps: usize,
    /// Converged once two sweeps running move by less than this share of the misfit.
    pub tolerance: f64,
    /// Times the least sound number of draws.
    pub draws: f64,
    /// The first share of the natural gradient.
    pub rate: f64,
    /// Whether the last steps shorten, which averages their noise away.
    pub cools: bool,
    /// The share of the mixture thought to be within the support.
    pub support: f64,
}

pub struct Refined {
    pub mixture: Mixture,
    /// As measured just before the last step.
    pub elbo: f64,
    /// Half the variance of the residual on each component's draws: about its share of the KL
    /// divergence, before weighting.
    pub misfits: Vec<f64>,
    /// The KL divergence of the last step, capped at 1 for each component and averaged over them.
    pub moved: f64,
}

pub fn refine(run: &Run, mut mixture: Mixture, mut plan: Plan, rng: &mut Rng) -> Refined {
    if run.effort.is_costly {
        plan.sweeps = plan.sweeps.min(COSTLY_SWEEPS);
        plan.draws *= 0.5;
    }
    let climber = |gaussian| Climber::new(gaussian, plan.rate);
    let mut climbers: Vec<Climber> = mixture.gaussians().map(climber).collect();
    let (mut elbo, mut misfits) = (f64::NEG_INFINITY, vec![0.0; mixture.len()]);
    let (mut support, mut moved, mut calm_sweeps) = (plan.support, 1.0, 0);
    for sweep in 0..plan.sweeps {
        if plan.cools {
            let ceiling = (plan.sweeps - sweep) as f64 / COOLING_SWEEPS;
            climbers
                .iter_mut()
                .for_each(|climber| climber.pace.cool(ceiling));
        }
        // Rejected draws teach nothing, and spoil the design's exact moments.
        let spare = 1.0 / support.max(0.06) + (20.0 * (1.0 - support)).min(1.0);
        let seed = rng.seed();
        let design_for =
            |index| design(&mixture, plan.draws * spare, &mut Rng::stream(seed, index));
        let shared = (run.dimension > MAX_OWN_DESIGN_DIMENSION).then(|| design_for(0));
        let levels: Vec<Levels> = (climbers.par_iter_mut().enumerate().with_max_len(1))
            .map(|(index, climber)| match &shared {
                Some(design) => climber.advance(run, &mixture, index, design),
                None => climber.advance(run, &mixture, index, &design_for(index)),
            })
            .collect();

        let old_weights = mixture.weights();
        let average = |value: &dyn Fn(usize) -> f64| -> f64 {
            old_weights
                .iter()
                .enumerate()
                .map(|(index, weight)| weight * value(index))
                .sum()
        };
        elbo = weights::elbo(&old_weights, &levels);
        misfits = levels.iter().map(|level| 0.5 * level.variance).collect();
        support = 1.0 - average(&|index| 1.0 - levels[index].support);
        let new_weights = weights::refit(
            &old_weights,
            &levels,
            average(&|index| climbers[index].pace.rate),
        );
        moved = average(&|index| climbers[index].moved.min(1.0));
        let misfit = average(&|index| misfits[index].min(1.0));
        let gaussians = climbers.iter().map(|climber| climber.gaussian.clone());
        mixture = Mixture::from_parts(new_weights.into_iter().zip(gaussians));

        calm_sweeps = if moved < plan.tolerance * misfit + NEGLIGIBLE_KL {
            calm_sweeps + 1
        } else {
            0
        };
        let escaped = mixture
            .gaussians()
            .any(|gaussian| runaway::escaped(gaussian).is_some());
        if calm_sweeps == 2 || escaped || run.halted().is_some() {
            break;
        }
    }
    let gaussians = climbers.into_iter().map(Climber::into_safe_gaussian);
    let mixture = Mixture::from_parts(mixture.weights().into_iter().zip(gaussians));
    Refined {
        mixture,
        elbo,
        misfits,
        moved,
    }
}
