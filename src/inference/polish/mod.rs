//! Exact MCMC that starts from a fit's draws and is preconditioned by the fit.
//!
//! Each mode of the mixture has its own chains of NUTS. They run in rounds, each of which adds
//! a quarter to their length, until R-hat and the effective sample size pass.

mod chains;
mod convergence;
mod mode;
mod strata;

use rayon::prelude::*;

use super::diagnostics::Limits;
use super::mixture::Family;
use super::run::Run;
use super::sampling::OwnedDraw;
use super::{FitError, Locals, Mixture, Options, StopReason, Target, Verdict};
use chains::{Advance, Chain, with_chains};
use convergence::Convergence;
use mode::Mode;
use strata::{State, Strata};

/// Shared among the modes by weight, with no fewer than the second number for any.
const CHAINS: f64 = 4.0;
const FEWEST_CHAINS: usize = 2;

/// The first round keeps a state for each row, but at least so many in all and in each chain.
const FEWEST_STATES: usize = 1000;
const FEWEST_CHAIN_STATES: usize = 100;

/// The chains end once they are worth this share of the rows, and pass the verdict's limits.
const EFFECTIVE_SHARE: f64 = 0.2;

/// The step size is tuned to the first. If transitions diverge, the chains begin again with the second.
const TARGET_ACCEPTANCES: [f64; 2] = [0.85, 0.98];

/// Without a time limit, no round begins after this many gradients.
const MAX_GRADIENTS: u64 = 2_000_000;

/// The values from which a measure makes the draws rough, and poor. R-hat is the largest over all
/// coordinates, so its limit is above the 1.01 that is usual for a single one.
const R_HAT: Limits = Limits {
    rough: 1.02,
    poor: 1.1,
};
/// Negated, since more is better.
const EFFECTIVE_SIZE: Limits = Limits {
    rough: -400.0,
    poor: -100.0,
};
const DIVERGENT_SHARE: Limits = Limits {
    rough: 0.002,
    poor: 0.05,
};

/// What the chains say of themselves.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    pub chains: usize,
    /// The modes that the chains do not move between, whose weights are therefore the fit's.
    pub modes: usize,
    /// The largest R-hat and the smallest effective sample size, each with its coordinate.
    pub r_hat: (f64, usize),
    pub effective_size: (f64, usize),
    /// After warm-up.
    pub transitions: usize,
    pub divergences: usize,
    pub gradients: u64,
}

impl Evidence {
    /// The grades of R-hat, the effective sample size and the divergences.
    pub fn grades(&self) -> [Verdict; 3] {
        [
            R_HAT.grade(self.r_hat.0),
            EFFECTIVE_SIZE.grade(-self.effective_size.0),
            DIVERGENT_SHARE.grade(self.divergences as f64 / self.transitions as f64),
        ]
    }
}

#[derive(Debug)]
pub struct Polished {
    /// Their `log_q` is their `log_p`, so that importance weights leave them as they are.
    pub draws: Vec<OwnedDraw>,
    pub evidence: Evidence,
    pub stop_reason: StopReason,
}

/// `count` draws of the target. Of `options`, it takes the seed, the time limit and the interrupt.
/// `None` if some mode's chains could not start, or were stopped before they had anything to show.
pub fn polish(
    target: &dyn Target,
    (mixture, locals): (&Mixture, Option<&Locals>),
    count: usize,
    options: &Options,
    on_round: &dyn Fn(&Evidence),
) -> Result<Option<Polished>, FitError> {
    let run = Run::new(target, Family::Dense, options);
    let modes = Mode::all(&run.target, mixture, locals, count)?;
    let mut chains = Vec::new();
    for mode in &modes {
        let number = ((CHAINS * mode.weight).round() as usize).max(FEWEST_CHAINS);
        let share = mode.weight * count.max(FEWEST_STATES) as f64 / number as f64;
        let length = (share.ceil() as usize).max(FEWEST_CHAIN_STATES);
        chains.extend((0..number).map(|_| Chain { mode, length }));
    }
    let mut best: Option<Polished> = None;
    for acceptance in TARGET_ACCEPTANCES {
        let job = Job {
            run: &run,
            modes: &modes,
            chains: &chains,
            count,
            options,
            bears_divergences: best.is_some(),
            on_round,
        };
        let found = with_chains(
            &run,
            &modes,
            &chains,
            (options.seed, acceptance),
            |advance| job.rounds(advance),
        );
        let grade = |polished: &Polished| polished.evidence.grades().into_iter().max();
        best = found.into_iter().chain(best).min_by_key(grade);
        if best
            .as_ref()
            .is_none_or(|best| best.evidence.grades()[2] == Verdict::Good)
            || run.halted().is_some()
        {
            break;
        }
    }
    run.target.health()?;
    best.iter_mut()
        .for_each(|best| best.evidence.gradients = run.target.gradient_count());
    Ok(best)
}

/// One attempt, at one step size.
struct Job<'a> {
    run: &'a Run<'a>,
    modes: &'a [Mode<'a>],
    chains: &'a [Chain<'a>],
    count: usize,
    options: &'a Options,
    /// If not, they end the attempt.
    bears_divergences: bool,
    on_round: &'a dyn Fn(&Evidence),
}

impl Job<'_> {
    fn rounds(&self, advance: Advance) -> Option<Polished> {
        let Self { run, chains, .. } = *self;
        let mut states: Vec<Vec<State>> = vec![Vec::new(); chains.len()];
        let (mut stride, mut transitions, mut divergences) = (1, 0, 0);
        loop {
            let more = |(chain, kept): (&Chain, &Vec<State>)| {
                if kept.is_empty() {
                    chain.length
                } else {
                    kept.len().div_ceil(4)
                }
            };
            let lengths: Vec<usize> = chains.iter().zip(&states).map(more).collect();
            for (kept, stretch) in states.iter_mut().zip(advance(&lengths, stride)) {
                kept.extend(stretch.states);
                transitions += stretch.transitions;
                divergences += stretch.divergences;
            }
            // Thinning bounds the memory, and keeps the effective size that of the rows.
            if chains
                .iter()
                .zip(&states)
                .all(|(chain, kept)| kept.len() >= 2 * chain.length)
            {
                states = states
                    .into_iter()
                    .map(|kept| kept.into_iter().step_by(2).collect())
                    .collect();
                stride *= 2;
            }
            let strata = Strata::new(self.modes, &states)?;
            let Convergence {
                r_hat,
                effective_size,
            } = Convergence::of(&strata);
            let gradients = run.target.gradient_count();
            let evidence = Evidence {
                chains: chains.len(),
                modes: strata.0.len(),
                r_hat,
                effective_size,
                transitions,
                divergences,
                gradients,
            };
            (self.on_round)(&evidence);
            if let Some(stop_reason) = self.stop_reason(&evidence) {
                let draw = |point: &[f64]| {
                    let log_p = run.target.density(point);
                    OwnedDraw {
                        point: point.to_vec(),
                        log_p,
                        log_q: log_p,
                    }
                };
                let draws = strata
                    .rows(self.count, self.options.seed)
                    .into_par_iter()
                    .map(draw)
                    .collect();
                return Some(Polished {
                    draws,
                    evidence,
                    stop_reason,
                });
            }
        }
    }

    fn stop_reason(&self, evidence: &Evidence) -> Option<StopReason> {
        let [r_hat, size, divergences] = evidence.grades();
        if r_hat.max(size) == Verdict::Good
            && evidence.effective_size.0 >= EFFECTIVE_SHARE * self.count as f64
        {
            Some(StopReason::Converged)
        } else if divergences > Verdict::Good && !self.bears_divergences {
            Some(StopReason::Stalled)
        } else if self.options.max_time.is_none() && evidence.gradients >= MAX_GRADIENTS {
            Some(StopReason::WorkLimit)
        } else {
            self.run.halted()
        }
    }
}
