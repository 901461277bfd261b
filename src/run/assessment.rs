//! The verdict on a fit and its evidence, as files record them and as the user reads them.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::output::number::significant;
use crate::stan::Model;
use crate::{Concern, MultilevelFit, StopReason, Verdict};

/// Enough for an ELBO of a million to show its standard error.
const KEY_FIGURES: usize = 10;
const STOP_REASONS: [(StopReason, &str); 6] = [
    (StopReason::Converged, "converged"),
    (StopReason::Stalled, "stalled"),
    (StopReason::ComponentLimit, "component_limit"),
    (StopReason::WorkLimit, "work_limit"),
    (StopReason::TimeLimit, "time_limit"),
    (StopReason::Interrupted, "interrupted"),
];

/// Part of the saved fit's format: fields may be added with a default, but never changed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Assessment {
    pub verdict: String,
    pub concerns: Vec<String>,
    pub stop_reason: String,
    pub elbo: Real,
    pub elbo_se: Real,
    pub kl_gap: Real,
    pub ess: Real,
    pub pareto_k: Real,
    pub moment_shift: Real,
    pub log_marginal_likelihood: Real,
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

impl Assessment {
    pub fn new(found: &MultilevelFit, model: &Model) -> Self {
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
        Self {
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

    /// A word that this release does not know counts as poor.
    pub fn verdict(&self) -> Verdict {
        let mut better = [Verdict::Good, Verdict::Rough].into_iter();
        (better.find(|verdict| verdict.to_string() == self.verdict)).unwrap_or(Verdict::Poor)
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

    /// The evidence on integrating out, for the summary and the report.
    fn integration_facts(&self) -> Vec<(&'static str, String)> {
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
            (
                "log_marginal_likelihood",
                number(self.log_marginal_likelihood),
            ),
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

    /// For the report.
    #[cfg(feature = "plots")]
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let (size, marginal) = (self.ess.0, self.log_marginal_likelihood.0);
        let mut facts = vec![
            (
                "ELBO",
                format!("{:.3} ± {:.3}", self.elbo.0, self.elbo_se.0),
            ),
            ("KL gap", format!("{:.3}", self.kl_gap.0)),
            (
                "effective sample size",
                format!("{size:.0} of {}", self.draws),
            ),
            ("Pareto k", format!("{:.2}", self.pareto_k.0)),
            ("moment shift", format!("{:.3}", self.moment_shift.0)),
            ("log marginal likelihood", format!("{marginal:.3}")),
            ("gradients", self.gradients.to_string()),
        ];
        facts.extend(self.integration_facts());
        facts
    }
}

/// For the summary.
impl fmt::Display for Assessment {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let constants = match self.constants_dropped {
            true => ", without the constants that ~ drops",
            false => "",
        };
        write!(
            formatter,
            "Verdict: {}\n  \
             ELBO                     {:.3} (se {:.3}){constants}\n  \
             log marginal likelihood  {:.3}{constants}\n  \
             KL gap                   {:.3}\n  \
             effective sample size    {:.0} of {} importance draws\n  \
             Pareto k                 {:.2}\n  \
             moment shift             {:.2} sd",
            self.verdict,
            self.elbo.0,
            self.elbo_se.0,
            self.log_marginal_likelihood.0,
            self.kl_gap.0,
            self.ess.0,
            self.draws,
            self.pareto_k.0,
            self.moment_shift.0,
        )?;
        let mut facts = self.integration_facts().into_iter();
        facts.try_for_each(|(label, value)| write!(formatter, "\n  {label:<25}{value}"))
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
