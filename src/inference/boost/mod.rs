//! The default algorithm: explore, then grow and refine a mixture until it fits.
//! `docs/algorithm.md` explains each part.

mod budget;
mod course;
mod propose;
mod refine;
mod search;
mod start;

use super::numerics::Rng;
use super::run::{Ending, Progress, Run};
use super::{FitError, Options, StopReason, runaway};
use budget::Budget;
use course::{Course, Stage};
use refine::{Plan, refine};
use search::Modes;

const ROUND: Plan = Plan {
    sweeps: 10,
    tolerance: 0.01,
    draws: 1.0,
    rate: 1.0,
    cools: true,
    support: 1.0,
};

/// Measures a mixture without moving it.
const INSPECTION: Plan = Plan {
    sweeps: 1,
    rate: 0.0,
    ..ROUND
};

pub fn fit(
    run: &Run,
    options: &Options,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let budget = Budget::new(run, options);
    let first = match &options.resume {
        Some(mixture) => refine(run, mixture.clone(), INSPECTION, rng),
        None => start::first_component(run, &options.init, rng)?,
    };
    runaway::check(run, &first.mixture)?;
    let mut course = Course::new(Stage::new(run, first, rng.seed())?);
    progress.report(run, &course.best.mixture, &course.best.assessment);

    let mut modes = Modes::new(run, &course.best.mixture, &course.best.assessment);
    let first_gap = course.best.assessment.robust.gap;
    let explored = search::explore(run, &mut modes, first_gap, budget.search_work, rng);
    if course.best.mixture.len() == 1
        && let Some(heavier) = modes.start_over()
    {
        let settled = start::settle(run, heavier, rng);
        course = Course::new(Stage::new(run, settled, rng.seed())?);
        progress.report(run, &course.best.mixture, &course.best.assessment);
    }

    let stop_reason = grow(run, &budget, &mut course, &mut modes, rng, progress)?;
    let best = course.best;
    if progress.rounds.len() > 1 {
        runaway::check(run, &best.mixture)?;
    }
    let log_normaliser = best.assessment.diagnostics.log_marginal_likelihood;
    Ok(Ending {
        mass_left_out: modes.mass_left_out(&best.mixture, log_normaliser),
        mixture: best.mixture,
        assessment: best.assessment,
        stop_reason,
        explored,
    })
}

/// The boosting loop: propose, refine, judge. Waiting modes come first.
fn grow(
    run: &Run,
    budget: &Budget,
    course: &mut Course,
    modes: &mut Modes,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<StopReason, FitError> {
    let mut last_round_work = 0;
    loop {
        let (best, waiting, began) = (&course.best, modes.any_waiting(), run.work());
        let finished = course.finished().filter(|_| !waiting);
        let spent = budget.spent(&best.mixture, began + last_round_work);
        if let Some(reason) = run.halted().or(finished).or(spent) {
            return Ok(reason);
        }
        let (size, room) = (best.mixture.len(), budget.components - best.mixture.len());
        let proposal = if waiting {
            propose::with_modes(best, modes.take_waiting(size.min(room)))
        } else {
            propose::with_new_components(run, best, room, course.failures, rng)
        };
        let plan = Plan {
            draws: course.draws(),
            support: best.assessment.support,
            ..ROUND
        };
        match Stage::new(run, refine(run, proposal, plan, rng), rng.seed()) {
            Err(FitError::NoSupport) => course.failures += 1,
            stage => course.offer(stage?, waiting),
        }
        progress.report(run, &course.best.mixture, &course.best.assessment);
        last_round_work = run.work() - began;
    }
}
