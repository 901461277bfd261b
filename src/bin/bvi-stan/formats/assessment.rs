//! The verdict on a fit and its evidence, in the form that files record.

use bvi_stan::stan::{Engine, Model};
use bvi_stan::{Fit, StopReason};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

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
}

impl Assessment {
    pub fn new(fit: &Fit, model: &Model) -> Self {
        let diagnostics = &fit.diagnostics;
        let stop_reason = match fit.stop_reason {
            StopReason::Converged => "converged",
            StopReason::Stalled => "stalled",
            StopReason::ComponentLimit => "component_limit",
            StopReason::WorkLimit => "work_limit",
            StopReason::TimeLimit => "time_limit",
            StopReason::Interrupted => "interrupted",
            _ => "other",
        };
        Self {
            verdict: fit.verdict.to_string(),
            concerns: fit.concerns.iter().map(ToString::to_string).collect(),
            stop_reason: stop_reason.to_owned(),
            elbo: Real(diagnostics.elbo),
            elbo_se: Real(diagnostics.elbo_se),
            kl_gap: Real(diagnostics.kl_gap),
            ess: Real(diagnostics.effective_sample_size),
            pareto_k: Real(diagnostics.pareto_k),
            moment_shift: Real(diagnostics.moment_shift),
            log_marginal_likelihood: Real(diagnostics.log_marginal_likelihood),
            draws: diagnostics.draws,
            constants_dropped: drops_constants(model),
            gradients: fit.evaluations.gradients,
            densities: fit.evaluations.densities,
        }
    }

    pub fn is_good(&self) -> bool {
        self.verdict == bvi_stan::Verdict::Good.to_string()
    }
}

/// Whether the model's log density lacks the constants of its `~` statements.
pub fn drops_constants(model: &Model) -> bool {
    model.engine() == Engine::Stanli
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
