//! The default algorithm, on the joint density or on a marginal.

mod budget;
mod finish;
mod mirror;
mod propose;
mod refine;
mod reweight;
mod search;
pub mod start;
mod stopping;
#[cfg(test)]
pub mod testing;

use super::climb::Guide;
use super::context::{Context, Stage};
use super::diagnostics::{Ending, Progress, improper};
use super::numerics::Rng;
use super::{FitError, Mixture, Options};
pub use refine::Refined;

use budget::Budget;
use finish::finish;
use refine::{Schedule, measure, refine};
use search::Modes;
use stopping::{Iterate, StoppingRule};

/// What is known of a density before it is boosted.
pub struct Study {
    /// It begins with a fit at the heaviest mode.
    rule: StoppingRule,
    modes: Modes,
    /// The modes that matter, the heaviest first, if the search found any.
    pub found: Option<Mixture>,
    is_explored: bool,
    overflows: bool,
    budget: Budget,
}

/// Finds the symmetries and modes, from a `first` fit. Boosting is to go on from the heaviest mode,
/// and without its mirror images.
pub fn study(
    cx: &Context,
    options: &Options,
    first: Refined,
    guide: &dyn Guide,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Study, FitError> {
    let mut budget = Budget::new(cx, options);
    let overflows = improper::check(cx, &first.mixture)?;
    let mut best = Iterate::new(cx, first, rng.seed())?;
    progress.report(cx, &best.mixture, &best.assessment);

    cx.report(Stage::Search, None);
    let mut modes = Modes::new(cx, &best.mixture, &best.assessment);
    let (before_search, gap) = (cx.work(), best.assessment.robust.gap);
    let is_explored = search::explore(cx, &mut modes, guide, gap, budget.search_work, rng);
    budget.apart = cx.work() - before_search;
    if let Some(originals) = mirror::without_images(&best.mixture, modes.group()) {
        best = Iterate::new(cx, start::resume(cx, &originals, rng), rng.seed())?;
    }
    let found = modes.any_waiting().then(|| modes.as_mixture());
    if best.mixture.len() == 1
        && let Some(heavier) = modes.start_over()
    {
        best = Iterate::new(cx, start::converge(cx, heavier, rng), rng.seed())?;
        progress.report(cx, &best.mixture, &best.assessment);
    }
    if !mirror::is_symmetric(&best.mixture, modes.generators()) {
        budget.reserve_images(modes.group().len());
    }
    Ok(Study {
        rule: StoppingRule::new(best),
        found,
        modes,
        is_explored,
        overflows,
        budget,
    })
}

/// Rounds of boosting, and then the final weights, the mirror images and the evidence for the verdict.
pub fn grow(
    cx: &Context,
    mut study: Study,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let (rule, modes, budget) = (&mut study.rule, &mut study.modes, &study.budget);
    let mut last_round_work = 0;
    // Propose, refine, assess. Modes that are waiting come first.
    let stop_reason = loop {
        let (best, waiting, began) = (&rule.best, modes.any_waiting(), cx.work());
        let finished = rule.reason(cx, last_round_work).filter(|_| !waiting);
        let spent = budget.spent(&best.mixture, began + last_round_work);
        if let Some(reason) = cx.halted().or(finished).or(spent) {
            break reason;
        }
        cx.report(Stage::Boosting, None);
        let (size, room) = (best.mixture.len(), budget.components - best.mixture.len());
        let proposal = match waiting {
            true => propose::with_modes(best, modes.take_waiting(size.min(room))),
            false => propose::with_new_components(cx, best, room, rng),
        };
        let schedule = Schedule {
            support: best.assessment.support,
            draws: rule.draws(),
            ..Schedule::ROUND
        };
        let mut offer = |refined, seed| match Iterate::new(cx, refined, seed) {
            Err(FitError::NoSupport) => {
                rule.idle_rounds += 1;
                Ok(false)
            }
            next => next.map(|next| rule.offer(next, waiting)),
        };
        let is_kept = offer(refine(cx, proposal.clone(), schedule, rng), rng.seed())?;
        // Modes are offered only once, and must not be lost to a noisy refinement.
        if waiting && !is_kept && cx.halted().is_none() {
            offer(measure(cx, &proposal, rng), rng.seed())?;
        }
        progress.report(cx, &rule.best.mixture, &rule.best.assessment);
        last_round_work = cx.work() - began;
    };
    finish(cx, study, stop_reason, rng, progress)
}
