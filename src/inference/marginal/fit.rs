//! One fit with the locals integrated out: the start, boosting on the marginal, and the checks.

use std::sync::Arc;

use super::conditionals::interpolants;
use super::density::Marginal;
use super::drift;
use super::inner::{Conditional, Solver};
use super::locals::{Locals, Record};
use super::route::{MultilevelFit, OnRound};
use super::scouts::scout;
use super::start::Start;
use super::structure::{Structure, is_quadratic};
use crate::inference::diagnostics::{Limits, SHIFT};
use crate::inference::fit::fit_with_settings;
use crate::inference::numerics::Rng;
use crate::inference::run::{Run, Settings, Shortcuts};
use crate::inference::{Concern, Fit, FitError, Mixture, Options, Round, StopReason, Verdict};

/// The share of the globals' draws without a solution from which a fit is rough, and poor.
const FAILURE_LIMITS: Limits = Limits {
    rough: 0.01,
    poor: 0.1,
};

/// Another mode of the locals matters if it is within this much log density of the first, for
/// each local that differs.
const RIVAL_DROP: f64 = 4.0;

/// Each evaluation of the marginal is a solve, so every stage takes fewer, and boosting stops sooner.
const SETTINGS: Settings = Settings {
    assessment_draws: 384,
    max_iterations: 6,
    pairs: 10,
    shortcuts: Some(Shortcuts {
        gap: 0.0015,
        components: 5,
        even_weights: 0.025,
        tolerance: 0.1,
        doubtful_shift: 0.75 * SHIFT.rough,
        second_multiple: 4,
    }),
    ..Settings::LARGE
};

/// The locals with the globals at Laplace's approximation, ready for boosting.
pub struct Prepared {
    pub solver: Arc<Solver>,
    pub locals: Locals,
    /// Whether the globals may have modes that the mixture lacks.
    pub needs_search: bool,
    /// How many modes were just found. The mixture then has a component for each, the heaviest first.
    pub modes: usize,
}

/// Why there is no [`Prepared`].
pub enum Unprepared {
    NoSolution,
    /// The pattern lacks an entry that the target has at this point.
    WrongPattern(Vec<f64>),
}

/// Climbs the marginal from the target's `point`.
pub fn prepare(
    run: &Run,
    structure: Structure,
    point: &[f64],
    rng: &mut Rng,
) -> Result<Prepared, Unprepared> {
    let target = &run.target;
    let quadratic = is_quadratic(run, point, &structure.locals, rng);
    let mut solver = Solver::new(structure, quadratic).ok_or(Unprepared::NoSolution)?;
    let (globals, locals) = solver.structure.separate(point);
    solver.measure_proportions(
        target,
        &globals,
        &Conditional::guess(locals.clone(), vec![1.0; locals.len()]),
    );
    let climb =
        |solver: &Solver| Start::at(run, solver, point)?.climbed(run, solver, &|_, _| false);
    let began = target.gradient_count();
    let mut start = climb(&solver);
    if start.is_none() && solver.uses_proportions() {
        solver.forget_proportions();
        start = climb(&solver);
    }
    let first = start.ok_or(Unprepared::NoSolution)?;
    let (modes, needs_search) = scout(run, &solver, first, target.gradient_count() - began, rng);
    let heaviest = modes[0].log_mass();
    let parts = modes
        .iter()
        .map(|mode| ((mode.log_mass() - heaviest).exp(), mode.frame.clone()));
    let mixture = Mixture::from_parts(parts);
    let Start {
        frame, conditional, ..
    } = &modes[0];
    let (globals, mode) = (frame.mean.as_slice(), conditional.mode());
    let top = solver.structure.join(globals, &mode);

    // All that was found at the first point must hold where the posterior is.
    solver.quadratic &= is_quadratic(run, &top, &solver.structure.locals, rng);
    if solver.quadratic != quadratic {
        solver = Solver::new(solver.structure, false).ok_or(Unprepared::NoSolution)?;
    }
    let anchor = Conditional::guess(mode, conditional.scales.clone());
    solver.measure_proportions(target, globals, &anchor);
    let elsewhere = frame.point(rng.normal_vector(frame.dimension()).as_slice());
    let holds = |solver: &Solver, globals: &[f64], rng: &mut Rng| {
        let found = solver.conditional(target, globals, &anchor);
        found.is_ok_and(|found| solver.is_measured_rightly(target, globals, &found, rng))
    };
    if solver.uses_proportions() && !holds(&solver, elsewhere.as_slice(), rng) {
        solver.forget_proportions();
    }
    if !solver.uses_proportions() && !holds(&solver, globals, rng) {
        return Err(Unprepared::WrongPattern(top));
    }
    let locals = Locals::new(Record::new(&solver, globals, &anchor), mixture);
    Ok(Prepared {
        locals: locals.ok_or(Unprepared::NoSolution)?,
        solver: Arc::new(solver),
        needs_search,
        modes: modes.len(),
    })
}

/// Goes on from an earlier fit. That may have been stopped before it looked for other modes.
pub fn resume(run: &Run, locals: &Locals, rng: &mut Rng) -> Result<Prepared, FitError> {
    let (solver, began) = (locals.solver(&run.target)?, run.target.gradient_count());
    let first = Start::at(run, &solver, &locals.anchor())
        .and_then(|start| start.climbed(run, &solver, &|_, _| false));
    let cost = run.target.gradient_count() - began;
    Ok(Prepared {
        needs_search: first.is_none_or(|first| scout(run, &solver, first, cost, rng).1),
        locals: locals.clone(),
        modes: 0,
        solver,
    })
}

/// Boosts from the mixture of `prepared`, and judges the result.
pub fn boost(
    run: &Run,
    prepared: Prepared,
    options: &Options,
    on_round: OnRound,
    rng: &mut Rng,
) -> Result<MultilevelFit, FitError> {
    let Prepared {
        solver,
        mut locals,
        needs_search,
        modes,
    } = prepared;
    let too_few = options.max_components.filter(|&most| most < modes);
    if let Some(most) = too_few {
        locals = locals.under(&locals.mixture().restricted(&Vec::from_iter(0..most)));
    }
    let settings = Settings {
        restarts: needs_search,
        ..SETTINGS
    };
    let starts = interpolants(
        &run.target,
        &solver,
        locals.mixture(),
        &locals.record().start(),
    )?;
    let marginal = Marginal::new(&run.target, &solver, &starts);
    let mut rounds = Vec::new();
    let mut report = |round: &Round, mixture: &Mixture| {
        let round = Round {
            gradients: run.target.gradient_count(),
            elapsed: run.elapsed(),
            ..round.clone()
        };
        on_round(&round, mixture, Some(&locals.under(mixture)));
        rounds.push(round);
    };
    let options = Options {
        resume: Some(locals.mixture().clone()),
        max_time: run.time_left(),
        ..options.clone()
    };
    let (mut fit, support) = fit_with_settings(&marginal, &options, Some(settings), &mut report)
        .map_err(|error| match error {
            FitError::Improper { coordinate } => FitError::Improper {
                coordinate: solver.structure.globals[coordinate],
            },
            other => other,
        })?;
    let (solves, failed_solves) = (
        fit.evaluations.gradients + fit.evaluations.densities,
        marginal.failures(),
    );
    drop(starts);
    if too_few.is_some() {
        fit.stop_reason = StopReason::ComponentLimit;
        fit.note(Concern::ModeLeftOut, Verdict::Poor);
    }

    let locals = locals.under(&fit.mixture);
    let mut drift = None;
    if run.halted().is_none() {
        let conditionals = locals.conditionals(&run.target, Some(solver.clone()))?;
        let first = &conditionals.interpolants[0];
        if has_rival_mode(
            run,
            &solver,
            first.frame.mean.as_slice(),
            &first.centre,
            rng,
        ) {
            fit.note(Concern::ModeLeftOut, Verdict::Poor);
        }
        drift = drift::measure(run, conditionals, &fit.mixture, rng.seed());
    }
    match drift {
        Some(drift) => fit.note(Concern::ChainsDrift, drift::LIMITS.grade(drift.size)),
        None => {
            fit.stop_reason = run.halted().unwrap_or(fit.stop_reason);
            fit.note(Concern::BudgetEnded, Verdict::Rough);
        }
    }
    if failed_solves > 0 {
        fit.note(Concern::SolvesFailed, FAILURE_LIMITS.grade(1.0 - support));
    }
    run.target.health()?;
    Ok(MultilevelFit {
        fit: Fit {
            rounds,
            evaluations: run.target.counts(),
            ..fit
        },
        locals: Some(locals.clone()),
        drift,
        solves,
        failed_solves,
    })
}

/// Whether Newton's method finds a second mode of the locals, from their mirror image or from
/// scattered starts. Chains would not cross to it.
fn has_rival_mode(
    run: &Run,
    solver: &Solver,
    globals: &[f64],
    known: &Conditional,
    rng: &mut Rng,
) -> bool {
    if solver.quadratic {
        return false;
    }
    let mode_from = |start: Vec<f64>| {
        solver
            .mode(
                &run.target,
                globals,
                &Conditional::guess(start, known.scales.clone()),
            )
            .ok()
    };
    let Some((mode, height)) = mode_from(known.mode()) else {
        return false;
    };
    let scatter = rng.in_cube(mode.len(), 1.0);
    let size = mode.iter().fold(2.0, |most, x| x.abs().max(most));
    let starts = [
        mode.iter().map(|x| -x).collect(),
        (&scatter * size).data.into(),
        (&scatter * -size).data.into(),
    ];
    starts
        .into_iter()
        .filter(|_| run.halted().is_none())
        .filter_map(mode_from)
        .any(|(rival, rival_height)| {
            let differing = (0..mode.len())
                .filter(|&j| (rival[j] - mode[j]).abs() > 3.0 * known.scales[j])
                .count();
            differing > 0 && height - rival_height < RIVAL_DROP * differing as f64
        })
}
