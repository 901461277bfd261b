//! The default algorithm: explore, then grow and refine a mixture until it fits.
//! `docs/algorithm.md` explains each part.

mod course;
mod design;
mod directions;
mod explore;
mod extend;
mod laplace;
mod mean_field;
mod modes;
mod pace;
mod peaks;
mod propose;
mod refine;
mod scatter;
mod split;
mod start;
mod step;
mod survey;
mod truncation;
mod walker;
mod weights;

use super::mixture::Gaussian;
use super::numerics::Rng;
use super::run::{Ending, Family, Progress, Run};
use super::{FitError, Mixture, Options, StopReason, runaway};
use course::{Course, Stage};
use modes::Modes;
use refine::{Plan, refine};

const DEFAULT_MAX_COMPONENTS: usize = 100;

/// The work allowed by default, in gradients. It grows as the square of a higher component limit.
const DENSE_WORK: u64 = 500_000;
const LOW_RANK_WORK: u64 = 30_000;

/// A round takes up to about 250 bytes for each, so 8 GB in all.
const MAX_COVARIANCE_NUMBERS: u64 = 32 << 20;

const ROUND: Plan = Plan {
    sweeps: 10,
    tolerance: 0.01,
    draws: 1.0,
    rate: 1.0,
    cools: true,
    support: 1.0,
};

pub fn fit(
    run: &Run,
    options: &Options,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let max_components = options.max_components.unwrap_or(DEFAULT_MAX_COMPONENTS);
    let usual_work = if run.family == Family::Dense {
        DENSE_WORK
    } else {
        LOW_RANK_WORK
    };
    let generosity = (max_components as f64 / DEFAULT_MAX_COMPONENTS as f64).max(1.0);
    let allowance = (usual_work as f64 * generosity.powi(2)) as u64;
    let max_work = if options.max_time.is_some() {
        u64::MAX
    } else {
        allowance
    };

    let first = match &options.resume {
        Some(mixture) => refine(
            run,
            mixture.clone(),
            Plan {
                sweeps: 1,
                rate: 0.0,
                ..ROUND
            },
            rng,
        ),
        None => start::first_component(run, &options.init, rng)?,
    };
    runaway::check(run, &first.mixture)?;
    let mut course = Course::new(Stage::new(run, first, rng.seed())?);
    progress.report(run, &course.best.mixture, &course.best.assessment);

    let mut modes = Modes::new(run, &course.best.mixture, &course.best.assessment);
    let explored = explore::explore(
        run,
        &mut modes,
        course.best.assessment.robust.gap,
        allowance / 2,
        rng,
    );
    if let Some(heavier) = (course.best.mixture.len() == 1)
        .then(|| modes.start_over())
        .flatten()
    {
        course = Course::new(Stage::new(
            run,
            start::settle(run, heavier, rng),
            rng.seed(),
        )?);
        progress.report(run, &course.best.mixture, &course.best.assessment);
    }

    let mut work_before = run.work();
    let stop_reason = loop {
        // The next round will cost more than the last.
        let expected_work = 2 * run.work() - std::mem::replace(&mut work_before, run.work());
        let (best, waiting) = (&course.best, modes.any_waiting());
        let size = best.mixture.len();
        let room = max_components.saturating_sub(size);
        let finished = course.finished().filter(|_| !waiting);
        let spent = (room == 0)
            .then_some(StopReason::ComponentLimit)
            .or((expected_work >= max_work || is_too_large(&best.mixture))
                .then_some(StopReason::WorkLimit));
        if let Some(reason) = run.halted().or(finished).or(spent) {
            break reason;
        }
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
    };
    let Stage {
        mixture,
        assessment,
        ..
    } = course.best;
    if progress.rounds.len() > 1 {
        runaway::check(run, &mixture)?;
    }
    Ok(Ending {
        mass_left_out: modes
            .mass_left_out(&mixture, assessment.diagnostics.log_marginal_likelihood),
        mixture,
        assessment,
        stop_reason,
        explored,
    })
}

/// Whether another round, which holds several copies of a mixture twice the size, might exhaust memory.
fn is_too_large(mixture: &Mixture) -> bool {
    let numbers =
        |gaussian: &Gaussian| gaussian.dimension() as u64 * (gaussian.shape.rank() as u64 + 4);
    mixture.gaussians().map(numbers).sum::<u64>() > MAX_COVARIANCE_NUMBERS
}
