//! What an algorithm reports: each of its rounds, and how it ended.

use super::Assessment;
use crate::inference::context::Context;
use crate::inference::{Mixture, Round, StopReason};

/// Records rounds and tells the caller of them.
pub struct Progress<'a> {
    pub rounds: Vec<Round>,
    on_round: &'a mut dyn FnMut(&Round, &Mixture),
}

impl<'a> Progress<'a> {
    pub fn new(on_round: &'a mut dyn FnMut(&Round, &Mixture)) -> Self {
        Self {
            rounds: Vec::new(),
            on_round,
        }
    }

    pub fn report(&mut self, cx: &Context, mixture: &Mixture, assessment: &Assessment) {
        let round = Round {
            number: self.rounds.len() + 1,
            elbo: assessment.diagnostics.elbo,
            elbo_se: assessment.diagnostics.elbo_se,
            weights: mixture.weights(),
            gradients: cx.gradients(),
            elapsed: cx.elapsed(),
        };
        (self.on_round)(&round, mixture);
        self.rounds.push(round);
    }
}

/// What an algorithm hands back, to be judged.
pub struct Ending {
    pub mixture: Mixture,
    pub assessment: Assessment,
    pub stop_reason: StopReason,
    /// The share of the posterior thought to lie in modes that the mixture lacks.
    pub mass_left_out: f64,
    /// False if new modes were still turning up when the search for them had to end.
    pub explored: bool,
    /// Whether it ended on a limit that is ours and not the caller's, with its marginals at rest.
    pub is_settled: bool,
    /// Whether the posterior has mass beyond the range of floating point.
    pub overflows: bool,
}
