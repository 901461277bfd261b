//! The default algorithm. The steps are numbered as in `docs/algorithm.md`.

mod budget;
mod finish;
mod mirror;
mod propose;
mod refine;
mod reweight;
mod search;
mod start;
mod stopping;
#[cfg(test)]
mod testing;

use super::diagnostics::improper;
use super::numerics::Rng;
use super::run::{Ending, Progress, Run};
use super::{FitError, Options, StopReason};
use budget::Budget;
use finish::finish;
use refine::{Schedule, measure, refine};
use search::Modes;
use stopping::{Iterate, StoppingRule};

pub fn fit(
    run: &Run,
    options: &Options,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let mut budget = Budget::new(run, options);

    // 1. The first component.
    let first = match &options.resume {
        Some(mixture) => start::resume(run, mixture, rng),
        None => start::first_component(run, &options.init, rng)?,
    };
    let mut overflows = improper::check(run, &first.mixture)?;
    let mut best = Iterate::new(run, first, rng.seed())?;
    progress.report(run, &best.mixture, &best.assessment);

    // 2. The search for modes. Boosting goes on from the heaviest, and without its mirror images.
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

    // 3 to 5. Rounds of boosting.
    let (best, stop_reason) = grow(run, &budget, best, &mut modes, rng, progress)?;
    if progress.rounds.len() > 1 {
        overflows = improper::check(run, &best.mixture)?;
    }

    // 6 and 7. Final weights, mirror images and the evidence for the verdict.
    let log_normaliser = best.assessment.diagnostics.log_marginal_likelihood;
    let ending = Ending {
        mass_left_out: modes.mass_left_out(&best.mixture, log_normaliser),
        mixture: best.mixture,
        assessment: best.assessment,
        stop_reason,
        explored,
        overflows,
    };
    finish(run, &budget, &modes, ending, rng, progress)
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
