//! Metropolis chains that move the globals and all the locals together (Knorr-Held and Rue, 2002).
//!
//! The locals are `x = T(g, z)`, a draw of their approximate conditional with noise `z`. In `(g, z)`
//! the target is `w(g, z) N(z)`, with `w = p(g, x) / q(x | g)`. There are two kinds of proposal:
//!
//! | Proposal | Acceptance ratio |
//! |---|---|
//! | `g'` from the fit's proposal `q`, with new noise | `(w' / q(g')) / (w / q(g))` |
//! | `g'` a random step from `g`, with the same noise | `w' / w` |
//!
//! The first makes the states nearly independent. The second, in every other transition, follows a
//! tail that `q` lacks.

use rayon::prelude::*;

use super::convergence::Convergence;
use super::strata::{Stratum, rows};
use super::{CHAINS, EFFECTIVE_SHARE, FEWEST_STATES, Mixing, Sampled};
use crate::inference::api::OwnedDraw;
use crate::inference::context::Context;
use crate::inference::correction::proposal::{Part, Proposal};
use crate::inference::diagnostics::smooth;
use crate::inference::marginal::Conditionals;
use crate::inference::mixture::column;
use crate::inference::numerics::{Rng, Vector, log_mean, log_sum_exp};
use crate::inference::{StopReason, Verdict};

const WARM_UP: usize = 20;

/// After each of the first rounds, the proposal grows where it was too thin.
const ADAPTED_ROUNDS: usize = 3;

/// The random step, in standard deviations of the mode, times the root of the number of globals.
const STEP: f64 = 2.0;

/// A quarter of the rows' transitions make a round. Gradients serve better than these chains if more
/// rounds than this would be needed. For half of them the chains aim at twice the usual effective
/// size, since every coordinate has about the least one.
const MAX_ROUNDS: usize = 12;

struct JointState {
    globals: Vector,
    noise: Vector,
    /// Its `log_q` is `log q(x | g)`.
    draw: OwnedDraw,
}

struct Walker {
    rng: Rng,
    state: Option<JointState>,
    kept: Vec<Vec<f64>>,
    /// The globals of each independent proposal, and `log(w / q)` there.
    proposed: Vec<(Vector, f64)>,
}

struct Kernel<'a> {
    cx: &'a Context<'a>,
    conditionals: &'a Conditionals,
    proposal: &'a Proposal<'a>,
    parts: Vec<Part<'a>>,
}

/// `count` draws. `None` if the chains mix too slowly, or the run is halted.
pub fn sample(
    cx: &Context,
    (conditionals, proposal): (&Conditionals, &Proposal),
    count: usize,
    seed: u64,
    on_round: &dyn Fn(&Mixing),
) -> Option<Sampled> {
    let parts = proposal.stage(&[], &[], &mut Rng::new(seed));
    let mut kernel = Kernel {
        cx,
        conditionals,
        proposal,
        parts,
    };
    let new = |number| Walker {
        rng: Rng::stream(seed, number),
        state: None,
        kept: Vec::new(),
        proposed: Vec::new(),
    };
    let mut walkers = Vec::from_iter((0..CHAINS as usize).map(new));
    let length = count.max(FEWEST_STATES).div_ceil(4 * walkers.len());
    let (mut log_weights, mut best_pace) = (Vec::new(), 0.0);
    for round in 1..=MAX_ROUNDS {
        let advance = |walker: &mut Walker| {
            let warm_up = if round == 1 { WARM_UP } else { 0 };
            (0..warm_up + length)
                .try_for_each(|at| kernel.transition(walker, at % 2 == 0, at >= warm_up))
        };
        walkers
            .par_iter_mut()
            .with_max_len(1)
            .try_for_each(advance)?;
        let (points, latest): (Vec<_>, Vec<_>) = walkers
            .iter_mut()
            .flat_map(|it| it.proposed.drain(..))
            .unzip();
        if round <= ADAPTED_ROUNDS {
            let mut stage =
                proposal.stage(&points, &smooth(&latest).0, &mut Rng::stream(!seed, round));
            // The parts that last are there already.
            stage.retain(|part| part.prompt.is_some());
            kernel.parts.extend(stage);
        }
        log_weights.extend(latest);
        let points = Vec::from_iter(walkers.iter().flat_map(|it| &it.kept).map(Vec::as_slice));
        let (transitions, weight) = (points.len(), 1.0);
        let strata = [Stratum { weight, points }];
        let Convergence {
            r_hat,
            effective_size,
        } = Convergence::of(&strata);
        let mixing = Mixing {
            sampler: "joint Metropolis updates",
            chains: walkers.len(),
            r_hat,
            effective_size,
            transitions,
            divergences: 0,
            stop_reason: StopReason::Converged,
            has_fitted_weights: false,
        };
        on_round(&mixing);
        let wanted =
            if 2 * round <= MAX_ROUNDS { 2.0 } else { 1.0 } * EFFECTIVE_SHARE * count as f64;
        if transitions >= count && effective_size.0 >= wanted && mixing.verdict() == Verdict::Good {
            return Some(Sampled {
                draws: rows(&cx.target, &strata, count, seed),
                evidence: Some(log_mean(&log_weights)),
                mixing,
            });
        }
        // A single heavy state can hold a chain for a while, so the pace is not judged at once.
        best_pace = (effective_size.0 / round as f64).max(best_pace);
        if round > 1 && best_pace * (MAX_ROUNDS as f64) < EFFECTIVE_SHARE * count as f64 {
            break;
        }
    }
    None
}

impl Kernel<'_> {
    fn state(&self, globals: Vector, noise: Vector) -> Option<JointState> {
        let (target, at) = (&self.cx.target, globals.as_slice());
        let located = self.conditionals.loosely_at(target, at).ok()?;
        let draw = located.given.draw(&located.conditional, noise.as_slice());
        Some(JointState {
            globals,
            noise,
            draw,
        })
    }

    /// Up to the logarithm of the sum of the parts' sizes.
    fn log_proposal(&self, globals: &Vector) -> f64 {
        let point = column(globals.as_slice());
        log_sum_exp(&Vec::from_iter(
            self.parts.iter().flat_map(|part| part.log_terms(&point)),
        ))
    }

    /// `None` if the run is halted, or the chain has found no start.
    fn transition(&self, walker: &mut Walker, steps: bool, is_kept: bool) -> Option<()> {
        let Walker { rng, state, .. } = walker;
        let log_w = |state: &JointState| state.draw.log_p - state.draw.log_q;
        let log_weight = |state: &Option<JointState>| {
            let over_q = |state: &JointState| log_w(state) - self.log_proposal(&state.globals);
            state.as_ref().map_or(f64::NEG_INFINITY, over_q)
        };
        let shares = Vec::from_iter(self.parts.iter().map(|part| part.size));
        let globals = self.parts[rng.pick(&shares)].draw(rng);
        let noise = rng.normal_vector(self.conditionals.solver.pattern().size());
        let fresh = self.state(globals.clone(), noise);
        let proposed = log_weight(&fresh);
        walker
            .proposed
            .push((globals, proposed + shares.iter().sum::<f64>().ln()));
        if rng.uniform().ln() < proposed - log_weight(state) {
            *state = fresh;
        }
        if let Some(old) = state.as_mut().filter(|_| steps) {
            let (mode, size) = (&self.proposal.modes[0], old.globals.len());
            let step = rng.normals(size, 1) * (STEP / (size as f64).sqrt());
            let moved = self.state(&old.globals + mode.shape.unwhiten(&step), old.noise.clone());
            let threshold = log_w(old) + rng.uniform().ln();
            if let Some(moved) = moved.filter(|it| log_w(it) > threshold) {
                *old = moved;
            }
        }
        if is_kept {
            walker.kept.push(state.as_ref()?.draw.point.clone());
        }
        if self.cx.halted().is_some() {
            None
        } else {
            Some(())
        }
    }
}
