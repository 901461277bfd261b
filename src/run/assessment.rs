//! The verdict on a fit and its evidence, as files record them and as the user reads them.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::inference::Finding;
use crate::output::number::significant;
use crate::stan::Model;
use crate::{Concern, MultilevelFit, StopReason, Verdict};

/// Enough for an ELBO of a million to show its standard error.
const KEY_FIGURES: usize = 10;
const STOP_REASONS: [(StopReason, &str); 7] = [
    (StopReason::Converged, "converged"),
    (StopReason::Stalled, "stalled"),
    (StopReason::ComponentLimit, "component_limit"),
    (StopReason::WorkLimit, "work_limit"),
    (StopReason::TimeLimit, "time_limit"),
    (StopReason::Interrupted, "interrupted"),
    (StopReason::CorrectionCheaper, "correction_cheaper"),
];

/// The name of each concern in a file, and a part of the sentence by which files without those
/// names record it.
const CONCERNS: [(Concern, &str, &str); 10] = [
    (Concern::BudgetEnded, "budget_ended", "before boosting had"),
    (Concern::ModeLeftOut, "mode_left_out", "mixture leaves out"),
    (
        Concern::ExplorationUnfinished,
        "exploration_unfinished",
        "search for modes",
    ),
    (Concern::LargeGap, "large_gap", "measurably far"),
    (Concern::UnevenWeights, "uneven_weights", "few draws carry"),
    (Concern::MomentsShift, "moments_shift", "weighting moves"),
    (
        Concern::RestrictedCovariance,
        "restricted_covariance",
        "every correlation",
    ),
    (
        Concern::BeyondFloatingPoint,
        "beyond_floating_point",
        "floating point",
    ),
    (Concern::ChainsDrift, "chains_drift", "xact chains"),
    (
        Concern::SolvesFailed,
        "solves_failed",
        "Integrating out failed",
    ),
];

/// Part of the saved fit's format: fields may be added with a default, but never changed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedAssessment {
    pub verdict: String,
    pub concerns: Vec<String>,
    /// The name and the grade of each of those.
    #[serde(default)]
    findings: Option<Vec<[String; 2]>>,
    /// Whether a particular approximation was asked for, so that its draws are not corrected.
    #[serde(default)]
    pub shaped: bool,
    pub stop_reason: String,
    pub elbo: Real,
    pub elbo_se: Real,
    pub kl_gap: Real,
    pub ess: Real,
    pub pareto_k: Real,
    pub moment_shift: Real,
    pub log_marginal_likelihood: Real,
    #[serde(default)]
    log_marginal_likelihood_se: Option<Real>,
    #[serde(default)]
    log_marginal_likelihood_reliable: bool,
    /// The number of draws behind these estimates.
    pub draws: usize,
    /// Whether the ELBO and the marginal likelihood lack the constants that `~` drops.
    pub constants_dropped: bool,
    pub gradients: u64,
    pub densities: u64,
    /// Only of a fit with parameters integrated out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub integration: Option<IntegrationEvidence>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IntegrationEvidence {
    pub solves: u64,
    pub failed_solves: u64,
    /// Missing if the fit was cut short.
    pub drift: Option<NamedDrift>,
}

/// As [`Drift`](crate::Drift).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NamedDrift {
    pub parameter: String,
    pub size: Real,
    pub chains: usize,
}

impl NamedDrift {
    fn concern(&self) -> String {
        let (name, size) = (&self.parameter, self.size.0);
        match size.is_finite() {
            true => format!(
                "{name} is off by about {size:.1} sd: exact chains drift that far from the draws."
            ),
            false => {
                "Exact chains can hardly move from the draws, so those are far off.".to_owned()
            }
        }
    }
}

impl SavedAssessment {
    pub fn new(found: &MultilevelFit, model: &Model, shaped: bool) -> Self {
        let (fit, diagnostics) = (&found.fit, &found.fit.diagnostics);
        let drift = found.drift.map(|drift| NamedDrift {
            parameter: model.unconstrained_names()[drift.coordinate].clone(),
            size: Real(drift.size),
            chains: drift.chains,
        });
        let worded = |concern: &Concern| match (concern, &drift) {
            (Concern::ChainsDrift, Some(drift)) => drift.concern(),
            _ => concern.to_string(),
        };
        let stop_reason = STOP_REASONS.iter().find(|known| known.0 == fit.stop_reason);
        let named = |finding: &Finding| {
            let known = CONCERNS.iter().find(|known| known.0 == finding.concern);
            [
                known.map_or("other", |known| known.1).to_owned(),
                finding.grade.to_string(),
            ]
        };
        Self {
            findings: Some(fit.findings.iter().map(named).collect()),
            log_marginal_likelihood_se: Some(Real(diagnostics.log_marginal_likelihood_se)),
            log_marginal_likelihood_reliable: diagnostics.has_reliable_evidence
                && fit.verdict == Verdict::Good,
            shaped,
            verdict: fit.verdict.to_string(),
            concerns: fit.concerns.iter().map(worded).collect(),
            stop_reason: stop_reason.map_or("other", |known| known.1).to_owned(),
            elbo: Real(diagnostics.elbo),
            elbo_se: Real(diagnostics.elbo_se),
            kl_gap: Real(diagnostics.kl_gap),
            ess: Real(diagnostics.effective_sample_size),
            pareto_k: Real(diagnostics.pareto_k),
            moment_shift: Real(diagnostics.moment_shift),
            log_marginal_likelihood: Real(diagnostics.log_marginal_likelihood),
            draws: diagnostics.draws,
            constants_dropped: model.drops_constants(),
            gradients: fit.evaluations.gradients,
            densities: fit.evaluations.densities,
            integration: found.locals.is_some().then_some(IntegrationEvidence {
                solves: found.solves,
                failed_solves: found.failed_solves,
                drift,
            }),
        }
    }

    pub fn verdict(&self) -> Verdict {
        grade(&self.verdict)
    }

    /// A concern that this release does not know counts as one that nothing mends. In a file that
    /// has only sentences, each has the grade of the whole.
    pub fn findings(&self) -> Vec<Finding> {
        let finding = |known: Option<&(Concern, &str, &str)>, word: &str| Finding {
            concern: known.map_or(Concern::ExplorationUnfinished, |known| known.0),
            grade: grade(word),
        };
        let by_name =
            |[name, word]: &[String; 2]| finding(CONCERNS.iter().find(|it| it.1 == name), word);
        let by_sentence = |text: &String| {
            finding(
                CONCERNS.iter().find(|it| text.contains(it.2)),
                &self.verdict,
            )
        };
        match &self.findings {
            Some(named) => named.iter().map(by_name).collect(),
            None => self.concerns.iter().map(by_sentence).collect(),
        }
    }

    pub fn evidence(&self) -> Evidence {
        Evidence {
            log: self.log_marginal_likelihood.0,
            standard_error: self
                .log_marginal_likelihood_se
                .map_or(f64::NAN, |error| error.0),
            is_reliable: self.log_marginal_likelihood_reliable && !self.constants_dropped,
            lacks_constants: self.constants_dropped,
        }
    }

    /// Why the fit ended, in words.
    pub fn why_stopped(&self) -> String {
        let known = STOP_REASONS
            .iter()
            .find(|known| known.1 == self.stop_reason);
        known.map_or_else(|| self.stop_reason.clone(), |known| known.0.to_string())
    }

    /// Whether the clock or the user ended the fit.
    pub fn was_halted(&self) -> bool {
        ["time_limit", "interrupted"].contains(&self.stop_reason.as_str())
    }

    /// The evidence on integrating out, for the summary and the report. The last fact, on failed
    /// solves, holds for corrected draws too.
    pub fn integration_facts(&self) -> Vec<(&'static str, String)> {
        let Some(IntegrationEvidence {
            solves,
            failed_solves,
            drift,
        }) = &self.integration
        else {
            return Vec::new();
        };
        let drift = drift.as_ref().map(
            |NamedDrift {
                 parameter,
                 size,
                 chains,
             }| match size.0 {
                ..0.005 => format!("none seen in {chains} chains"),
                size => format!("{size:.2} sd in {parameter}, from {chains} chains"),
            },
        );
        let mut facts = Vec::from_iter(drift.map(|drift| ("drift of exact chains", drift)));
        facts.push(("failed solves", format!("{failed_solves} of {solves}")));
        facts
    }

    /// For the CSV's comments.
    pub fn keys(&self) -> Vec<(&'static str, String)> {
        let number = |value: Real| significant(value.0, KEY_FIGURES);
        let mut keys = vec![
            ("stop_reason", self.stop_reason.clone()),
            ("elbo", number(self.elbo)),
            ("elbo_se", number(self.elbo_se)),
            ("kl_gap", number(self.kl_gap)),
            ("ess", number(self.ess)),
            ("pareto_k", number(self.pareto_k)),
            ("moment_shift", number(self.moment_shift)),
            ("gradients", self.gradients.to_string()),
            ("densities", self.densities.to_string()),
        ];
        if let Some(integration) = &self.integration {
            keys.push(("solves", integration.solves.to_string()));
            keys.push(("failed_solves", integration.failed_solves.to_string()));
            if let Some(drift) = &integration.drift {
                keys.push(("drift", number(drift.size)));
                keys.push(("drift_parameter", drift.parameter.clone()));
            }
        }
        keys
    }

    /// For the summary and the report.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let (evidence, size) = (self.evidence(), self.ess.0);
        let elbo = format!("{:.3} (se {:.3})", self.elbo.0, self.elbo_se.0);
        let mut facts = vec![
            ("ELBO", elbo + evidence.note_on_constants()),
            evidence.fact(),
            ("KL gap", format!("{:.3}", self.kl_gap.0)),
            (
                "effective sample size",
                format!("{size:.0} of {} importance draws", self.draws),
            ),
            ("Pareto k", format!("{:.2}", self.pareto_k.0)),
            ("moment shift", format!("{:.2} sd", self.moment_shift.0)),
        ];
        facts.extend(self.integration_facts());
        facts
    }
}

/// A word that this release does not know counts as poor.
fn grade(word: &str) -> Verdict {
    let mut better = [Verdict::Good, Verdict::Rough].into_iter();
    (better.find(|verdict| verdict.to_string() == word)).unwrap_or(Verdict::Poor)
}

/// The marginal likelihood.
pub struct Evidence {
    pub log: f64,
    pub standard_error: f64,
    pub is_reliable: bool,
    pub lacks_constants: bool,
}

impl Evidence {
    fn note_on_constants(&self) -> &'static str {
        match self.lacks_constants {
            true => ", without the constants that ~ drops",
            false => "",
        }
    }

    /// For the CSV's comments.
    pub fn keys(&self) -> [(&'static str, String); 3] {
        [
            (
                "log_marginal_likelihood",
                significant(self.log, KEY_FIGURES),
            ),
            (
                "log_marginal_likelihood_se",
                significant(self.standard_error, KEY_FIGURES),
            ),
            (
                "log_marginal_likelihood_reliable",
                u8::from(self.is_reliable).to_string(),
            ),
        ]
    }

    /// For the summary and the report.
    pub fn fact(&self) -> (&'static str, String) {
        let error = match self.is_reliable {
            true => format!("se {:.3}", self.standard_error),
            false => "unreliable".to_owned(),
        };
        let text = format!("{:.3} ({error}){}", self.log, self.note_on_constants());
        ("log marginal likelihood", text)
    }
}

/// A number that may be infinite or NaN, which JSON can hold only as a string.
#[derive(Clone, Copy, Debug)]
pub struct Real(pub f64);

impl Serialize for Real {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_finite() {
            serializer.serialize_f64(self.0)
        } else {
            serializer.collect_str(&self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Real {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        let number = value.as_f64().or_else(|| value.as_str()?.parse().ok());
        number
            .map(Self)
            .ok_or_else(|| serde::de::Error::custom("expected a number"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_that_json_lacks_come_back() {
        let values = [0.1, f64::INFINITY, f64::NEG_INFINITY, f64::NAN].map(Real);
        let text = serde_json::to_string(&values).unwrap();
        assert_eq!(text, r#"[0.1,"inf","-inf","NaN"]"#);
        let back: [Real; 4] = serde_json::from_str(&text).unwrap();
        assert_eq!(format!("{back:?}"), format!("{values:?}"));
    }
}
