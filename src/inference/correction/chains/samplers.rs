//! Chains of nuts-rs that go on from round to round.
//!
//! A sampler cannot move between threads, so each lives on a worker that is told what to do next.
//! The workers stand in for the thread pool, which waits for them, so they must never call into it.

use std::collections::HashMap;
use std::sync::mpsc::channel;

use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings,
};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::region::Region;
use crate::inference::context::Context;
use crate::inference::numerics::Rng;

/// Short, since a chain starts in the posterior and has only the fit's errors of scale to learn.
const WARM_UP: u64 = 150;

/// A transport has its scales from Hessians, so that only the step size is left to learn.
const STEP_WARM_UP: u64 = 50;

/// So many of the fit's draws are tried as a start.
const STARTS: usize = 100;

/// One state in this many has its residual taken.
const RESIDUAL_STRIDE: usize = 4;

/// As large as a main thread's, since a target may recurse.
const STACK_BYTES: usize = 8 << 20;

/// What the chains are to do in one round.
#[derive(Clone)]
pub struct Order {
    /// The states to add to each, and the transitions for each state.
    pub lengths: Vec<usize>,
    pub stride: usize,
    /// If it has changed, the chains tune themselves again where they are.
    pub acceptance: f64,
}

/// What one chain did, warm-up apart. It has fewer states than were ordered if the run was halted,
/// and none if the chain has failed.
#[derive(Clone, Default)]
pub struct Stretch {
    pub points: Vec<Vec<f64>>,
    /// [`Region::residual`] at some of them.
    pub residuals: Vec<f64>,
    pub transitions: usize,
    pub divergences: usize,
}

pub type Advance<'a> = &'a dyn Fn(&Order) -> Vec<Stretch>;

/// Lends `rounds` one chain for each of `homes`, which are positions in `regions`. `None` if the
/// threads cannot be started.
pub fn with_samplers<T>(
    cx: &Context,
    regions: &[Region],
    homes: &[usize],
    seed: u64,
    rounds: impl FnOnce(Advance) -> Option<T>,
) -> Option<T> {
    let threads = rayon::current_num_threads().min(homes.len());
    std::thread::scope(|scope| {
        let mut workers = Vec::new();
        for thread in 0..threads {
            let ((order, orders), (reply, replies)) = (channel::<Order>(), channel());
            let work = move || {
                let new = |number: usize| NutsChain {
                    density: NoiseDensity {
                        cx,
                        regions,
                        region: &regions[homes[number]],
                        is_first_call: true,
                    },
                    rng: Rng::stream(seed, number),
                    nuts: None,
                    noise: None,
                    acceptance: 0.0,
                    number,
                };
                let mut samplers = Vec::from_iter((thread..homes.len()).step_by(threads).map(new));
                for order in orders {
                    let _ = reply.send(advance(cx, &mut samplers, &order));
                }
            };
            let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, work).ok()?;
            workers.push((order, replies));
        }
        rounds(&|order| {
            for (orders, _) in &workers {
                let _ = orders.send(order.clone());
            }
            let mut replies: Vec<_> = (workers.iter())
                .map(|(_, replies)| replies.recv().unwrap_or_default().into_iter())
                .collect();
            (0..homes.len())
                .map(|number| replies[number % threads].next().unwrap_or_default())
                .collect()
        })
    })
}

/// The samplers alternate, so that all have come equally far if the run is halted.
fn advance(cx: &Context, samplers: &mut [NutsChain], order: &Order) -> Vec<Stretch> {
    let untuned = samplers
        .iter_mut()
        .filter(|it| it.acceptance != order.acceptance);
    untuned.for_each(|sampler| sampler.restart(order.acceptance));
    let mut stretches = vec![Stretch::default(); samplers.len()];
    let mut is_moving = true;
    while std::mem::take(&mut is_moving) && cx.halted().is_none() {
        for (sampler, stretch) in samplers.iter_mut().zip(&mut stretches) {
            if stretch.points.len() < order.lengths[sampler.number] {
                is_moving |= sampler.step(stretch, order.stride);
            }
        }
    }
    stretches
}

struct NutsChain<'a> {
    number: usize,
    density: NoiseDensity<'a>,
    rng: Rng,
    /// `None` before it starts, and once it has failed.
    nuts: Option<<DiagNutsSettings as Settings>::Chain<CpuMath<NoiseDensity<'a>>>>,
    /// Where it is.
    noise: Option<Box<[f64]>>,
    acceptance: f64,
}

impl NutsChain<'_> {
    fn restart(&mut self, acceptance: f64) {
        let NoiseDensity { cx, region, .. } = self.density;
        let mut settings = DiagNutsSettings::default();
        (settings.num_tune, settings.adapt_options.step_size_window) = match region.has_transport()
        {
            true => (STEP_WARM_UP, 1.0),
            false => (WARM_UP, settings.adapt_options.step_size_window),
        };
        settings.adapt_options.step_size_settings.target_accept = acceptance;
        let math = CpuMath::new(self.density);
        let mut rng = StdRng::seed_from_u64(self.rng.seed());
        let nuts = settings.new_chain(self.number as u64, math, &mut rng).ok();
        let fresh = (0..STARTS).map(|_| region.draw(cx.dimension, &mut self.rng).into());
        let mut starts = self.noise.take().into_iter().chain(fresh);
        self.nuts = nuts.and_then(|mut nuts| {
            starts
                .any(|start| nuts.set_position(&start).is_ok())
                .then_some(nuts)
        });
        self.acceptance = acceptance;
    }

    /// One transition. False if the sampler has failed.
    fn step(&mut self, stretch: &mut Stretch, stride: usize) -> bool {
        let Some((noise, progress)) = self.nuts.as_mut().and_then(|nuts| nuts.draw().ok()) else {
            self.nuts = None;
            return false;
        };
        let NoiseDensity {
            cx,
            regions,
            region,
            ..
        } = self.density;
        if !progress.tuning {
            stretch.transitions += 1;
            stretch.divergences += usize::from(progress.diverging);
            if stretch.transitions.is_multiple_of(stride) {
                stretch.points.push(region.point(&noise));
            }
            if stretch.transitions.is_multiple_of(stride * RESIDUAL_STRIDE) {
                stretch
                    .residuals
                    .push(region.residual(&cx.target, regions, &noise));
            }
        }
        self.noise = Some(noise);
        true
    }
}

#[derive(Clone, Copy)]
struct NoiseDensity<'a> {
    cx: &'a Context<'a>,
    regions: &'a [Region],
    region: &'a Region,
    is_first_call: bool,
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

impl HasDims for NoiseDensity<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for NoiseDensity<'_> {
    type LogpError = NoDensity;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.cx.dimension
    }

    fn logp(&mut self, noise: &[f64], gradient: &mut [f64]) -> Result<f64, NoDensity> {
        let log_p = (self.region).log_density(&self.cx.target, self.regions, noise, gradient);
        if !log_p.is_finite() {
            return Err(NoDensity);
        }
        // nuts-rs takes its first scales from its first gradient. The fit has made those scales 1.
        if std::mem::take(&mut self.is_first_call) {
            gradient.fill(1.0);
        }
        // It cannot start where a slope is exactly zero, as on a flat density.
        gradient
            .iter_mut()
            .for_each(|slope| *slope += f64::MIN_POSITIVE);
        Ok(log_p)
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        noise: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(noise.to_vec())
    }
}
