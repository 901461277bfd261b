//! What the user should know of a run that did give draws.

use super::rows::Failures;
use crate::output::wording::counted;
use crate::output::{Term, Wording};
use crate::stan::Model;
use crate::{Resampling, Verdict};

/// Above this Pareto k, smoothed importance weights cannot be trusted.
const TRUSTED_PARETO_K: f64 = 0.7;

/// A reason to be careful with the draws.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The verdict is not good.
    #[non_exhaustive]
    NotGood {
        /// What it is.
        verdict: Verdict,
        /// Why, in sentences.
        concerns: Vec<String>,
    },
    /// The fit was saved while it ran.
    NoVerdict,
    /// A saved fit records nothing by which to check the engine's transforms.
    UncheckedTransforms,
    /// The program is of a kind that stanli may run wrongly, and was not compiled instead.
    #[non_exhaustive]
    DoubtfulEngine {
        /// The kind, with its line.
        doubt: String,
    },
    /// Polishing was asked for, but the draws are the fit's own.
    NotPolished,
    /// Some values of the globals were drawn again, since no mode of the locals was found for them.
    #[non_exhaustive]
    FailedSolves {
        /// How many.
        solves: usize,
    },
    /// Generated quantities threw, and are NaN in some rows.
    #[non_exhaustive]
    FailedRows {
        /// In how many.
        rows: usize,
        /// The number of all rows.
        draws: usize,
        /// What the first failure said.
        message: String,
    },
    /// The CSV has too few significant figures.
    #[non_exhaustive]
    Rounding {
        /// The parameter that suffers most.
        column: String,
        /// The figures that were written.
        written: usize,
        /// The figures that would do.
        enough: usize,
    },
    /// A few points took over the resampled rows.
    #[non_exhaustive]
    Resampling {
        /// How it went.
        resampling: Resampling,
        /// The number of all rows.
        draws: usize,
    },
}

impl Warning {
    pub(super) fn of_verdict(judgement: Option<(Verdict, &[String])>) -> Option<Self> {
        let Some((verdict, concerns)) = judgement else {
            return Some(Self::NoVerdict);
        };
        let concerns = concerns.to_vec();
        (verdict != Verdict::Good).then_some(Self::NotGood { verdict, concerns })
    }

    pub(super) fn of_engine(model: &Model) -> Option<Self> {
        let doubt = model.doubt()?.to_owned();
        Some(Self::DoubtfulEngine { doubt })
    }

    pub(super) fn of_failures(failures: Failures, draws: usize) -> Option<Self> {
        Some(Self::FailedRows {
            rows: failures.rows,
            draws,
            message: failures.first_message?,
        })
    }

    pub(super) fn of_resampling(resampling: Resampling, draws: usize) -> Option<Self> {
        // A high k alone is common on accurate fits. It does harm when a few points take over.
        let harmful = resampling.pareto_k > TRUSTED_PARETO_K && 2 * resampling.distinct < draws;
        harmful.then_some(Self::Resampling { resampling, draws })
    }

    /// The text that follows "Warning: ".
    pub fn worded(&self, word: Wording) -> String {
        match self {
            Self::NotGood { verdict, concerns } => {
                format!("the verdict is {verdict}. {}", concerns.join(" "))
            }
            Self::NoVerdict => format!(
                "this fit was saved in the middle of a run and has no verdict. Finish it with {}.",
                word(Term::Setting("resume"))
            ),
            Self::UncheckedTransforms => format!(
                "the model gives no finite values at the saved fit's centre, so nothing shows that \
                 this engine transforms the parameters as the fit's did. {} judges it afresh.",
                word(Term::Setting("resume"))
            ),
            Self::DoubtfulEngine { doubt } => format!(
                "{doubt}, and the verdict cannot tell. Check the draws once with {}, which needs \
                 make and a C++ compiler.",
                word(Term::Value("engine", "bridgestan"))
            ),
            Self::NotPolished => format!(
                "the draws are not polished: the chains could not start, or were stopped in their \
                 warm-up. The verdict is the fit's own. If {} was set, raise it.",
                word(Term::Setting("max_seconds"))
            ),
            Self::FailedSolves { solves } => format!(
                "integrating out failed for {}, which were drawn again. The draws leave out that \
                 part of the approximation.",
                counted(*solves, "draw")
            ),
            Self::FailedRows {
                rows,
                draws,
                message,
            } => format!(
                "generated quantities failed in {rows} of {}. Those rows keep their parameters \
                 and hold nan for what failed. The first failure said: {}",
                counted(*draws, "draw"),
                message.trim()
            ),
            Self::Rounding {
                column,
                written,
                enough,
            } => format!(
                "{written} significant figures are too few to show the spread of {column}. Use {}.",
                word(Term::Value("sig_figs", &enough.to_string()))
            ),
            Self::Resampling { resampling, draws } => format!(
                "resampling is unreliable here: Pareto k is {:.2}, and only {} of the {draws} \
                 rows are distinct.",
                resampling.pareto_k, resampling.distinct
            ),
        }
    }
}
