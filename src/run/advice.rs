//! What to try next, given the fit's concerns and the settings already in use. The tests follow
//! each piece of advice on a model that gets it, and see that it helps.

use std::path::Path;

use super::Settings;
use crate::inference::driver::Remedy;
use crate::output::{Term, Wording};
use crate::{Algorithm, Concern, CovarianceKind, Fit, StopReason, Verdict};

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
    /// Do not interrupt the fit.
    RunToEnd,
    /// Use [`CovarianceKind::Auto`].
    AllowCorrelations,
    /// Set [`Settings::polish`].
    Polish,
    /// Change the model so that chains can move through its posterior.
    Reparameterise,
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
            Self::RunToEnd => going_on("Let the fit run to its end".into()),
            Self::AllowCorrelations => {
                format!("Allow correlations with {}.", value("covariance", "auto"))
            }
            Self::Polish => format!(
                "Add {}, which runs exact MCMC from the fit.",
                word(Term::Switch("polish"))
            ),
            Self::Reparameterise => {
                "Declare any bounds that the model enforces, and write any centred group effects in their \
                 non-centred form.".into()
            }
        }
    }
}

/// The most promising first. None for a good fit, or where nothing is known to help.
pub fn advise(fit: &Fit, settings: &Settings, remedy: Remedy) -> Vec<Advice> {
    let mut advice = Vec::new();
    if fit.verdict == Verdict::Good {
        return advice;
    }
    if settings.algorithm == Algorithm::Paper {
        advice.push(Advice::UseBoost);
    }
    advice.extend(more_budget(fit, settings));
    if fit.concerns.contains(&Concern::RestrictedCovariance)
        && settings.covariance == CovarianceKind::Diagonal
    {
        advice.push(Advice::AllowCorrelations);
    }
    let is_about_shape = |concern: &Concern| {
        use Concern::{ChainsDrift, LargeGap, MomentsShift, SolvesFailed, UnevenWeights};
        matches!(
            concern,
            LargeGap | UnevenWeights | MomentsShift | ChainsDrift | SolvesFailed
        )
    };
    let ran_out_of_work = fit.stop_reason == StopReason::WorkLimit;
    if remedy == Remedy::None && (ran_out_of_work || fit.concerns.iter().any(is_about_shape)) {
        advice.push(Advice::Polish);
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
        StopReason::Interrupted => Some(Advice::RunToEnd),
        // Mirror images are added after boosting has ended, as far as the limit leaves room.
        _ if settings.max_components.is_some() && fit.concerns.contains(&Concern::ModeLeftOut) => {
            Some(Advice::MoreComponents(limit))
        }
        _ => None,
    }
}
