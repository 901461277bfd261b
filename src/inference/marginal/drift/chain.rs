//! A short exact chain on the locals, with the globals held fixed.
//!
//! It is Hamiltonian Monte Carlo on the noise `z` of the approximation. The standard normal part
//! of the motion is a rotation, done exactly, so only the approximation's error moves the chain off
//! the path of a twin that samples the approximation itself (Shahbaba, Lan, Johnson and Neal, 2014).

use std::f64::consts::FRAC_PI_2;

use crate::inference::marginal::inner::{Conditional, Evaluation, Given};
use crate::inference::numerics::{Rng, Vector};

/// Each is a quarter of a rotation, after which a Gaussian has forgotten its start. A tail that is longer
/// than the approximation's takes several to fill.
pub const TRAJECTORIES: usize = 4;

pub struct Chain<'a> {
    pub given: &'a Given<'a>,
    pub conditional: &'a Conditional,
    /// Gradients in a trajectory.
    pub steps: usize,
}

#[derive(Clone)]
pub struct State {
    noise: Vector,
    pub locals: Vec<f64>,
    pub evaluation: Evaluation,
    /// The log density of `z`, and the gradient of its excess over the standard normal's.
    log_density: f64,
    force: Vector,
}

pub struct End {
    pub state: State,
    /// The twin's locals.
    pub twin: Vec<f64>,
    pub accepted: usize,
}

impl Chain<'_> {
    /// All normal numbers are multiplied by `sign`, which makes an antithetic pair of two chains.
    /// `None` if the start is outside the support.
    pub fn run(&self, mut rng: Rng, sign: f64) -> Option<End> {
        let size = self.given.solver.pattern().size();
        let mut state = self.state(rng.normal_vector(size) * sign)?;
        let (mut twin, mut accepted) = (state.noise.clone(), 0);
        for _ in 0..TRAJECTORIES {
            let (momentum, log_uniform) = (rng.normal_vector(size) * sign, rng.uniform().ln());
            let proposal = self.trajectory(&state, momentum.clone());
            if let Some((next, _)) = proposal.filter(|(_, log_ratio)| log_uniform < *log_ratio) {
                (state, twin, accepted) = (next, momentum, accepted + 1);
            }
        }
        Some(End {
            twin: self
                .conditional
                .place(self.given.solver.pattern(), twin.as_slice())
                .locals,
            state,
            accepted,
        })
    }

    /// The proposal, and the log of its acceptance ratio.
    fn trajectory(&self, start: &State, mut momentum: Vector) -> Option<(State, f64)> {
        let angle = FRAC_PI_2 / self.steps as f64;
        let (sine, cosine) = angle.sin_cos();
        let before = start.log_density - 0.5 * momentum.norm_squared();
        let mut state = start.clone();
        for _ in 0..self.steps {
            momentum.axpy(0.5 * angle, &state.force, 1.0);
            let noise = &state.noise * cosine + &momentum * sine;
            momentum.axpy(-sine, &state.noise, cosine);
            state = self.state(noise)?;
            momentum.axpy(0.5 * angle, &state.force, 1.0);
        }
        let after = state.log_density - 0.5 * momentum.norm_squared();
        Some((state, after - before))
    }

    fn state(&self, noise: Vector) -> Option<State> {
        let pattern = self.given.solver.pattern();
        let placed = self.conditional.place(pattern, noise.as_slice());
        let evaluation = self.given.at(&placed.locals)?;
        let by_noise =
            (self.conditional).pull_back(pattern, noise.as_slice(), &evaluation.by_locals);
        Some(State {
            force: Vector::from_vec(by_noise) + &noise,
            log_density: evaluation.value + placed.log_jacobian,
            locals: placed.locals,
            evaluation,
            noise,
        })
    }
}
