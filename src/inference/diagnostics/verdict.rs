//! Turns the evidence into one word. `docs/verdict.md` has the calibration of the limits.

use std::fmt;

use super::Ending;
use crate::inference::StopReason::{Converged, Stalled};
use crate::inference::mixture::{Family, MATERIAL_MASS};

/// Whether the draws can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// No sign of an error that matters.
    Good,
    /// Probably the right place and size, but not to be quoted without a check.
    Rough,
    /// Not to be used.
    Poor,
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Good => "good",
            Self::Rough => "rough",
            Self::Poor => "poor",
        })
    }
}

/// A reason why a fit is not [`Verdict::Good`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Concern {
    /// The run ended on a limit, or was interrupted.
    BudgetEnded,
    /// A mode was found that the mixture does not cover.
    ModeLeftOut,
    /// The search for modes was cut short, or ended while new peaks were still turning up.
    ExplorationUnfinished,
    /// [`Diagnostics::kl_gap`](crate::Diagnostics::kl_gap) is large.
    LargeGap,
    /// A few draws carry most of the importance weight.
    UnevenWeights,
    /// [`Diagnostics::moment_shift`](crate::Diagnostics::moment_shift) is large.
    MomentsShift,
    /// The gap is large, and the components cannot hold every correlation.
    RestrictedCovariance,
    /// The density has hardly fallen where a parameter overflows or underflows.
    BeyondFloatingPoint,
    /// Exact chains move away from the draws: see [`Drift`](crate::Drift).
    ChainsDrift,
    /// For part of the mixture, no mode of the integrated coordinates was found.
    SolvesFailed,
}

impl fmt::Display for Concern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::BudgetEnded => "The run ended before boosting had finished.",
            Self::ModeLeftOut => "The posterior has a mode that the mixture leaves out.",
            Self::ExplorationUnfinished => {
                "The search for modes ended while others were still likely."
            }
            Self::LargeGap => "The mixture is measurably far from the posterior.",
            Self::UnevenWeights => "A few draws carry most of the importance weight.",
            Self::MomentsShift => "Importance weighting moves some parameter noticeably.",
            Self::RestrictedCovariance => "The components cannot hold every correlation.",
            Self::BeyondFloatingPoint => {
                "A prior is so vague that the posterior goes on beyond the range of floating point."
            }
            Self::ChainsDrift => "Exact chains drift away from the draws.",
            Self::SolvesFailed => "Integrating out failed for part of the posterior.",
        })
    }
}

/// The values from which a measure makes a fit rough, and poor.
pub struct Limits {
    pub rough: f64,
    pub poor: f64,
}

pub const GAP: Limits = Limits {
    rough: 0.3,
    poor: 1.5,
};
pub const SHIFT: Limits = Limits {
    rough: 0.12,
    poor: 0.35,
};
/// Draws for each effective one.
pub const INEFFICIENCY: Limits = Limits {
    rough: 4.0,
    poor: 50.0,
};
const MASS_LEFT_OUT: Limits = Limits {
    rough: MATERIAL_MASS,
    poor: 0.1,
};

impl Limits {
    /// NaN is poor.
    pub fn grade(&self, value: f64) -> Verdict {
        match value {
            _ if value < self.rough => Verdict::Good,
            _ if value < self.poor => Verdict::Rough,
            _ => Verdict::Poor,
        }
    }
}

/// A concern with how much it matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Finding {
    pub concern: Concern,
    pub grade: Verdict,
}

impl Finding {
    pub fn worst(all: &[Self]) -> Verdict {
        all.iter().map(|it| it.grade).max().unwrap_or(Verdict::Good)
    }
}

/// The grade of each concern that a mixture can raise.
pub fn findings(ending: &Ending, family: Family) -> impl Iterator<Item = (Concern, Verdict)> {
    use Concern::*;
    let evidence = &ending.assessment.diagnostics;
    let rough_if = |holds| if holds { Verdict::Rough } else { Verdict::Good };
    let finished = ending.is_settled || matches!(ending.stop_reason, Converged | Stalled);
    let gap = GAP.grade(ending.assessment.robust.gap);
    let is_restricted = gap > Verdict::Good && family != Family::Dense;
    let inefficiency = evidence.draws as f64 / evidence.effective_sample_size;
    let grades = [
        (BudgetEnded, rough_if(!finished)),
        (ModeLeftOut, MASS_LEFT_OUT.grade(ending.mass_left_out)),
        (ExplorationUnfinished, rough_if(!ending.explored)),
        (BeyondFloatingPoint, rough_if(ending.overflows)),
        (LargeGap, gap),
        (UnevenWeights, INEFFICIENCY.grade(inefficiency)),
        (MomentsShift, SHIFT.grade(evidence.moment_shift)),
        (RestrictedCovariance, rough_if(is_restricted)),
    ];
    grades.into_iter()
}
