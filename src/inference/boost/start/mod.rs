//! The first component.

mod directions;
mod laplace;
mod mean_field;

pub use laplace::laplace;

use super::refine::{Refined, Schedule, measure, refine};
use super::stopping::GAP_TOLERANCE;
use crate::inference::mixture::{Family, Gaussian};
use crate::inference::numerics::{Rng, Vector};
use crate::inference::run::{Run, Shortcuts, is_valid, valid_point};
use crate::inference::{FitError, Init, Mixture};
use directions::renew_directions;
use mean_field::mean_field;

/// Each pass mends more of a bad scaling. Where there is no mode, all are spent in vain.
const LAPLACE_PASSES: usize = 10;

/// A Laplace start needs no rival if its misfit and its last step are below these. Higher limits
/// save the mean-field start, but pass the neck of a funnel, which fits well and keeps moving.
const SOUND_MISFIT: f64 = 0.3;
const SOUND_MOVEMENT: f64 = 0.05;

/// The first component may be the only one, so it is refined until it stops.
const FIRST: Schedule = Schedule {
    iterations: usize::MAX,
    ..Schedule::ROUND
};

/// Low-rank directions are chosen up to this many times, each followed by this many iterations,
/// while the misfit is at least this. Each time costs about 2,000 gradients.
const RENEWALS: usize = 4;
const RENEWAL_ITERATIONS: usize = 20;
const RENEWAL_MISFIT: f64 = 2.0;

/// Badly scaled regressions want a start at the mode, and hierarchical models, which have no
/// useful mode, want a mean-field one. Where the first does not fit, both are tried.
pub fn first_component(run: &Run, init: &Init, rng: &mut Rng) -> Result<Refined, FitError> {
    let point = valid_point(run, init, rng)?;
    let mut best = None;
    if run.family == Family::Dense {
        let unit = Family::Dense.independent(point.clone(), Vector::repeat(run.dimension, 1.0));
        let (at_mode, _) = laplace(run, unit, LAPLACE_PASSES);
        best = Some(refine(run, Mixture::single(at_mode), Schedule::TRIAL, rng));
    }
    let best = match best {
        Some(best) if best.misfits[0] < SOUND_MISFIT && best.moved < SOUND_MOVEMENT => best,
        best => {
            let diagonal = mean_field(run, towards_zero(run, init, point), rng);
            let rival = refine(run, Mixture::single(diagonal), Schedule::TRIAL, rng);
            best.filter(|best| best.elbo > rival.elbo).unwrap_or(rival)
        }
    };
    Ok(converge(run, best.mixture.gaussian(0).clone(), rng))
}

/// Measures a resumed mixture. A lone component may have been stopped anywhere on its way, so unless
/// it fits well, a start from its mean competes with it.
pub fn resume(run: &Run, mixture: &Mixture, rng: &mut Rng) -> Refined {
    if let Some(Shortcuts { tolerance, .. }) = run.settings.shortcuts {
        let schedule = Schedule {
            tolerance,
            ..Schedule::ROUND
        };
        return refine(run, mixture.clone(), schedule, rng);
    }
    let old = measure(run, mixture, rng);
    if mixture.len() > 1 || old.misfits[0] < GAP_TOLERANCE || run.halted().is_some() {
        return old;
    }
    let new = first_component(run, &Init::Point(mixture.mean()), rng);
    new.ok().filter(|new| new.elbo > old.elbo).unwrap_or(old)
}

/// A random start is made milder if it can be: wide ones lead the ELBO to poor local optima.
fn towards_zero(run: &Run, init: &Init, point: Vector) -> Vector {
    let milder = &point * 0.1;
    let usable = matches!(init, Init::Radius(_)) && is_valid(run, &milder);
    if usable { milder } else { point }
}

/// Refines one component to convergence.
pub fn converge(run: &Run, gaussian: Gaussian, rng: &mut Rng) -> Refined {
    if run.family != Family::LowRank {
        return refine(run, Mixture::single(gaussian), FIRST, rng);
    }
    let mut renewed = |old: &Gaussian| {
        let gaussian = renew_directions(run, old, rng).unwrap_or_else(|| old.clone());
        refine(
            run,
            Mixture::single(gaussian),
            Schedule {
                iterations: RENEWAL_ITERATIONS,
                ..FIRST
            },
            rng,
        )
    };
    let mut best = renewed(&gaussian);
    for _ in 1..RENEWALS {
        // The ELBO's noise grows as the root of the misfit.
        let noise = best.misfits[0].sqrt();
        if best.misfits[0] < RENEWAL_MISFIT || run.halted().is_some() {
            break;
        }
        let rival = renewed(best.mixture.gaussian(0));
        let gain = rival.elbo - best.elbo;
        if gain > -noise || !best.elbo.is_finite() {
            best = rival;
        }
        if gain.abs() < noise {
            break;
        }
    }
    best
}
