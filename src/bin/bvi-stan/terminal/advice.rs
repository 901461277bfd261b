//! What to try next, given the fit's concerns and the flags already in use.

use std::path::Path;

use bvi_stan::{Concern, Fit, StopReason, Verdict};

use super::summary::TRUSTED_PARETO_K;
use crate::flags::{AlgorithmFlag, BoostingFlags, CovarianceFlag};

/// A dense component costs the cube of the dimension.
const AFFORDABLE_DENSE_DIMENSION: usize = 2000;

/// Sentences for the user, the most promising first. None for a good fit.
pub fn advise(
    fit: &Fit,
    flags: &BoostingFlags,
    resampled: bool,
    saved: Option<&Path>,
) -> Vec<String> {
    if fit.verdict == Verdict::Good {
        return Vec::new();
    }
    let has = |concern: Concern| fit.concerns.contains(&concern);
    let mut lines: Vec<String> = Vec::new();
    if flags.algorithm == AlgorithmFlag::Paper {
        lines.push("Use --algorithm boost, which refines its components.".into());
    }
    let more = more_budget(fit, flags, saved);
    // Until a fit has had its time, nothing shows that the model or the covariance is at fault.
    let had_its_time = more.is_none() || fit.stop_reason == StopReason::WorkLimit;
    lines.extend(more);
    if has(Concern::RestrictedCovariance) {
        if flags.covariance == CovarianceFlag::Diagonal {
            lines.push("Allow correlations with --covariance auto.".into());
        } else if had_its_time && fit.mixture.dimension() <= AFFORDABLE_DENSE_DIMENSION {
            lines.push("Allow every correlation with --covariance dense, which is slower.".into());
        }
    }
    if has(Concern::ModeLeftOut) || has(Concern::ExplorationUnfinished) {
        lines.push(
            "See whether another --seed finds the same modes. If they only swap labels, order \
             the parameters."
                .into(),
        );
    }
    if has(Concern::LargeGap) || has(Concern::UnevenWeights) || has(Concern::MomentsShift) {
        let mendable =
            fit.verdict == Verdict::Rough && fit.diagnostics.pareto_k <= TRUSTED_PARETO_K;
        if mendable && !resampled {
            lines.push("Add --resample, which corrects the draws by their weights.".into());
        }
        if had_its_time {
            lines.push(
                "Bring the posterior nearer to a Gaussian: non-centred group effects and firmer \
                 priors on scales often do."
                    .into(),
            );
        }
    }
    if fit.verdict == Verdict::Poor || lines.is_empty() {
        lines.push("Check the draws against NUTS with `bvi-stan compare` before use.".into());
    }
    lines
}

fn more_budget(fit: &Fit, flags: &BoostingFlags, saved: Option<&Path>) -> Option<String> {
    let limit = flags.max_components.unwrap_or(match flags.algorithm {
        AlgorithmFlag::Boost => fit.mixture.components().len(),
        AlgorithmFlag::Paper => fit.rounds.len(),
    });
    let remedy = match fit.stop_reason {
        StopReason::ComponentLimit => format!("Raise --max-components above {limit}"),
        StopReason::TimeLimit => "Raise --max-seconds".to_owned(),
        StopReason::WorkLimit => "Allow more work by setting --max-seconds".to_owned(),
        StopReason::Interrupted => "Let the fit run to its end".to_owned(),
        _ => return None,
    };
    Some(match saved {
        Some(saved) => format!("{remedy}, going on with --resume {}.", saved.display()),
        None => format!("{remedy}."),
    })
}
