//! What the parts of one fit share: the target, the clock and the count of work.

mod effort;
mod evaluator;
mod init;

pub use effort::{Costs, Effort};
pub use evaluator::{Evaluations, Evaluator};
pub use init::{is_valid, valid_point};

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::mixture::Family;
use super::{Options, StopReason, Target};

/// What a run is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Structure,
    Start,
    Search,
    Boosting,
    Drift,
    Weights,
    Chains,
}

/// Told of a stage, the share of it that is done if that is known, and the gradients so far.
pub type OnStage<'a> = &'a (dyn Fn(Stage, Option<f64>, u64) + Sync);

/// One fit in progress. Shared by all threads.
pub struct Context<'a> {
    pub target: Evaluator<'a>,
    pub dimension: usize,
    pub family: Family,
    pub effort: Effort,
    pub on_stage: OnStage<'a>,
    /// The run whose target this one's calls, if it is a marginal's.
    outer: Option<&'a Context<'a>>,
    started: Instant,
    max_time: Option<Duration>,
    interrupt: Option<&'a AtomicBool>,
    flops: AtomicU64,
}

/// A typical model's gradient takes as long as this much of our matrix arithmetic: for each
/// coordinate, counting no fewer than the second number.
const FLOPS_PER_COORDINATE: u64 = 200;
const FEWEST_COORDINATES: u64 = 1000;

impl<'a> Context<'a> {
    pub fn new(target: &'a dyn Target, family: Family, options: &'a Options) -> Self {
        Self {
            family,
            effort: Effort::of(family),
            max_time: options.max_time,
            interrupt: options.interrupt.as_deref(),
            ..Self::unlimited(target)
        }
    }

    /// One that nothing halts.
    pub fn unlimited(target: &'a dyn Target) -> Self {
        Self {
            target: Evaluator::new(target),
            dimension: target.dimension(),
            family: Family::Dense,
            effort: Effort::of(Family::Dense),
            on_stage: &|_, _, _| {},
            outer: None,
            started: Instant::now(),
            max_time: None,
            interrupt: None,
            flops: AtomicU64::new(0),
        }
    }

    /// The same run on a marginal of its target, with counts of its own.
    pub fn on(&'a self, marginal: &'a dyn Target, effort: Effort) -> Self {
        Self {
            target: Evaluator::new(marginal),
            dimension: marginal.dimension(),
            family: Family::Dense,
            effort,
            outer: Some(self),
            flops: AtomicU64::new(0),
            ..*self
        }
    }

    /// Of the caller's own target.
    pub fn gradients(&self) -> u64 {
        self.outer.unwrap_or(self).target.gradient_count()
    }

    pub fn report(&self, stage: Stage, share: Option<f64>) {
        (self.on_stage)(stage, share, self.gradients());
    }

    /// Whether the clock or the caller says to stop. Cheap enough for inner loops.
    pub fn halted(&self) -> Option<StopReason> {
        if self.interrupt.is_some_and(|flag| flag.load(Relaxed)) || self.target.health().is_err() {
            return Some(StopReason::Interrupted);
        }
        (self.time_left()?.is_zero()).then_some(StopReason::TimeLimit)
    }

    pub fn time_left(&self) -> Option<Duration> {
        Some(self.max_time?.saturating_sub(self.elapsed()))
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn is_past_half_time(&self) -> bool {
        (self.max_time).is_some_and(|limit| self.elapsed() >= limit / 2)
    }

    pub fn count_flops(&self, flops: usize) {
        self.flops.fetch_add(flops as u64, Relaxed);
    }

    /// Gradients, plus our own arithmetic in gradients' worth. Unlike time, it is the same on
    /// every machine, provided that it is read between parallel stages and not inside one.
    pub fn work(&self) -> u64 {
        self.target.gradient_count() + self.flops.load(Relaxed) / self.flops_per_gradient()
    }

    /// Adds work that is worth so many gradients.
    pub fn count_work(&self, gradients: usize) {
        self.count_flops(gradients * self.flops_per_gradient() as usize);
    }

    fn flops_per_gradient(&self) -> u64 {
        FLOPS_PER_COORDINATE * FEWEST_COORDINATES.max(self.dimension as u64)
    }
}
