//! The first component.

mod directions;
mod laplace;
mod mean_field;

pub use directions::narrowed;
pub use laplace::laplace;

use super::refine::{Refined, Schedule, measure, refine};
use crate::inference::diagnostics::GAP;
use crate::inference::mixture::{Family, Gaussian};
use crate::inference::numerics::{MAX_PASSES, Rng, Vector};
use crate::inference::run::{Run, is_valid, valid_point};
use crate::inference::{FitError, Init, Mixture};
use directions::with_directions;
use mean_field::{START_SCALE, mean_field};

/// The first component may be the only one, so it is refined until it stops.
const FIRST: Schedule = Schedule {
    iterations: usize::MAX,
    ..Schedule::ROUND
};

/// Badly scaled regressions want a start at the mode, and hierarchical models, which have no
/// useful mode, want a mean-field one. Where the first does not fit, both are tried.
pub fn first_component(run: &Run, init: &Init, rng: &mut Rng) -> Result<Refined, FitError> {
    let point = valid_point(run, init, rng)?;
    let mut best = None;
    if run.family == Family::Dense {
        let unit = run
            .family
            .independent(point.clone(), Vector::repeat(run.dimension, 1.0));
        let (at_mode, _) = laplace(run, unit, MAX_PASSES);
        best = Some(refine(run, Mixture::single(at_mode), Schedule::TRIAL, rng));
    }
    let best = match best {
        // The neck of a funnel fits well too, but keeps moving.
        Some(best) if best.misfits[0] < GAP.rough && best.moved < run.settings.gap_tolerance => best,
        best => {
            let diagonal = mean_field(run, towards_zero(run, init, point), rng);
            let rival = refine(run, Mixture::single(diagonal), Schedule::TRIAL, rng);
            best.filter(|best| best.elbo > rival.elbo).unwrap_or(rival)
        }
    };
    Ok(converge(run, best.mixture.gaussian(0).clone(), rng))
}

/// Refines a marginal's start, which is near already. The later rounds carry on what this leaves.
pub fn from_laplace(run: &Run, mixture: &Mixture, rng: &mut Rng) -> Refined {
    let schedule = Schedule {
        tolerance: 0.1,
        iterations: 3 + run.dimension / 8,
        ..Schedule::ROUND
    };
    refine(run, mixture.clone(), schedule, rng)
}

/// Measures a resumed mixture. A lone component may have been stopped anywhere on its way, so unless
/// it fits well, a start from its mean competes with it.
pub fn resume(run: &Run, mixture: &Mixture, rng: &mut Rng) -> Refined {
    let old = measure(run, mixture, rng);
    if mixture.len() > 1 || old.misfits[0] < run.settings.gap_tolerance || run.halted().is_some() {
        return old;
    }
    let new = first_component(run, &Init::Point(mixture.mean()), rng);
    new.ok().filter(|new| new.elbo > old.elbo).unwrap_or(old)
}

/// A random start is shrunk by [`START_SCALE`] if that leaves it valid.
pub fn towards_zero(run: &Run, init: &Init, point: Vector) -> Vector {
    let milder = &point * START_SCALE;
    let usable = matches!(init, Init::Radius(_)) && is_valid(run, &milder);
    if usable { milder } else { point }
}

/// Refines one component to convergence.
pub fn converge(run: &Run, gaussian: Gaussian, rng: &mut Rng) -> Refined {
    let directed = with_directions(run, &gaussian, rng);
    let mut refined = |start| refine(run, Mixture::single(start), FIRST, rng);
    match directed.map(&mut refined) {
        // New directions can take a truncated component out of the support.
        Some(fit) if fit.elbo.is_finite() => fit,
        _ => refined(gaussian),
    }
}
