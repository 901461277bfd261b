//! The rows of exact chains, and the verdict on them.

use std::time::{Duration, Instant};

use super::approximation::{Fitted, Source};
use super::assessment::Assessment;
use super::state::Loaded;
use super::{Advice, Event, Observer, RunError};
use crate::inference::polish::{Evidence, Polished, polish};
use crate::output::number::significant;
use crate::{Concern, Draw, FitError, Options, StopReason, Verdict};

/// What chains cannot mend, since they stay in the modes that they are started in.
const LASTING: [Concern; 2] = [Concern::ModeLeftOut, Concern::ExplorationUnfinished];

#[derive(Debug)]
pub struct Chains {
    polished: Polished,
    pub verdict: Verdict,
    pub concerns: Vec<String>,
    /// Whether the fit is at fault, and not only the chains.
    pub blames_fit: bool,
    pub time: Duration,
}

impl Chains {
    /// Polishes if the settings ask for it, with `spent` of the time limit gone. `None` also if the
    /// chains could not start, or were stopped in their warm-up.
    pub fn run(
        loaded: &Loaded,
        fitted: &Fitted,
        spent: Duration,
        observe: Observer,
    ) -> Result<Option<Self>, RunError> {
        let (settings, approximation) = (&loaded.settings, &fitted.approximation);
        if !settings.polish {
            return Ok(None);
        }
        let options = Options {
            seed: loaded.seed,
            max_time: settings.max_time.map(|limit| limit.saturating_sub(spent)),
            interrupt: settings.interrupt.clone(),
            ..Options::default()
        };
        let report = |evidence: &Evidence| {
            observe(Event::Chains {
                transitions: evidence.transitions,
                r_hat: evidence.r_hat.0,
                effective_size: evidence.effective_size.0,
            });
        };
        observe(Event::Polishing);
        let (start, fit) = (
            Instant::now(),
            (&approximation.mixture, approximation.locals.as_ref()),
        );
        let polished = polish(&loaded.model, fit, settings.draws, &options, &report);
        let Some(polished) = polished.map_err(|error| RunError::of_fit(error, loaded))? else {
            return Ok(None);
        };
        let mut faults = inherited(fitted.assessment.as_ref(), polished.evidence.modes);
        let blames_fit = !faults.is_empty();
        faults.extend(own(&polished.evidence, loaded.model.unconstrained_names()));
        Ok(Some(Self {
            verdict: faults
                .iter()
                .map(|fault| fault.0)
                .max()
                .unwrap_or(Verdict::Good),
            concerns: faults.into_iter().map(|fault| fault.1).collect(),
            blames_fit,
            polished,
            time: start.elapsed(),
        }))
    }

    pub fn source(&self) -> Rows<'_> {
        Rows {
            polished: &self.polished,
            given: 0,
        }
    }

    /// The mean of the rows, and the first of them.
    pub fn centres(&self) -> Vec<Vec<f64>> {
        let draws = &self.polished.draws;
        let Some(first) = draws.first() else {
            return Vec::new();
        };
        let mut mean = vec![0.0; first.point.len()];
        for draw in draws {
            (mean.iter_mut().zip(&draw.point)).for_each(|(sum, x)| *sum += x / draws.len() as f64);
        }
        vec![mean, first.point.clone()]
    }

    /// What may mend the chains' own faults.
    pub fn advice(&self) -> Option<Advice> {
        let [r_hat, size, divergences] = self.polished.evidence.grades();
        match self.polished.stop_reason {
            _ if divergences > Verdict::Good => Some(Advice::Reparameterise),
            _ if r_hat.max(size) == Verdict::Good => None,
            StopReason::TimeLimit => Some(Advice::MoreTime),
            StopReason::Interrupted => Some(Advice::RunToEnd),
            _ => Some(Advice::Reparameterise),
        }
    }

    /// For the CSV's comments.
    pub fn keys(&self) -> [(&'static str, String); 6] {
        let evidence = &self.polished.evidence;
        [
            ("chains", evidence.chains.to_string()),
            ("transitions", evidence.transitions.to_string()),
            ("divergences", evidence.divergences.to_string()),
            ("r_hat", significant(evidence.r_hat.0, 5)),
            ("chain_ess", significant(evidence.effective_size.0, 5)),
            ("chain_gradients", evidence.gradients.to_string()),
        ]
    }

    /// For the summary and the report.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let Evidence {
            chains,
            transitions,
            divergences,
            r_hat,
            effective_size,
            gradients,
            ..
        } = self.polished.evidence;
        vec![
            (
                "polished by",
                format!("{chains} chains of NUTS, {gradients} gradients"),
            ),
            ("largest R-hat", format!("{:.3}", r_hat.0)),
            ("least effective size", format!("{:.0}", effective_size.0)),
            (
                "divergences",
                format!("{divergences} of {transitions} transitions"),
            ),
        ]
    }
}

/// The fit's faults that the chains share. Several modes have their weights from the fit.
fn inherited(fit: Option<&Assessment>, modes: usize) -> Vec<(Verdict, String)> {
    let Some(fit) = fit else {
        return vec![(
            Verdict::Rough,
            "The fit was saved while it ran, and may lack modes.".to_owned(),
        )];
    };
    let lasts = |concern: &&String| {
        modes > 1
            || LASTING
                .iter()
                .any(|lasting| lasting.to_string() == **concern)
    };
    let mut faults: Vec<_> = (fit.concerns.iter().filter(lasts))
        .map(|concern| (fit.verdict(), concern.clone()))
        .collect();
    if modes > 1 && !faults.is_empty() {
        faults.insert(
            0,
            (
                fit.verdict(),
                "The modes have their weights from the fit, which is not good.".to_owned(),
            ),
        );
    }
    faults
}

fn own(evidence: &Evidence, names: &[String]) -> impl Iterator<Item = (Verdict, String)> {
    let Evidence {
        r_hat,
        effective_size,
        divergences,
        transitions,
        ..
    } = *evidence;
    let sentences = [
        format!(
            "The chains disagree on {}: its R-hat is {:.2}.",
            names[r_hat.1], r_hat.0
        ),
        format!(
            "The chains are worth only {:.0} draws of {}.",
            effective_size.0, names[effective_size.1]
        ),
        format!(
            "{divergences} of {transitions} transitions diverged, so the chains may miss a part of the posterior."
        ),
    ];
    (evidence.grades().into_iter().zip(sentences)).filter(|fault| fault.0 > Verdict::Good)
}

pub struct Rows<'a> {
    polished: &'a Polished,
    given: usize,
}

impl Source for Rows<'_> {
    fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError> {
        let batch = self.polished.draws[self.given..].iter().take(most);
        self.given += batch.len();
        Ok(batch.map(|draw| draw.borrowed()).collect())
    }
}
