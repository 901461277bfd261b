//! The default algorithm: a first component, a search for modes, then rounds of boosting.
//! `docs/algorithm.md` follows the same order.

mod budget;
mod mirror;
mod propose;
mod refine;
mod reweight;
mod search;
mod start;
mod stopping;
#[cfg(test)]
mod testing;

use super::diagnostics::{Assessment, assess, improper};
use super::numerics::Rng;
use super::run::{Ending, Progress, Run};
use super::{FitError, Mixture, Options, StopReason};
use budget::Budget;
use refine::{Schedule, measure, refine};
use reweight::reweight;
use search::Modes;
use stopping::{GAP_TOLERANCE, Iterate, StoppingRule, assessment_draws};

pub fn fit(
    run: &Run,
    options: &Options,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let mut budget = Budget::new(run, options);
    let first = match &options.resume {
        Some(mixture) => start::resume(run, mixture, rng),
        None => start::first_component(run, &options.init, rng)?,
    };
    let mut overflows = improper::check(run, &first.mixture)?;
    let mut best = Iterate::new(run, first, rng.seed())?;
    progress.report(run, &best.mixture, &best.assessment);

    let mut modes = Modes::new(run, &best.mixture, &best.assessment);
    let (before_search, gap) = (run.work(), best.assessment.robust.gap);
    let explored = search::explore(run, &mut modes, gap, budget.search_work, rng);
    budget.extend(run.work() - before_search);
    if let Some(originals) = mirror::without_images(&best.mixture, modes.group()) {
        best = Iterate::new(run, start::resume(run, &originals, rng), rng.seed())?;
    }
    if best.mixture.len() == 1
        && let Some(heavier) = modes.start_over()
    {
        best = Iterate::new(run, start::converge(run, heavier, rng), rng.seed())?;
        progress.report(run, &best.mixture, &best.assessment);
    }
    if !mirror::is_symmetric(&best.mixture, modes.generators()) {
        budget.reserve_images(modes.group().len());
    }

    let (best, stop_reason) = grow(run, &budget, best, &mut modes, rng, progress)?;
    if progress.rounds.len() > 1 {
        overflows = improper::check(run, &best.mixture)?;
    }

    let Iterate {
        mut mixture,
        mut assessment,
        ..
    } = best;
    let evidence = assessment.diagnostics;
    let mut mass_left_out = modes.mass_left_out(&mixture, evidence.log_marginal_likelihood);
    let mut is_changed = false;
    if stop_reason != StopReason::Converged
        && run.settings.shortcuts.is_none()
        && let Some(reweighted) = reweight(run, &mixture, &evidence, rng.seed())?
    {
        (mixture, is_changed) = (reweighted, true);
    }
    if !mirror::is_symmetric(&mixture, modes.generators()) {
        let (whole, left_out) =
            mirror::symmetrise(&mixture, modes.group(), budget.copies(&mixture));
        (mixture, is_changed) = (whole, true);
        mass_left_out += left_out * (1.0 - mass_left_out);
    }
    // A fit that is cut short is not `good` in any case, and has no time for more draws.
    if is_changed || !matches!(stop_reason, StopReason::TimeLimit | StopReason::Interrupted) {
        assessment = reassess(run, &mixture, &assessment, rng)?;
    }
    if is_changed {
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

/// The boosting loop: propose, refine, assess. Modes that are waiting come first.
fn grow(
    run: &Run,
    budget: &Budget,
    first: Iterate,
    modes: &mut Modes,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<(Iterate, StopReason), FitError> {
    let (mut rule, mut last_round_work) = (StoppingRule::new(first), 0);
    loop {
        let (best, waiting, began) = (&rule.best, modes.any_waiting(), run.work());
        let finished = rule.reason(run).filter(|_| !waiting);
        let spent = budget.spent(&best.mixture, began + last_round_work);
        if let Some(reason) = run.halted().or(finished).or(spent) {
            return Ok((rule.best, reason));
        }
        let (size, room) = (best.mixture.len(), budget.components - best.mixture.len());
        let proposal = if waiting {
            propose::with_modes(best, modes.take_waiting(size.min(room)))
        } else {
            propose::with_new_components(run, best, room, rng)
        };
        let schedule = Schedule {
            support: best.assessment.support,
            draws: rule.draws(),
            ..Schedule::ROUND
        };
        let mut offer = |refined, seed| match Iterate::new(run, refined, seed) {
            Err(FitError::NoSupport) => {
                rule.idle_rounds += 1;
                Ok(false)
            }
            next => next.map(|next| rule.offer(next, waiting)),
        };
        let is_kept = offer(refine(run, proposal.clone(), schedule, rng), rng.seed())?;
        // Modes are offered only once, and must not be lost to a noisy refinement.
        if waiting && !is_kept && run.halted().is_none() {
            offer(measure(run, &proposal, rng), rng.seed())?;
        }
        progress.report(run, &rule.best.mixture, &rule.best.assessment);
        last_round_work = run.work() - began;
    }
}

/// The evidence for the verdict. The draws behind `last` chose and stopped the fit, so they flatter it.
fn reassess(
    run: &Run,
    mixture: &Mixture,
    last: &Assessment,
    rng: &mut Rng,
) -> Result<Assessment, FitError> {
    let draws = assessment_draws(run, last.robust.gap < GAP_TOLERANCE);
    let fresh = assess(run, mixture, draws, rng.seed())?;
    match run.settings.shortcuts {
        Some(few) if fresh.diagnostics.moment_shift > few.doubtful_shift => {
            assess(run, mixture, few.second_draws, rng.seed())
        }
        _ => Ok(fresh),
    }
}
