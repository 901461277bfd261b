//! How wrong the inner approximation is, from short exact chains that start at its draws.
//!
//! Importance weights on the globals cannot see this error, and with thousands of locals joint ones
//! are too uneven to. A local's error shows as the distance of a chain from its twin. For the globals,
//! Fisher's identity gives the true marginal's gradient as `E[grad_g log p(g, x)]` under the true
//! conditional, which the chains sample. If that exceeds the approximate gradient by `b` on average,
//! the true marginal is the approximate one tilted by `exp(b . g)`, and its mean lies further by
//!
//! ```text
//! shift = Cov(g) b
//! ```

mod chain;
mod pair;
mod sums;

use rayon::prelude::*;

use super::conditionals::Conditionals;
use crate::inference::Mixture;
use crate::inference::context::{Context, Stage};
use crate::inference::diagnostics::Limits;
use crate::inference::numerics::{Rng, Vector};
use pair::{Design, Pair};
use sums::Sums;

/// The drift from which a fit is rough, and poor. The draws' own noise adds about 0.04.
pub const LIMITS: Limits = Limits {
    rough: 0.1,
    poor: 0.35,
};

/// Pairs of chains are run a batch at a time, until the drift is clearly on one side of the limit.
const BATCH: usize = 8;
const PAIRS: (usize, usize) = (16, 256);

/// If one pair's estimate of a global's shift has a larger standard deviation than this, all those
/// pairs would not settle it. Fewer and costlier ones then take over.
const MAX_NOISE: f64 = 0.7;
const PAIRS_WITH_SLOPES: usize = 96;

/// A trajectory's steps double, from the first number up to the second, until this share is accepted.
/// With an exact conditional the rotation alone is exact, and they begin at one.
const STEPS: (usize, usize) = (3, 24);
const ACCEPTANCE: f64 = 0.7;

/// What short exact chains, started from a fit's draws, say of the integration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Drift {
    /// The target's coordinate that is most clearly off.
    pub coordinate: usize,
    /// By how many of its standard deviations, less what noise would explain. Infinite if the
    /// chains could not move.
    pub size: f64,
    /// The Monte Carlo standard error of that.
    pub standard_error: f64,
    /// The number of chains.
    pub chains: usize,
}

/// What the chains are run for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// To tell on which side of the limit the drift is.
    Verdict,
    /// The same, but doubt soon ends it, since a correction costs less than settling that.
    Screening,
    /// To measure the globals' shift, and the drift that is left once they are shifted.
    Correction,
}

/// The drift, and the globals' shift. `None` if the run was halted before there were enough chains.
pub fn measure(
    cx: &Context,
    conditionals: &Conditionals,
    mixture: &Mixture,
    purpose: Purpose,
    seed: u64,
) -> Option<(Drift, Vector)> {
    let structure = conditionals.solver.structure();
    let centre = &conditionals.interpolants[0].centre.mean;
    let sds = mixture.moments().1;
    let mut design = Design {
        steps: if conditionals.inner.is_exact() {
            1
        } else {
            STEPS.0
        },
        measures_slopes: false,
    };
    let (mut sums, mut found) = (Sums::new(centre, &sds), None);
    for batch in 0..2 * PAIRS.1 / BATCH {
        if cx.halted().is_some() {
            return None;
        }
        let streams = (batch * BATCH..(batch + 1) * BATCH).into_par_iter();
        let pair = |rng| Pair::run(&cx.target, conditionals, mixture, design, rng);
        let pairs = streams.filter_map(|number| pair(Rng::stream(seed, number)));
        let pairs: Vec<Pair> = pairs.collect();
        pairs.iter().for_each(|pair| sums.add(pair));
        let acceptance = sums.acceptance();
        if acceptance < ACCEPTANCE && design.steps < STEPS.1 {
            (design.steps, sums) = (2 * design.steps, Sums::new(centre, &sds));
        } else if sums.count >= PAIRS.0 {
            let (drift, at_most) = sums.worst(structure, purpose == Purpose::Correction);
            // Chains that seldom move show only that share of the error.
            let size = drift.size / acceptance.max(f64::MIN_POSITIVE) * ACCEPTANCE.max(acceptance);
            let size = if acceptance < 0.5 * ACCEPTANCE {
                f64::INFINITY
            } else {
                size
            };
            let is_clear =
                at_most < LIMITS.rough || size > LIMITS.rough + 2.0 * drift.standard_error;
            // Doubt that remains counts against the fit, though it cannot make it poor.
            let doubt = if is_clear {
                0.0
            } else {
                (at_most - drift.standard_error).min(LIMITS.rough)
            };
            found = Some(Drift {
                size: size.max(doubt),
                ..drift
            });
            let most = match (purpose, design.measures_slopes) {
                (Purpose::Screening, _) => PAIRS.0,
                (_, true) => PAIRS_WITH_SLOPES,
                (_, false) => PAIRS.1,
            };
            cx.report(Stage::Drift, Some(sums.count as f64 / most as f64));
            if is_clear || sums.count >= most {
                break;
            }
            if !design.measures_slopes && sums.noise_of_globals() > MAX_NOISE {
                (design.measures_slopes, sums) = (true, Sums::new(centre, &sds));
            }
        }
    }
    let immobile = Drift {
        coordinate: structure.locals[0],
        size: f64::INFINITY,
        standard_error: f64::INFINITY,
        chains: 2 * sums.count,
    };
    Some((found.unwrap_or(immobile), sums.shift()))
}
