//! The rows of a correction, and the words for it.

use super::Advice;
use super::approximation::Source;
use crate::inference::correction::chains::Mixing;
use crate::inference::correction::{Correction, Method};
use crate::output::number::significant;
use crate::{Draw, FitError, StopReason, Verdict};

impl Correction {
    /// For `bvi_correction`.
    pub(super) fn name(&self) -> &'static str {
        match self.method {
            Method::Weights(_) => "weights",
            Method::Shift(..) => "drift",
            Method::Chains(_) => "chains",
        }
    }

    #[cfg(feature = "plots")]
    pub(super) fn sentence(&self) -> &'static str {
        match self.method {
            Method::Weights(_) => "The draws are corrected by importance weights.",
            Method::Shift(..) => "The draws are corrected by the drift of short exact chains.",
            Method::Chains(_) => "The draws are polished by exact MCMC.",
        }
    }

    pub(super) fn mixing(&self) -> Option<&Mixing> {
        match &self.method {
            Method::Chains(mixing) => Some(mixing),
            _ => None,
        }
    }

    /// The number of different points among the rows, if they were resampled.
    pub(super) fn distinct(&self) -> Option<usize> {
        match self.method {
            Method::Weights(weighting) => Some(weighting.distinct),
            _ => None,
        }
    }

    /// `None` unless it holds the rows itself.
    pub(super) fn source(&self) -> Option<HeldRows<'_>> {
        self.globals.is_empty().then_some(HeldRows {
            correction: self,
            given: 0,
        })
    }

    /// The mean of the rows that it holds, and the first of them.
    pub(super) fn centres(&self) -> Vec<Vec<f64>> {
        let Some(first) = self.draws.first() else {
            return Vec::new();
        };
        let (mut mean, count) = (vec![0.0; first.point.len()], self.draws.len() as f64);
        for draw in &self.draws {
            (mean.iter_mut().zip(&draw.point)).for_each(|(sum, x)| *sum += x / count);
        }
        vec![mean, first.point.clone()]
    }

    /// Why its verdict is not good. `names` are those of the coordinates.
    pub(super) fn concerns(&self, names: &[String]) -> Vec<String> {
        let mut concerns = Vec::from_iter(self.lasting.iter().map(|it| it.concern.to_string()));
        let Some(mixing) = self.mixing() else {
            return concerns;
        };
        if mixing.has_fitted_weights && !concerns.is_empty() {
            let cause = "The modes have their weights from the fit, which is not good.";
            concerns.insert(0, cause.to_owned());
        }
        let Mixing {
            r_hat,
            effective_size: size,
            divergences,
            transitions,
            ..
        } = *mixing;
        let sentences = [
            format!(
                "The chains disagree on {}: its R-hat is {:.2}.",
                names[r_hat.1], r_hat.0
            ),
            format!(
                "The chains are worth only {:.0} draws of {}.",
                size.0, names[size.1]
            ),
            format!(
                "{divergences} of {transitions} transitions diverged, so the chains may miss a part of the posterior."
            ),
        ];
        let faults = mixing.grades().into_iter().zip(sentences);
        concerns.extend(
            faults
                .filter(|fault| fault.0 > Verdict::Good)
                .map(|fault| fault.1),
        );
        concerns
    }

    /// What may mend the chains' own faults.
    pub(super) fn advice(&self) -> Option<Advice> {
        let mixing = self.mixing()?;
        let [r_hat, size, divergences] = mixing.grades();
        match mixing.stop_reason {
            _ if divergences > Verdict::Good => Some(Advice::Reparameterise),
            _ if r_hat.max(size) == Verdict::Good => None,
            StopReason::TimeLimit => Some(Advice::MoreTime),
            StopReason::Interrupted => Some(Advice::RunToEnd),
            _ => Some(Advice::Reparameterise),
        }
    }

    /// For the CSV's comments.
    pub(super) fn keys(&self) -> Vec<(&'static str, String)> {
        let (number, gradients) = (|value| significant(value, 5), self.gradients.to_string());
        match self.method {
            Method::Weights(weighting) => vec![
                ("pool", weighting.pool.to_string()),
                ("weighted_ess", number(weighting.effective_size)),
                ("weighted_pareto_k", number(weighting.pareto_k)),
                ("correction_gradients", gradients),
            ],
            Method::Shift(shift, left) => vec![
                ("shift", number(shift)),
                ("drift_left", number(left.size)),
                ("correction_gradients", gradients),
            ],
            Method::Chains(mixing) => vec![
                ("chains", mixing.chains.to_string()),
                ("transitions", mixing.transitions.to_string()),
                ("divergences", mixing.divergences.to_string()),
                ("r_hat", number(mixing.r_hat.0)),
                ("chain_ess", number(mixing.effective_size.0)),
                ("chain_gradients", gradients),
            ],
        }
    }

    /// For the summary and the report.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        match self.method {
            Method::Weights(weighting) => vec![
                (
                    "corrected by",
                    format!("importance weights on {} draws", weighting.pool),
                ),
                (
                    "effective sample size",
                    format!("{:.0}", weighting.effective_size),
                ),
                ("Pareto k", format!("{:.2}", weighting.pareto_k)),
                (
                    "distinct rows",
                    format!("{} of {}", weighting.distinct, self.draws.len()),
                ),
            ],
            Method::Shift(shift, left) => vec![
                (
                    "corrected by",
                    format!("the drift of {} short exact chains", left.chains),
                ),
                ("largest shift", format!("{shift:.2} sd")),
                ("drift left", format!("{:.2} sd", left.size)),
            ],
            Method::Chains(mixing) => vec![
                (
                    "polished by",
                    format!(
                        "{} chains of {}, {} gradients",
                        mixing.chains, mixing.sampler, self.gradients
                    ),
                ),
                ("largest R-hat", format!("{:.3}", mixing.r_hat.0)),
                (
                    "least effective size",
                    format!("{:.0}", mixing.effective_size.0),
                ),
                (
                    "divergences",
                    format!(
                        "{} of {} transitions",
                        mixing.divergences, mixing.transitions
                    ),
                ),
            ],
        }
    }
}

pub struct HeldRows<'a> {
    correction: &'a Correction,
    given: usize,
}

impl Source for HeldRows<'_> {
    fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError> {
        let batch = self.correction.draws[self.given..].iter().take(most);
        self.given += batch.len();
        Ok(batch.map(|draw| draw.borrowed()).collect())
    }
}
