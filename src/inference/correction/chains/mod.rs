//! Exact MCMC that starts from a fit's draws and is preconditioned by the fit.
//!
//! Each mode of the mixture has its own chains of NUTS. They run in rounds, each of which adds to
//! their length, until R-hat and the effective sample size pass.

mod bridge;
mod convergence;
pub mod joint_updates;
mod mixing;
mod region;
mod samplers;
mod strata;

pub use mixing::Mixing;

use rayon::prelude::*;

use crate::inference::api::OwnedDraw;
use crate::inference::context::{Context, Stage};
use crate::inference::numerics::{Rng, log_sum_exp};
use crate::inference::{FitError, Locals, Mixture, StopReason, Verdict};
use convergence::Convergence;
use region::Region;
use samplers::{Advance, Order, Stretch, with_samplers};
use strata::Stratum;

/// Shared among the modes by weight, with no fewer than the second number for any.
const CHAINS: f64 = 4.0;
const FEWEST_CHAINS: usize = 2;

/// The chains keep a state for each row, but at least so many in all and in each chain. The first
/// round is that short, so that divergences show early.
const FEWEST_STATES: usize = 1000;
const FEWEST_CHAIN_STATES: usize = 100;

/// Fewer states in a mode are too few for R-hat.
const FEWEST_MODE_STATES: usize = 32;

/// The chains end once they are worth this share of the rows, and pass the verdict's limits.
const EFFECTIVE_SHARE: f64 = 0.15;

/// The step size is tuned to the first. While transitions diverge, the chains go on with the next.
const TARGET_ACCEPTANCES: [f64; 3] = [0.8, 0.93, 0.99];

/// Fewer divergences than this, early on, may yet turn out to be rare enough.
const CLEAR_DIVERGENCES: usize = 4;

/// Without a time limit, no round begins after this many gradients.
const MAX_GRADIENTS: u64 = 2_000_000;

/// Draws of the fit, in all, for the modes' masses.
const BRIDGE_DRAWS: f64 = 1000.0;

pub struct Sampled {
    pub draws: Vec<OwnedDraw>,
    pub mixing: Mixing,
    /// The log marginal likelihood and its standard error, if the fit is close enough to tell.
    pub evidence: Option<(f64, f64)>,
}

/// `count` draws of the target. `None` if some mode's chains could not start, or were stopped before
/// they had anything to show.
pub fn sample(
    cx: &Context,
    (mixture, locals): (&Mixture, Option<&Locals>),
    count: usize,
    seed: u64,
    on_round: &dyn Fn(&Mixing),
) -> Result<Option<Sampled>, FitError> {
    if cx.halted().is_some() {
        return Ok(None);
    }
    cx.report(Stage::Chains, None);
    let regions = Region::all(cx, mixture, locals, count)?;
    let (mut homes, mut lengths) = (Vec::new(), Vec::new());
    for (at, region) in regions.iter().enumerate() {
        let number = ((CHAINS * region.weight).round() as usize).max(FEWEST_CHAINS);
        let share = region.weight * count.max(FEWEST_STATES) as f64 / number as f64;
        homes.resize(homes.len() + number, at);
        lengths.resize(
            homes.len(),
            (share.ceil() as usize).max(FEWEST_CHAIN_STATES),
        );
    }
    let mut chains = Chains {
        kept: vec![Stretch::default(); homes.len()],
        regions: &regions,
        homes: &homes,
        lengths,
        cx,
    };
    let rounds = |advance: Advance| chains.rounds(advance, count, on_round);
    let mixing = with_samplers(cx, &regions, &homes, seed, rounds);
    cx.target.health()?;
    Ok(mixing.and_then(|mixing| chains.finish(mixing, count, seed)))
}

struct Chains<'a> {
    cx: &'a Context<'a>,
    regions: &'a [Region],
    /// Of each chain: its region, the states that the rows need of it, and those that it has.
    homes: &'a [usize],
    lengths: Vec<usize>,
    kept: Vec<Stretch>,
}

impl Chains<'_> {
    fn rounds(
        &mut self,
        advance: Advance,
        count: usize,
        on_round: &dyn Fn(&Mixing),
    ) -> Option<Mixing> {
        let (cx, began) = (self.cx, self.cx.target.gradient_count());
        let (mut stride, mut level) = (1, 0);
        // Transitions in all, and those at the present step size with their divergences.
        let (mut all, mut transitions, mut divergences) = (0, 0, 0);
        loop {
            let more = |(&length, kept): (&usize, &Stretch)| match kept.points.len() {
                0 => FEWEST_CHAIN_STATES,
                have if have < length => have.min(length - have),
                have => have.div_ceil(8),
            };
            let order = Order {
                lengths: self.lengths.iter().zip(&self.kept).map(more).collect(),
                acceptance: TARGET_ACCEPTANCES[level],
                stride,
            };
            for (kept, stretch) in self.kept.iter_mut().zip(advance(&order)) {
                (all, transitions) = (all + stretch.transitions, transitions + stretch.transitions);
                divergences += stretch.divergences;
                kept.points.extend(stretch.points);
                kept.residuals.extend(stretch.residuals);
            }
            let are_longer = |times: usize, kept: &[Stretch]| {
                (self.lengths.iter().zip(kept))
                    .all(|(length, kept)| kept.points.len() >= times * length)
            };
            // Thinning bounds the memory, and keeps the effective size near that of the rows.
            if are_longer(2, &self.kept) {
                for Stretch { points, .. } in &mut self.kept {
                    *points = std::mem::take(points).into_iter().step_by(2).collect();
                }
                stride *= 2;
            }
            let Convergence {
                r_hat,
                effective_size,
            } = Convergence::of(&self.strata()?);
            let mut mixing = Mixing {
                sampler: "NUTS",
                chains: self.homes.len(),
                r_hat,
                effective_size,
                transitions,
                divergences,
                stop_reason: StopReason::Converged,
                has_fitted_weights: false,
            };
            on_round(&mixing);
            let [r_hat, size, diverging] = mixing.grades();
            // States from before the last change of step size may be at most half of all.
            let is_enough = r_hat.max(size) == Verdict::Good
                && effective_size.0 >= EFFECTIVE_SHARE * count as f64
                && are_longer(1, &self.kept)
                && 2 * transitions >= all;
            let shortens = diverging > Verdict::Good
                && level + 1 < TARGET_ACCEPTANCES.len()
                && (is_enough || divergences >= CLEAR_DIVERGENCES);
            let is_spent =
                cx.time_left().is_none() && cx.target.gradient_count() - began >= MAX_GRADIENTS;
            let limit = cx.halted().or(is_spent.then_some(StopReason::WorkLimit));
            if is_enough && !shortens {
                return Some(mixing);
            } else if let Some(reason) = limit {
                mixing.stop_reason = reason;
                return Some(mixing);
            } else if shortens {
                (level, transitions, divergences) = (level + 1, 0, 0);
            }
        }
    }

    fn of_region(&self, at: usize) -> impl Iterator<Item = &Stretch> {
        let own = self
            .kept
            .iter()
            .zip(self.homes)
            .filter(move |(_, home)| **home == at);
        own.map(|(kept, _)| kept)
    }

    /// With the fit's weights. `None` if a chain is empty, or a mode has too few states.
    fn strata(&self) -> Option<Vec<Stratum<'_>>> {
        let stratum = |(at, region): (usize, &Region)| {
            let points = self.of_region(at).flat_map(|kept| &kept.points);
            let (weight, points) = (region.weight, Vec::from_iter(points.map(Vec::as_slice)));
            let has_all = self.of_region(at).all(|kept| !kept.points.is_empty());
            (has_all && points.len() >= FEWEST_MODE_STATES).then_some(Stratum { weight, points })
        };
        self.regions.iter().enumerate().map(stratum).collect()
    }

    /// Weighs the modes by bridge sampling where that works, and chooses the rows.
    fn finish(&self, mut mixing: Mixing, count: usize, seed: u64) -> Option<Sampled> {
        let (target, mut strata) = (&self.cx.target, self.strata()?);
        let log_mass = |(at, region): (usize, &Region)| {
            let draws = FEWEST_CHAIN_STATES.max((BRIDGE_DRAWS * region.weight) as usize);
            let residual = |number| {
                let noise = region.draw(
                    self.cx.dimension,
                    &mut Rng::stream(!seed, at << 16 | number),
                );
                region.residual(target, self.regions, &noise)
            };
            let of_fit: Vec<f64> = (0..draws).into_par_iter().map(residual).collect();
            let of_chains =
                Vec::from_iter(self.of_region(at).flat_map(|kept| kept.residuals.clone()));
            let worth = (mixing.effective_size.0 * region.weight).max(FEWEST_MODE_STATES as f64);
            bridge::log_mass(&of_fit, &of_chains, worth)
        };
        let has_time = self.cx.halted().is_none();
        let masses = has_time.then(|| self.regions.iter().enumerate().map(log_mass).collect());
        let masses: Option<Vec<(f64, f64)>> = masses.flatten();
        mixing.has_fitted_weights = masses.is_none() && strata.len() > 1;
        let evidence = masses.map(|masses| {
            let total = log_sum_exp(&Vec::from_iter(masses.iter().map(|mass| mass.0)));
            let mut variance = 0.0;
            for (stratum, (log_mass, standard_error)) in strata.iter_mut().zip(masses) {
                stratum.weight = (log_mass - total).exp();
                variance += (stratum.weight * standard_error).powi(2);
            }
            (total, variance.sqrt())
        });
        Some(Sampled {
            draws: strata::rows(target, &strata, count, seed),
            mixing,
            evidence,
        })
    }
}
