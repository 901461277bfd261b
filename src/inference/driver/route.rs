//! The choice between the joint density and the marginal of the globals.

use crate::inference::boost::Refined;
use crate::inference::boost::start::{first_component, towards_zero};
use crate::inference::marginal::{Prepared, Split, Unprepared, prepare, resume};
use crate::inference::mixture::MAX_AUTO_DENSE_DIMENSION;
use crate::inference::numerics::{Rng, Vector};
use crate::inference::run::{Run, Stage, is_valid, valid_point};
use crate::inference::{Algorithm, CovarianceKind, FitError, Init, IntegrateOut, Options};

/// What studying the structure found. Without a marginal, the joint density is boosted.
#[derive(Default)]
pub struct Route {
    pub prepared: Option<Prepared>,
    /// The joint density's first component, if that had to be found on the way.
    pub first: Option<Refined>,
}

/// `joint_rng` serves only the first component, so the study leaves a joint fit as it would have been.
pub fn choose(
    run: &Run,
    options: &Options,
    integrate_out: &IntegrateOut,
    joint_rng: &mut Rng,
) -> Result<Route, FitError> {
    let rng = &mut Rng::stream(options.seed, 1);
    let is_plain = options.algorithm == Algorithm::Boost
        && options.covariance == CovarianceKind::Auto
        && options.resume.as_ref().is_none_or(|old| old.len() == 1);
    let named = match integrate_out {
        IntegrateOut::Auto if is_plain && Split::is_conceivable(run) => None,
        IntegrateOut::Auto | IntegrateOut::Nothing => return Ok(Route::default()),
        _ if !is_plain || options.resume.is_some() => {
            return Err(FitError::InvalidOption(
                "integrating out needs the default algorithm and covariance, and no joint mixture to resume".to_owned(),
            ));
        }
        IntegrateOut::Resume(locals) if locals.dimension() != run.dimension => {
            return Err(FitError::InvalidOption(format!(
                "the fit to resume has {} coordinates and the target has {}",
                locals.dimension(),
                run.dimension
            )));
        }
        IntegrateOut::Resume(locals) => {
            options.check_room_for(locals.mixture())?;
            let prepared = Some(resume(run, locals, rng)?);
            return Ok(Route { prepared, first: None });
        }
        IntegrateOut::Coordinates(named) => Some(checked(named, run.dimension)?),
    };

    run.report(Stage::Structure, None);
    let point = generic_point(run, &options.init, rng)?;
    let split = match &named {
        Some(named) => Split::named(run, named, &point, rng),
        None => Split::find(run, &point, rng),
    };
    crate::dbg_log!("split {:?} at {}", split.as_ref().map(|it| &it.form.structure.globals), run.target.gradient_count());
    let mut route = Route::default();
    if let Some(split) = split {
        run.report(Stage::Start, None);
        let mut prepared = prepare(run, split.clone(), &point, rng);
        // The locals of a nonlinear model may have a mode only once the globals are roughly right.
        if matches!(prepared, Err(Unprepared::NoMode)) && run.halted().is_none() {
            let first = route.first.insert(first_component(run, &options.init, joint_rng)?);
            prepared = prepare(run, split, &first.mixture.mean(), rng);
        }
        route.prepared = prepared.ok();
    }
    run.target.health()?;
    if named.is_some() && route.prepared.is_none() && run.halted().is_none() {
        return Err(FitError::NotIntegrable);
    }
    Ok(route)
}

/// The coordinates, ascending.
fn checked(named: &[usize], dimension: usize) -> Result<Vec<usize>, FitError> {
    let mut locals = named.to_vec();
    locals.sort_unstable();
    locals.dedup();
    if locals.last().is_none_or(|&last| last >= dimension) {
        return Err(FitError::InvalidOption(format!(
            "the coordinates to integrate out must be some of the target's {dimension}"
        )));
    }
    if !(1..=MAX_AUTO_DENSE_DIMENSION).contains(&(dimension - locals.len())) {
        return Err(FitError::NotIntegrable);
    }
    Ok(locals)
}

/// A valid point near zero, where a likelihood is least likely to be saturated, but with no
/// coordinate at zero, where products vanish.
fn generic_point(run: &Run, init: &Init, rng: &mut Rng) -> Result<Vec<f64>, FitError> {
    let point = towards_zero(run, init, valid_point(run, init, rng)?);
    let generic: Vector = &point + rng.in_cube(run.dimension, 0.01);
    let usable = if is_valid(run, &generic) { generic } else { point };
    Ok(usable.data.into())
}
