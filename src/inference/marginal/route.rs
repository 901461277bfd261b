//! The entry point for multilevel models, which chooses between the two routes.

use super::drift::Drift;
use super::fit::{Prepared, Unprepared, boost, prepare, resume};
use super::locals::Locals;
use super::structure::{Graph, Structure, candidates, choose_locals, find_pattern};
use crate::inference::fit::check;
use crate::inference::mixture::{Family, MAX_AUTO_DENSE_DIMENSION};
use crate::inference::numerics::{Rng, Vector};
use crate::inference::run::{Run, is_valid, valid_point};
use crate::inference::{
    Algorithm, Concern, CovarianceKind, Fit, FitError, Init, Mixture, Options, Round, Target,
    Verdict, fit_with_progress,
};

/// Which coordinates [`fit_multilevel`] integrates out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum IntegrateOut {
    /// The group effects, if the target's gradients show any and the result is the better for it.
    /// None if the options name a covariance or the paper's algorithm, or hold a mixture of
    /// several components to resume.
    #[default]
    Auto,
    /// None: the mixture is over every coordinate, as from [`fit`](crate::fit).
    Nothing,
    /// These.
    Coordinates(Vec<usize>),
    /// Those of an earlier fit of the same target, which boosting goes on from.
    Resume(Locals),
}

/// A fit in which some coordinates, the locals, may be integrated out. The rest are the globals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MultilevelFit {
    /// Its mixture and diagnostics are those of the globals. Its verdict is on the whole.
    pub fit: Fit,
    /// `None` if every coordinate is global.
    pub locals: Option<Locals>,
    /// The evidence on the integration, unless there is none or the fit was cut short.
    pub drift: Option<Drift>,
    /// How often boosting solved for the locals.
    pub solves: u64,
    /// How many of those solves found no mode. Such a point counts as having no density.
    pub failed_solves: u64,
}

pub type OnRound<'a> = &'a mut dyn FnMut(&Round, &Mixture, Option<&Locals>);

/// As [`fit`](crate::fit), but with group effects integrated out, so that the mixture need only
/// cover the few other coordinates. [`Draws::multilevel`](crate::Draws::multilevel) samples it.
///
/// # Errors
/// As for [`fit`](crate::fit), and [`FitError::NotIntegrable`] if named coordinates have no mode.
pub fn fit_multilevel(
    target: &impl Target,
    options: &Options,
    integrate_out: &IntegrateOut,
) -> Result<MultilevelFit, FitError> {
    fit_multilevel_with_progress(target, options, integrate_out, &mut |_, _, _| {})
}

/// The rounds are counted afresh if one route is given up for the other.
pub fn fit_multilevel_with_progress(
    target: &impl Target,
    options: &Options,
    integrate_out: &IntegrateOut,
    on_round: OnRound,
) -> Result<MultilevelFit, FitError> {
    check(options, target.dimension())?;
    let run = Run::new(target, Family::Dense, options);
    let rng = &mut Rng::stream(options.seed, 1);
    let is_plain = options.algorithm == Algorithm::Boost
        && options.covariance == CovarianceKind::Auto
        && options.resume.as_ref().is_none_or(|old| old.len() == 1);
    let prepared = match integrate_out {
        IntegrateOut::Auto if is_plain => return automatic(target, &run, options, on_round, rng),
        IntegrateOut::Auto | IntegrateOut::Nothing => {
            return joint(target, &run, options, on_round);
        }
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
        IntegrateOut::Resume(locals) => resume(&run, locals, rng)?,
        IntegrateOut::Coordinates(named) => named_locals(&run, options, named, rng)?,
    };
    boost(&run, prepared, options, on_round, rng)
}

/// The joint mixture, in the time that `run` has left and with its evaluations counted in.
fn joint(
    target: &impl Target,
    run: &Run,
    options: &Options,
    on_round: OnRound,
) -> Result<MultilevelFit, FitError> {
    run.target.health()?;
    let options = Options {
        max_time: run.time_left(),
        ..options.clone()
    };
    let mut fit = fit_with_progress(target, &options, |round, mixture| {
        on_round(round, mixture, None)
    })?;
    fit.evaluations = run.target.include(fit.evaluations);
    Ok(MultilevelFit {
        fit,
        locals: None,
        drift: None,
        solves: 0,
        failed_solves: 0,
    })
}

fn automatic(
    target: &impl Target,
    run: &Run,
    options: &Options,
    on_round: OnRound,
    rng: &mut Rng,
) -> Result<MultilevelFit, FitError> {
    let candidates = candidates(run);
    if candidates.is_empty() {
        return joint(target, run, options, on_round);
    }
    let point = generic_point(run, &options.init, rng)?;
    let choose = |graph: &Graph, point: &[f64], rng: &mut Rng| {
        choose_locals(run, graph, point, rng)
            .filter(|found| found.globals.len() <= MAX_AUTO_DENSE_DIMENSION)
    };
    let graph = find_pattern(run, &point, &candidates, rng);
    let Some((structure, graph)) =
        graph.and_then(|graph| Some((choose(&graph, &point, rng)?, graph)))
    else {
        return joint(target, run, options, on_round);
    };
    let is_small = run.dimension <= MAX_AUTO_DENSE_DIMENSION;
    // A plain regression's coefficients could be integrated out, but one Gaussian is quicker.
    if is_small && structure.is_dense() {
        let single = Options {
            max_components: Some(1),
            ..options.clone()
        };
        let trial = joint(target, run, &single, on_round)?;
        if trial.fit.verdict == Verdict::Good || run.halted().is_some() {
            return Ok(trial);
        }
    }
    let prepared = prepare_checked(run, structure, graph, &point, &candidates, &choose, rng);
    let mut marginal = match prepared.map(|prepared| boost(run, prepared, options, on_round, rng)) {
        Some(Ok(marginal)) => marginal,
        Some(Err(error @ (FitError::Target(_) | FitError::Improper { .. }))) => return Err(error),
        _ => return joint(target, run, options, on_round),
    };
    let has = |concern| marginal.fit.concerns.contains(&concern);
    let drift = marginal.drift.map_or(0.0, |drift| drift.size);
    let is_broken = has(Concern::SolvesFailed) || has(Concern::ModeLeftOut) || drift >= 1.0;
    let blames_the_route =
        marginal.fit.verdict == Verdict::Poor && (is_broken || has(Concern::ChainsDrift));
    if !is_small || !blames_the_route || run.halted().is_some() {
        return Ok(marginal);
    }
    let rival = joint(target, run, options, on_round)?;
    marginal.fit.evaluations = rival.fit.evaluations.clone();
    Ok(if is_broken || rival.fit.verdict < Verdict::Poor {
        rival
    } else {
        marginal
    })
}

fn named_locals(
    run: &Run,
    options: &Options,
    named: &[usize],
    rng: &mut Rng,
) -> Result<Prepared, FitError> {
    let mut locals = named.to_vec();
    locals.sort_unstable();
    locals.dedup();
    let globals = run.dimension.saturating_sub(locals.len());
    if locals.last().is_none_or(|&last| last >= run.dimension) {
        return Err(FitError::InvalidOption(format!(
            "the coordinates to integrate out must be some of the target's {}",
            run.dimension
        )));
    }
    if !(1..=MAX_AUTO_DENSE_DIMENSION).contains(&globals) {
        return Err(FitError::NotIntegrable);
    }
    let (point, variables) = (
        generic_point(run, &options.init, rng)?,
        run.target.variables(),
    );
    let choose = |graph: &Graph, _: &[f64], _: &mut Rng| Structure::new(graph, &locals, &variables);
    let prepared = find_pattern(run, &point, &locals, rng).and_then(|graph| {
        prepare_checked(
            run,
            choose(&graph, &point, rng)?,
            graph,
            &point,
            &locals,
            &choose,
            rng,
        )
    });
    run.target.health()?;
    prepared.ok_or(FitError::NotIntegrable)
}

type Choose<'a> = &'a dyn Fn(&Graph, &[f64], &mut Rng) -> Option<Structure>;

/// If a branch or a saturated likelihood hid an entry at `point`, looks again at the posterior's mode.
fn prepare_checked(
    run: &Run,
    structure: Structure,
    mut graph: Graph,
    point: &[f64],
    candidates: &[usize],
    choose: Choose,
    rng: &mut Rng,
) -> Option<Prepared> {
    let top = match prepare(run, structure, point, rng) {
        Err(Unprepared::WrongPattern(top)) => top,
        outcome => return outcome.ok(),
    };
    for (known, found) in graph
        .iter_mut()
        .zip(find_pattern(run, &top, candidates, rng)?)
    {
        known.extend(found);
        known.sort_unstable();
        known.dedup();
    }
    prepare(run, choose(&graph, &top, rng)?, &top, rng).ok()
}

/// A valid point near zero, where a likelihood is least likely to be saturated, but with no
/// coordinate at zero, where products vanish.
fn generic_point(run: &Run, init: &Init, rng: &mut Rng) -> Result<Vec<f64>, FitError> {
    let point = valid_point(run, init, rng)?;
    let shrunk = if matches!(init, Init::Radius(_)) {
        0.1
    } else {
        1.0
    };
    let generic: Vector = &point * shrunk + rng.in_cube(run.dimension, 0.01);
    Ok((if is_valid(run, &generic) {
        generic
    } else {
        point
    })
    .data
    .into())
}
