//! The default algorithm: explore, then grow and refine a mixture until it fits.
//! `docs/algorithm.md` explains each part.

mod budget;
mod course;
mod mirror;
mod propose;
mod refine;
mod search;
mod start;

use super::diagnostics::assess;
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

/// Three quarters of the shift that makes a fit rough.
const DOUBTFUL_SHIFT: f64 = 0.09;

pub fn fit(
    run: &Run,
    options: &Options,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let mut budget = Budget::new(run, options);
    let first = match &options.resume {
        // A costly target's caller has found its modes already.
        Some(mixture) if run.effort.is_costly => refine(
            run,
            mixture.clone(),
            Plan {
                tolerance: 0.1,
                ..ROUND
            },
            rng,
        ),
        Some(mixture) => start::resume(run, mixture, rng),
        None => start::first_component(run, &options.init, rng)?,
    };
    let mut overflows = runaway::check(run, &first.mixture)?;
    let mut course = Course::new(Stage::new(run, first, rng.seed())?);
    progress.report(run, &course.best.mixture, &course.best.assessment);

    let mut modes = Modes::new(run, &course.best.mixture, &course.best.assessment);
    let first_gap = course.best.assessment.robust.gap;
    let before_search = run.work();
    let explored = search::explore(run, &mut modes, first_gap, budget.search_work, rng);
    budget.excuse(run.work() - before_search);
    if let Some(originals) = mirror::without_images(&course.best.mixture, modes.group()) {
        course = Course::new(Stage::new(
            run,
            start::resume(run, &originals, rng),
            rng.seed(),
        )?);
    }
    if course.best.mixture.len() == 1
        && let Some(heavier) = modes.start_over()
    {
        let settled = start::settle(run, heavier, rng);
        course = Course::new(Stage::new(run, settled, rng.seed())?);
        progress.report(run, &course.best.mixture, &course.best.assessment);
    }

    if !mirror::is_symmetric(&course.best.mixture, modes.generators()) {
        budget.reserve_images(modes.group().len());
    }
    let stop_reason = grow(run, &budget, &mut course, &mut modes, rng, progress)?;
    let Stage {
        mut mixture,
        mut assessment,
        ..
    } = course.best;
    if progress.rounds.len() > 1 {
        overflows = runaway::check(run, &mixture)?;
    }
    let log_normaliser = assessment.diagnostics.log_marginal_likelihood;
    let mut mass_left_out = modes.mass_left_out(&mixture, log_normaliser);
    let mirrors = !mirror::is_symmetric(&mixture, modes.generators());
    if mirrors {
        let images_left_out;
        (mixture, images_left_out) =
            mirror::symmetrise(&mixture, modes.group(), budget.copies(&mixture));
        mass_left_out += images_left_out * (1.0 - mass_left_out);
    }
    // The draws that chose and stopped the fit flatter it. A halted fit is not `good` in any case.
    if mirrors || !matches!(stop_reason, StopReason::TimeLimit | StopReason::Interrupted) {
        let draws = course::draws_for(run, assessment.robust.gap < course::SINGLE_GAP);
        assessment = assess(run, &mixture, draws, rng.seed())?;
        // So few draws are too noisy to grade a shift that is near the verdict's limit.
        if run.effort.is_costly && assessment.diagnostics.moment_shift > DOUBTFUL_SHIFT {
            assessment = assess(run, &mixture, 4 * draws, rng.seed())?;
        }
    }
    if mirrors {
        progress.report(run, &mixture, &assessment);
    }
    Ok(Ending {
        mixture,
        assessment,
        stop_reason,
        mass_left_out,
        explored,
        overflows,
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
        let finished = course.finished(run).filter(|_| !waiting);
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
