//! Chains of nuts-rs that go on from round to round.
//!
//! A sampler cannot move between threads, so each lives on a worker that is told what to do next.

use std::collections::HashMap;
use std::sync::mpsc::channel;

use nuts_rs::{
    Chain as _, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings,
};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::mode::Mode;
use super::strata::State;
use crate::inference::numerics::Rng;
use crate::inference::run::{Evaluator, Run};

/// Short, since a chain starts in the posterior and has only the fit's errors of scale to learn.
const WARM_UP: u64 = 150;

/// So many of the fit's draws are tried as a start.
const STARTS: usize = 100;

/// As large as a main thread's, since a target may recurse.
const STACK_BYTES: usize = 8 << 20;

/// Keeps the chains' random numbers apart from those of a fit with the same seed.
const SEED_OFFSET: u64 = 0x706f_6c69_7368;

pub struct Chain<'a> {
    pub mode: &'a Mode<'a>,
    /// The states that it keeps in the first round.
    pub length: usize,
}

/// What one chain did in one round, warm-up apart.
#[derive(Default)]
pub struct Stretch {
    pub states: Vec<State>,
    pub transitions: usize,
    pub divergences: usize,
}

/// Adds so many states to each chain, with so many transitions for each state. A chain gives fewer
/// if the run is halted, and none if it has failed.
pub type Advance<'a> = &'a dyn Fn(&[usize], usize) -> Vec<Stretch>;

/// Lends `chains` to `rounds`. `None` if the threads cannot be started.
pub fn with_chains<T>(
    run: &Run,
    modes: &[Mode],
    chains: &[Chain],
    (seed, acceptance): (u64, f64),
    rounds: impl FnOnce(Advance) -> Option<T>,
) -> Option<T> {
    let threads = rayon::current_num_threads().min(chains.len());
    std::thread::scope(|scope| {
        let mut workers = Vec::new();
        for thread in 0..threads {
            let ((order, orders), (reply, replies)) = (channel::<(Vec<usize>, usize)>(), channel());
            let work = move || {
                let start = |number: usize| {
                    Sampler::new(run, number, chains[number].mode, seed, acceptance)
                };
                let mut samplers: Vec<_> =
                    (thread..chains.len()).step_by(threads).map(start).collect();
                for (lengths, stride) in orders {
                    let _ = reply.send(advance(run, modes, &mut samplers, &lengths, stride));
                }
            };
            std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, work)
                .ok()?;
            workers.push((order, replies));
        }
        rounds(&|lengths, stride| {
            for (order, _) in &workers {
                let _ = order.send((lengths.to_vec(), stride));
            }
            let mut replies: Vec<_> = (workers.iter())
                .map(|(_, replies)| replies.recv().unwrap_or_default().into_iter())
                .collect();
            (0..chains.len())
                .map(|number| replies[number % threads].next().unwrap_or_default())
                .collect()
        })
    })
}

/// The samplers take turns, so that all have come equally far if the run is halted.
fn advance(
    run: &Run,
    modes: &[Mode],
    samplers: &mut [Sampler],
    lengths: &[usize],
    stride: usize,
) -> Vec<Stretch> {
    let mut stretches: Vec<Stretch> = samplers.iter().map(|_| Stretch::default()).collect();
    let mut is_moving = true;
    while std::mem::take(&mut is_moving) && run.halted().is_none() {
        for (sampler, stretch) in samplers.iter_mut().zip(&mut stretches) {
            if stretch.states.len() < lengths[sampler.number] {
                is_moving |= sampler.step(&run.target, modes, stretch, stride);
            }
        }
    }
    stretches
}

struct Sampler<'a> {
    number: usize,
    mode: &'a Mode<'a>,
    rng: Rng,
    /// `None` once it has failed.
    nuts: Option<<DiagNutsSettings as Settings>::Chain<CpuMath<Density<'a>>>>,
}

impl<'a> Sampler<'a> {
    fn new(run: &'a Run, number: usize, mode: &'a Mode<'a>, seed: u64, acceptance: f64) -> Self {
        let mut rng = Rng::stream(seed ^ SEED_OFFSET, number);
        let mut settings = DiagNutsSettings {
            num_tune: WARM_UP,
            ..Default::default()
        };
        settings.adapt_options.step_size_settings.target_accept = acceptance;
        let math = CpuMath::new(Density {
            target: &run.target,
            mode,
        });
        let nuts = settings
            .new_chain(number as u64, math, &mut StdRng::seed_from_u64(rng.seed()))
            .ok();
        let started = |mut nuts: <DiagNutsSettings as Settings>::Chain<_>| {
            (0..STARTS)
                .any(|_| {
                    nuts.set_position(&mode.start(&run.target, &mut rng))
                        .is_ok()
                })
                .then_some(nuts)
        };
        let nuts = nuts.and_then(started);
        Self {
            number,
            mode,
            rng,
            nuts,
        }
    }

    /// One transition. False if the sampler has failed.
    fn step(
        &mut self,
        target: &Evaluator,
        modes: &[Mode],
        stretch: &mut Stretch,
        stride: usize,
    ) -> bool {
        let Some((noise, progress)) = self.nuts.as_mut().and_then(|nuts| nuts.draw().ok()) else {
            self.nuts = None;
            return false;
        };
        if !progress.tuning {
            stretch.transitions += 1;
            stretch.divergences += usize::from(progress.diverging);
            if stretch.transitions.is_multiple_of(stride) {
                let (points, mode) = (
                    self.mode.points(target, &noise, &mut self.rng),
                    self.mode.label(&noise, modes),
                );
                stretch
                    .states
                    .extend(points.into_iter().map(|point| State { point, mode }));
            }
        }
        true
    }
}

struct Density<'a> {
    target: &'a Evaluator<'a>,
    mode: &'a Mode<'a>,
}

/// It counts as a divergence. A fatal error of the target halts the run instead.
#[derive(Debug, thiserror::Error)]
#[error("the target has no density here")]
struct NoDensity;

impl LogpError for NoDensity {
    fn is_recoverable(&self) -> bool {
        true
    }
}

impl HasDims for Density<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Density<'_> {
    type LogpError = NoDensity;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.mode.dimension(self.target)
    }

    fn logp(&mut self, noise: &[f64], gradient: &mut [f64]) -> Result<f64, NoDensity> {
        let log_p = self.mode.log_density(self.target, noise, gradient);
        log_p.is_finite().then_some(log_p).ok_or(NoDensity)
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        noise: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(noise.to_vec())
    }
}
