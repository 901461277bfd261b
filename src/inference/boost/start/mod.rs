//! The first component.

mod directions;
mod laplace;
mod mean_field;

pub use directions::narrowed;
pub use laplace::laplace;

use super::refine::{Refined, Schedule, measure, refine};
use crate::inference::context::{Context, is_valid, valid_point};
use crate::inference::diagnostics::GAP;
use crate::inference::mixture::{Family, Gaussian};
use crate::inference::numerics::{MAX_PASSES, Matrix, Rng, Vector};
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
pub fn first_component(cx: &Context, init: &Init, rng: &mut Rng) -> Result<Refined, FitError> {
    let point = valid_point(cx, init, rng)?;
    let mut best = None;
    if cx.family == Family::Dense {
        let unit = Gaussian::dense(point.clone(), Matrix::identity(cx.dimension, cx.dimension));
        let (at_mode, _) = laplace(cx, unit, MAX_PASSES);
        best = Some(refine(cx, Mixture::single(at_mode), Schedule::TRIAL, rng));
    }
    let best = match best {
        // The neck of a funnel fits well too, but keeps moving.
        Some(best) if best.misfits[0] < GAP.rough && best.moved < cx.effort.gap_tolerance => best,
        best => {
            let diagonal = mean_field(cx, towards_zero(cx, init, point), rng);
            let rival = refine(cx, Mixture::single(diagonal), Schedule::TRIAL, rng);
            best.filter(|best| best.elbo > rival.elbo).unwrap_or(rival)
        }
    };
    Ok(converge(cx, best.mixture.gaussian(0).clone(), rng))
}

/// Refines a marginal's start, which is near already. The later rounds carry on what this leaves.
pub fn from_laplace(cx: &Context, mixture: &Mixture, rng: &mut Rng) -> Refined {
    let schedule = Schedule {
        tolerance: 0.1,
        iterations: 2 + cx.dimension / 8,
        ..Schedule::ROUND
    };
    refine(cx, mixture.clone(), schedule, rng)
}

/// Measures a resumed mixture. A lone component may have been stopped anywhere on its way, so unless
/// it fits well, a start from its mean competes with it.
pub fn resume(cx: &Context, mixture: &Mixture, rng: &mut Rng) -> Refined {
    let old = measure(cx, mixture, rng);
    if mixture.len() > 1 || old.misfits[0] < cx.effort.gap_tolerance || cx.halted().is_some() {
        return old;
    }
    let new = first_component(cx, &Init::Point(mixture.mean()), rng);
    new.ok().filter(|new| new.elbo > old.elbo).unwrap_or(old)
}

/// A random start is shrunk by [`START_SCALE`] if that leaves it valid.
pub fn towards_zero(cx: &Context, init: &Init, point: Vector) -> Vector {
    let milder = &point * START_SCALE;
    let usable = matches!(init, Init::Radius(_)) && is_valid(cx, &milder);
    if usable { milder } else { point }
}

/// Refines one component to convergence.
pub fn converge(cx: &Context, gaussian: Gaussian, rng: &mut Rng) -> Refined {
    let directed = with_directions(cx, &gaussian, rng);
    let mut refined = |start| refine(cx, Mixture::single(start), FIRST, rng);
    match directed.map(&mut refined) {
        // New directions can take a truncated component out of the support.
        Some(fit) if fit.elbo.is_finite() => fit,
        _ => refined(gaussian),
    }
}
