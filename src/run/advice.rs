//! What to try next, given the fit's concerns and the settings already in use.

use std::path::Path;

use super::Settings;
use super::assessment::TRUSTED_PARETO_K;
use crate::output::{Term, Wording};
use crate::{Algorithm, Concern, CovarianceKind, Fit, StopReason, Verdict};

/// A dense component costs the cube of the dimension.
const AFFORDABLE_DENSE_DIMENSION: usize = 2000;

/// Something that may mend a fit that is not good.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Advice {
    /// Use [`Algorithm::Boost`].
    UseBoost,
    /// Allow more components than this.
    MoreComponents(usize),
    /// Raise the time limit.
    MoreTime,
    /// Set a time limit, which replaces the limit on work.
    MoreWork,
    /// Do not interrupt the fit.
    RunToEnd,
    /// Use [`CovarianceKind::Auto`].
    AllowCorrelations,
    /// Use [`CovarianceKind::Dense`].
    DenseCovariance,
    /// See whether another seed finds the same modes.
    AnotherSeed,
    /// Resample the draws.
    Resample,
    /// Change the model so that its posterior is nearer to a Gaussian.
    Reparameterise,
    /// Check the draws against those of NUTS.
    CompareWithNuts,
}

impl Advice {
    /// The sentence for the user. `saved` is a file from which the fit could go on.
    pub fn worded(&self, word: Wording, saved: Option<&Path>) -> String {
        let setting = |name| word(Term::Setting(name));
        let value = |name, value| word(Term::Value(name, value));
        let going_on = |remedy: String| match saved {
            Some(saved) => {
                let resume = word(Term::Value("resume", &saved.to_string_lossy()));
                format!("{remedy}, going on with {resume}.")
            }
            None => remedy + ".",
        };
        match self {
            Self::UseBoost => format!(
                "Use {}, which refines its components.",
                value("algorithm", "boost")
            ),
            Self::MoreComponents(limit) => {
                going_on(format!("Raise {} above {limit}", setting("max_components")))
            }
            Self::MoreTime => going_on(format!("Raise {}", setting("max_seconds"))),
            Self::MoreWork => going_on(format!(
                "Allow more work by setting {}",
                setting("max_seconds")
            )),
            Self::RunToEnd => going_on("Let the fit run to its end".into()),
            Self::AllowCorrelations => {
                format!("Allow correlations with {}.", value("covariance", "auto"))
            }
            Self::DenseCovariance => format!(
                "Allow every correlation with {}, which is slower.",
                value("covariance", "dense")
            ),
            Self::AnotherSeed => format!(
                "See whether another {} finds the same modes. If they only swap labels, order \
                 the parameters.",
                setting("seed")
            ),
            Self::Resample => format!(
                "Add {}, which corrects the draws by their weights.",
                word(Term::Switch("resample"))
            ),
            Self::Reparameterise => "Bring the posterior nearer to a Gaussian: non-centred group \
                 effects and firmer priors on scales often do."
                .into(),
            Self::CompareWithNuts => format!(
                "Check the draws against NUTS with {} before use.",
                word(Term::Action("compare"))
            ),
        }
    }
}

/// The most promising first. None for a good fit.
pub fn advise(fit: &Fit, settings: &Settings) -> Vec<Advice> {
    let mut advice = Vec::new();
    if fit.verdict == Verdict::Good {
        return advice;
    }
    let has = |concern: Concern| fit.concerns.contains(&concern);
    if settings.algorithm == Algorithm::Paper {
        advice.push(Advice::UseBoost);
    }
    let more = more_budget(fit, settings);
    // Until a fit has had its time, nothing shows that the model or the covariance is at fault.
    let had_its_time = more.is_none() || fit.stop_reason == StopReason::WorkLimit;
    advice.extend(more);
    if has(Concern::RestrictedCovariance) {
        if settings.covariance == CovarianceKind::Diagonal {
            advice.push(Advice::AllowCorrelations);
        } else if had_its_time && fit.mixture.dimension() <= AFFORDABLE_DENSE_DIMENSION {
            advice.push(Advice::DenseCovariance);
        }
    }
    if has(Concern::ModeLeftOut) || has(Concern::ExplorationUnfinished) {
        advice.push(Advice::AnotherSeed);
    }
    if has(Concern::LargeGap) || has(Concern::UnevenWeights) || has(Concern::MomentsShift) {
        let mendable =
            fit.verdict == Verdict::Rough && fit.diagnostics.pareto_k <= TRUSTED_PARETO_K;
        if mendable && !settings.resample {
            advice.push(Advice::Resample);
        }
        if had_its_time {
            advice.push(Advice::Reparameterise);
        }
    }
    if fit.verdict == Verdict::Poor || advice.is_empty() {
        advice.push(Advice::CompareWithNuts);
    }
    advice
}

fn more_budget(fit: &Fit, settings: &Settings) -> Option<Advice> {
    let limit = settings.max_components.unwrap_or(match settings.algorithm {
        Algorithm::Boost => fit.mixture.components().len(),
        Algorithm::Paper => fit.rounds.len(),
    });
    match fit.stop_reason {
        StopReason::ComponentLimit => Some(Advice::MoreComponents(limit)),
        StopReason::TimeLimit => Some(Advice::MoreTime),
        StopReason::WorkLimit => Some(Advice::MoreWork),
        StopReason::Interrupted => Some(Advice::RunToEnd),
        _ => None,
    }
}
