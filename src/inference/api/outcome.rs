//! What a fit returns.

use std::fmt;
use std::time::Duration;

use crate::inference::{Concern, Diagnostics, Evaluations, Finding, Mixture, Verdict};

/// A finished approximation, with the evidence on how good it is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The approximation.
    pub mixture: Mixture,
    /// Why boosting ended.
    pub stop_reason: StopReason,
    /// Importance-sampling evidence on the approximation.
    pub diagnostics: Diagnostics,
    /// Whether the draws can be trusted.
    pub verdict: Verdict,
    /// Why the verdict is not [`Verdict::Good`]; empty if it is.
    pub concerns: Vec<Concern>,
    /// The same, each with its grade.
    pub(crate) findings: Vec<Finding>,
    /// The state after each round.
    pub rounds: Vec<Round>,
    /// How often the target was called, and how often it refused.
    pub evaluations: Evaluations,
}

impl Fit {
    /// Adds a concern, unless its grade is good.
    pub(crate) fn note(&mut self, concern: Concern, grade: Verdict) {
        match self.concerns.iter().position(|known| *known == concern) {
            Some(at) => self.findings[at].grade = self.findings[at].grade.max(grade),
            None if grade > Verdict::Good => {
                self.concerns.push(concern);
                self.findings.push(Finding { concern, grade });
            }
            None => {}
        }
        self.verdict = self.verdict.max(grade);
    }
}

/// The best mixture known at the end of a round of boosting.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Round {
    /// Counted from 1.
    pub number: usize,
    /// The evidence lower bound.
    pub elbo: f64,
    /// Its Monte Carlo standard error.
    pub elbo_se: f64,
    /// One weight for each component, the oldest first.
    pub weights: Vec<f64>,
    /// Gradients evaluated so far.
    pub gradients: u64,
    /// Time since the fit began.
    pub elapsed: Duration,
}

/// Why boosting ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// Importance sampling finds no difference from the target that matters.
    Converged,
    /// New components no longer improve the fit.
    Stalled,
    /// The mixture has as many components as it may.
    ComponentLimit,
    /// The allowance of gradients and arithmetic is spent.
    WorkLimit,
    /// [`Options::max_time`](crate::Options::max_time) has passed.
    TimeLimit,
    /// [`Options::interrupt`](crate::Options::interrupt) was set.
    Interrupted,
    /// Correcting the draws costs less than going on. Only a [`Run`](crate::run::Run) ends so.
    CorrectionCheaper,
}

impl fmt::Display for StopReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Converged => "converged",
            Self::Stalled => "new components no longer help",
            Self::ComponentLimit => "reached the component limit",
            Self::WorkLimit => "reached the work limit",
            Self::TimeLimit => "reached the time limit",
            Self::Interrupted => "interrupted",
            Self::CorrectionCheaper => "a correction costs less than more components",
        })
    }
}
