//! The default algorithm: explore, then grow and refine a mixture until it fits.
//! `docs/algorithm.md` explains each part.

mod design;
mod directions;
mod explore;
mod laplace;
mod mean_field;
mod modes;
mod pace;
mod propose;
mod refine;
mod scatter;
mod split;
mod start;
mod step;
mod survey;
mod weights;

use super::diagnostics::{Assessment, assess};
use super::numerics::Rng;
use super::run::{Ending, Family, Progress, Run};
use super::{FitError, Mixture, Options, StopReason, runaway};
use modes::Modes;
use refine::{Plan, Refined, refine};

const DEFAULT_MAX_COMPONENTS: usize = 100;

const ASSESSMENT_DRAWS: usize = 2048;

/// A component lighter than this is dropped.
const DEAD_WEIGHT: f64 = 1e-4;

/// Boosting has stalled after this many rounds running without a real gain.
const PATIENCE: usize = 3;

/// A mixture with the evidence on it.
pub struct Stage {
    mixture: Mixture,
    misfits: Vec<f64>,
    assessment: Assessment,
}

impl Stage {
    fn new(run: &Run, refined: Refined, seed: u64) -> Result<Self, FitError> {
        let parts = refined.mixture.to_parts().into_iter().zip(refined.misfits);
        let (parts, misfits): (Vec<_>, _) = parts
            .filter(|((weight, _), _)| *weight > DEAD_WEIGHT)
            .unzip();
        let mixture = Mixture::from_parts(parts);
        runaway::check(run, &mixture)?;
        let assessment = assess(run, &mixture, ASSESSMENT_DRAWS, seed)?;
        let d = &assessment.diagnostics;
        Ok(Self {
            mixture,
            misfits,
            assessment,
        })
    }

    fn is_converged(&self) -> bool {
        let evidence = &self.assessment.diagnostics;
        evidence.kl_gap < 0.02 && evidence.moment_shift < 0.025
    }
}

pub fn fit(
    run: &Run,
    options: &Options,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let max_components = options.max_components.unwrap_or(DEFAULT_MAX_COMPONENTS);
    let max_work = match (options.max_time, run.family) {
        (Some(_), _) => u64::MAX,
        (_, Family::Dense) => 400_000.0 as u64 * (max_components as u64 / 50).max(1),
        _ => 40_000.0 as u64,
    };
    let round = Plan {
        sweeps: 20.0 as usize,
        tolerance: 0.01,
        draws: 1.0,
        rate: 0.7,
    };
    let first = match &options.resume {
        Some(mixture) => refine(
            run,
            mixture.clone(),
            Plan {
                sweeps: 1,
                rate: 0.0,
                ..round
            },
            rng,
        ),
        None => start::first_component(run, &options.init, rng)?,
    };
    let mut best = Stage::new(run, first, rng.seed())?;
    progress.report(run, &best.mixture, &best.assessment);

    let mut modes = Modes::new(run, &best.mixture, best.assessment.diagnostics.elbo);
    let explored = explore::explore(run, &mut modes, max_work.min(2_000_000) / 2, rng);

    let mut milestone = best.assessment.diagnostics;
    let mut failures = 0;
    let stop_reason = loop {
        let size = best.mixture.len();
        let room = max_components.saturating_sub(size);
        let waiting = modes.any_waiting();
        if let Some(reason) = run.halted() {
            break reason;
        } else if !waiting && best.is_converged() {
            break StopReason::Converged;
        } else if !waiting && failures >= PATIENCE {
            break StopReason::Stalled;
        } else if room == 0 {
            break StopReason::ComponentLimit;
        } else if run.work() >= max_work {
            break StopReason::WorkLimit;
        }
        let proposal = match waiting {
            true => propose::with_modes(&best, modes.take_waiting(size.min(room))),
            false => {
                propose::with_new_components(run, &best, size.div_ceil(2).min(room), failures, rng)
            }
        };
        let stage = Stage::new(run, refine(run, proposal, round, rng), rng.seed())?;
        let (old, new) = (best.assessment.diagnostics, stage.assessment.diagnostics);
        let noise = old.elbo_se.hypot(new.elbo_se.min(2.0 * old.elbo_se));
        if new.elbo > old.elbo - 2.0 * noise {
            best = stage;
        }
        let now = best.assessment.diagnostics;
        if waiting || now.elbo > milestone.elbo + 2.0 * noise || now.kl_gap < 0.8 * milestone.kl_gap
        {
            (milestone, failures) = (now, 0);
        } else {
            failures += 1;
        }
        progress.report(run, &best.mixture, &best.assessment);
    };
    Ok(Ending {
        mass_left_out: modes.mass_left_out(
            &best.mixture,
            best.assessment.diagnostics.log_marginal_likelihood,
        ),
        mixture: best.mixture,
        assessment: best.assessment,
        stop_reason,
        explored,
    })
}
