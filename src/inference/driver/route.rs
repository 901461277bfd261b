//! The choice between the joint density and the marginal of the globals.

use std::sync::OnceLock;

use crate::inference::boost::Refined;
use crate::inference::boost::start::{first_component, towards_zero};
use crate::inference::context::{Context, Costs, Effort, Stage, is_valid, valid_point};
use crate::inference::marginal::{Marginal, Prepared, Split, Unprepared, prepare, resume};
use crate::inference::mixture::MAX_AUTO_DENSE_DIMENSION;
use crate::inference::numerics::{Rng, Vector};
use crate::inference::{
    Algorithm, CovarianceKind, FitError, Init, IntegrateOut, Locals, Mixture, Options,
};

/// Without a marginal, the joint density is boosted.
#[derive(Default)]
pub struct Route {
    prepared: Option<Prepared>,
    /// The same marginal, prepared anew if the search finds other modes.
    moved: OnceLock<Prepared>,
}

impl Route {
    fn new(prepared: Option<Prepared>) -> Self {
        let moved = OnceLock::new();
        Self { prepared, moved }
    }

    pub fn marginal<'a>(&'a self, cx: &'a Context) -> Option<Marginal<'a>> {
        let prepared = self.prepared.as_ref()?;
        Some(Marginal::new(
            &cx.target,
            &prepared.solver,
            &prepared.starts,
        ))
    }

    /// What suits the marginal, if a correction has these costs.
    pub fn effort(&self, correction: Option<Costs>) -> Option<Effort> {
        let prepared = self.prepared.as_ref()?;
        let usual = Effort::marginal(prepared.locals.globals().len(), prepared.is_linear);
        Some(Effort {
            correction,
            ..usual
        })
    }

    pub fn locals(&self) -> Option<&Locals> {
        Some(&self.moved.get().or(self.prepared.as_ref())?.locals)
    }

    /// Has `marginal` start its solves from these `modes`, if they can be solved at.
    pub fn move_to<'a>(
        &'a self,
        cx: &Context,
        marginal: &Marginal<'a>,
        modes: &Mixture,
        rng: &mut Rng,
    ) {
        if let Some(moved) = self
            .prepared
            .as_ref()
            .and_then(|it| it.around(cx, modes.clone(), rng))
        {
            let moved = self.moved.get_or_init(|| moved);
            marginal.move_to(&moved.solver, &moved.starts);
        }
    }

    /// `error` with the target's coordinate in place of a global's.
    pub fn in_target(&self, error: FitError) -> FitError {
        match (error, self.locals()) {
            (FitError::Improper { coordinate }, Some(locals)) => FitError::Improper {
                coordinate: locals.globals()[coordinate],
            },
            (error, _) => error,
        }
    }

    pub fn into_prepared(self) -> Option<Prepared> {
        self.moved.into_inner().or(self.prepared)
    }
}

/// Also gives the joint density's first component, if that had to be found on the way.
/// `joint_rng` serves only the first component, so the study leaves a joint fit as it would have been.
pub fn choose(
    cx: &Context,
    options: &Options,
    integrate_out: &IntegrateOut,
    joint_rng: &mut Rng,
) -> Result<(Route, Option<Refined>), FitError> {
    let rng = &mut Rng::stream(options.seed, 1);
    let is_plain = options.algorithm == Algorithm::Boost
        && options.covariance == CovarianceKind::Auto
        && options.resume.as_ref().is_none_or(|old| old.len() == 1);
    let named = match integrate_out {
        IntegrateOut::Auto if is_plain && Split::is_conceivable(cx) => None,
        IntegrateOut::Auto | IntegrateOut::Nothing => return Ok(Default::default()),
        _ if !is_plain || options.resume.is_some() => {
            return Err(FitError::InvalidOption(
                "integrating out needs the default algorithm and covariance, and no joint mixture to resume".to_owned(),
            ));
        }
        IntegrateOut::Resume(locals) if locals.dimension() != cx.dimension => {
            return Err(FitError::InvalidOption(format!(
                "the fit to resume has {} coordinates and the target has {}",
                locals.dimension(),
                cx.dimension
            )));
        }
        IntegrateOut::Resume(locals) => {
            options.check_room_for(locals.mixture())?;
            return Ok((Route::new(Some(resume(cx, locals, rng)?)), None));
        }
        IntegrateOut::Coordinates(named) => Some(checked(named, cx.dimension)?),
    };

    cx.report(Stage::Structure, None);
    let point = generic_point(cx, &options.init, rng)?;
    let split = match &named {
        Some(named) => Split::named(cx, named, &point, rng),
        None => Split::find(cx, &point, rng),
    };
    let (mut route, mut joint) = (Route::default(), None);
    if let Some(split) = split {
        cx.report(Stage::Start, None);
        let mut prepared = prepare(cx, split.clone(), &point, rng);
        // The locals of a nonlinear model may have a mode only once the globals are roughly right.
        if matches!(prepared, Err(Unprepared::NoMode)) && cx.halted().is_none() {
            let first = joint.insert(first_component(cx, &options.init, joint_rng)?);
            prepared = prepare(cx, split, &first.mixture.mean(), rng);
        }
        route.prepared = prepared.ok();
    }
    cx.target.health()?;
    if named.is_some() && route.prepared.is_none() && cx.halted().is_none() {
        return Err(FitError::NotIntegrable);
    }
    Ok((route, joint))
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
fn generic_point(cx: &Context, init: &Init, rng: &mut Rng) -> Result<Vec<f64>, FitError> {
    let point = towards_zero(cx, init, valid_point(cx, init, rng)?);
    let generic: Vector = &point + rng.in_cube(cx.dimension, 0.01);
    let usable = if is_valid(cx, &generic) {
        generic
    } else {
        point
    };
    Ok(usable.data.into())
}
