//! A loaded model with its approximation: what every output is made from.

use std::path::Path;
use std::time::Duration;

use super::approximation::Fitted;
use super::assessment::Evidence;
use super::integration::{integrated, route};
use super::loaded::Loaded;
use super::rows::LEADING_COLUMNS;
use super::{Advice, RunError, Warning, saved_fit};
use crate::inference::correction::Correction;
use crate::inference::driver::Finish;
use crate::stan::Model;
use crate::{Evaluations, Round, Verdict};

/// A Stan model, its data and an approximation of their posterior.
///
/// Work runs on the current rayon thread pool. The [module](super) page has an example.
#[derive(Debug)]
pub struct Run {
    pub(super) loaded: Loaded,
    pub(super) fitted: Fitted,
    pub(super) history: History,
    pub(super) finish: Finish,
    /// The verdict on the draws, and why it is not good.
    judgement: Option<(Verdict, Vec<String>)>,
}

/// How the fit went. A saved fit does not keep it.
#[derive(Debug, Default)]
pub struct History {
    pub rounds: Vec<Round>,
    pub evaluations: Option<Evaluations>,
    pub advice: Vec<Advice>,
    pub time: Duration,
}

impl Run {
    pub(super) fn new(
        mut loaded: Loaded,
        fitted: Fitted,
        mut history: History,
        finish: Finish,
    ) -> Self {
        let of_fit = fitted.assessment.as_ref();
        let mut judgement = of_fit.map(|fit| (fit.verdict(), fit.concerns.clone()));
        if let Some(correction) = &finish.correction {
            let concerns = correction.concerns(loaded.model.unconstrained_names());
            judgement = Some((correction.verdict(), concerns));
            history.advice.retain(|_| !correction.lasting.is_empty());
            history.advice.extend(correction.advice());
        } else if loaded.settings.polish {
            loaded.warnings.push(Warning::NotPolished);
        }
        let mut doubt = |concern: &str| {
            if let Some((verdict, concerns)) = &mut judgement {
                *verdict = Verdict::Rough.max(*verdict);
                concerns.push(concern.to_owned());
            }
        };
        if of_fit.is_none() {
            doubt("The fit was saved while it ran, and may lack modes.");
        }
        if finish.is_hurried {
            doubt("No time was left to solve for the integrated parameters of each draw.");
            history.advice.insert(0, Advice::MoreTime);
        }
        let mut seen = Vec::new();
        for advice in history.advice {
            if !seen.contains(&advice) {
                seen.push(advice);
            }
        }
        history.advice = seen;
        Self {
            loaded,
            fitted,
            history,
            finish,
            judgement,
        }
    }

    pub(super) fn correction(&self) -> Option<&Correction> {
        self.finish.correction.as_ref()
    }

    /// The marginal likelihood: the correction's measure if it has one, and else the fit's.
    pub(super) fn evidence(&self) -> Option<Evidence> {
        let of_fit = self.fitted.assessment.as_ref()?.evidence();
        Some(match self.correction().and_then(|it| it.evidence) {
            Some((log, standard_error)) => Evidence {
                log,
                standard_error,
                is_reliable: self.verdict() == Some(Verdict::Good)
                    && !self.model().drops_constants(),
                lacks_constants: self.model().drops_constants(),
            },
            None => of_fit,
        })
    }

    /// The model with its data.
    pub fn model(&self) -> &Model {
        &self.loaded.model
    }

    /// The seed that was given or drawn.
    pub fn seed(&self) -> u64 {
        self.loaded.seed
    }

    /// On the draws, corrected or not. `None` for those of a fit that was saved while it ran.
    pub fn verdict(&self) -> Option<Verdict> {
        Some(self.judgement()?.0)
    }

    /// The verdict, and why it is not good.
    pub(super) fn judgement(&self) -> Option<(Verdict, &[String])> {
        let (verdict, concerns) = self.judgement.as_ref()?;
        Some((*verdict, concerns))
    }

    /// The variables that are integrated out. None, for a joint mixture.
    pub fn integrated_out(&self) -> Vec<&str> {
        integrated(self.model(), self.fitted.approximation.locals.as_ref())
    }

    /// Which route the fit took, in words.
    pub(super) fn route(&self) -> String {
        route(self.model(), self.fitted.approximation.locals.as_ref())
    }

    /// The rounds of the fit. A saved file does not keep them.
    pub fn rounds(&self) -> &[Round] {
        &self.history.rounds
    }

    /// What to try next, the most promising first. None for a good fit or a saved one.
    pub fn advice(&self) -> &[Advice] {
        &self.history.advice
    }

    /// The names of a row's values: `lp__`, `log_p__`, `log_g__`, and then the model's columns.
    pub fn column_names(&self) -> Vec<&str> {
        let own = self.model().column_names().iter().map(String::as_str);
        LEADING_COLUMNS.into_iter().chain(own).collect()
    }

    /// Replaces `path`, in one step, with a file that [`SavedFit::read`] reads.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn save(&self, path: &Path) -> Result<(), RunError> {
        saved_fit::write(path, &self.fitted, &self.loaded)
    }

    /// The text of a saved fit with the rounds added, for [`SavedFit::parse`] in another process.
    pub fn to_json(&self) -> String {
        saved_fit::text(&self.fitted, &self.loaded, self.rounds())
    }
}
