//! Algorithm 2 of Guo, Wang, Fan, Broderick and Dunson (2016), Laplacian gradient boosting.
//! `docs/algorithm.md` lists where it departs from the text.

mod residual;
mod weight;

use super::context::{Context, Ending, Progress, valid_point};
use super::diagnostics::{Assessment, assess, improper};
use super::numerics::{Rng, Vector};
use super::sampling::Sampler;
use super::{FitError, Init, Mixture, Options, StopReason};
use residual::Residual;

/// `T`, as in the paper's toy examples.
const DEFAULT_ROUNDS: usize = 30;

/// The first component's standard deviation is this many times the initial radius: 10 by default.
const START_SCALE_PER_RADIUS: f64 = 5.0;

/// L-BFGS's first step has a random length, up to this many standard deviations. Once the broad
/// start has lost its weight, only a long step can reach another mode.
const LONGEST_STRIDE: f64 = 50.0;

/// A mixture with less than this share within the support is too costly to draw from.
const MIN_SUPPORT: f64 = 0.01;

/// Draws for the ELBO of a round, and for the verdict.
const ROUND_DRAWS: usize = 512;
const FINAL_DRAWS: usize = 4096;

pub fn fit(
    cx: &Context,
    options: &Options,
    rng: &mut Rng,
    progress: &mut Progress,
) -> Result<Ending, FitError> {
    let (mut mixture, mut assessment) = start(cx, options, rng)?;
    progress.report(cx, &mixture, &assessment);
    for _ in mixture.len()..options.max_components.unwrap_or(DEFAULT_ROUNDS) {
        if cx.halted().is_some() {
            break;
        }
        if let Some(grown) = grow(cx, &mixture, &assessment, rng)? {
            match assess(cx, &grown, ROUND_DRAWS, rng.seed()) {
                Ok(found) if found.support >= MIN_SUPPORT => (mixture, assessment) = (grown, found),
                Ok(_) | Err(FitError::NoSupport) => {}
                Err(error) => return Err(error),
            }
        }
        progress.report(cx, &mixture, &assessment);
    }
    let stop_reason = cx.halted().unwrap_or(StopReason::ComponentLimit);
    let overflows = improper::check(cx, &mixture)?;
    Ok(Ending {
        is_settled: false,
        assessment: assess(cx, &mixture, FINAL_DRAWS, rng.seed())?,
        mixture,
        stop_reason,
        mass_left_out: 0.0,
        explored: true,
        overflows,
    })
}

/// A broad Gaussian, narrowed only if the target rejects nearly all of its draws.
fn start(
    cx: &Context,
    options: &Options,
    rng: &mut Rng,
) -> Result<(Mixture, Assessment), FitError> {
    let assessed = |mixture: Mixture, seed: u64| {
        assess(cx, &mixture, ROUND_DRAWS, seed).map(|assessment| (mixture, assessment))
    };
    if let Some(mixture) = &options.resume {
        return assessed(mixture.clone(), rng.seed());
    }
    let valid = valid_point(cx, &options.init, rng)?;
    let (mut centre, scale) = match options.init {
        Init::Radius(radius) if radius > 0.0 => {
            (Vector::zeros(cx.dimension), START_SCALE_PER_RADIUS * radius)
        }
        Init::Radius(_) | Init::Point(_) => (valid.clone(), 1.0),
    };
    for narrowing in 0..8 {
        let scales = Vector::repeat(cx.dimension, scale * 0.1f64.powi(narrowing));
        let broad = cx.family.independent(centre, scales);
        match assessed(Mixture::single(broad), rng.seed()) {
            Ok(found) if found.1.support >= MIN_SUPPORT => return Ok(found),
            Ok(_) | Err(FitError::NoSupport) => centre = valid.clone(),
            Err(error) => return Err(error),
        }
    }
    Err(FitError::NoSupport)
}

/// One round. `None` if it finds no component, or gives it no weight.
fn grow(
    cx: &Context,
    mixture: &Mixture,
    assessment: &Assessment,
    rng: &mut Rng,
) -> Result<Option<Mixture>, FitError> {
    let sampler = Sampler {
        target: &cx.target,
        mixture,
        seed: rng.seed(),
    };
    let block = sampler.blocks(0..1)?.remove(0);
    let frame = mixture
        .gaussian(block.sources[0])
        .centred_at(block.points.column(0).into_owned());
    let residual = Residual::new(cx, mixture, assessment.diagnostics.elbo);
    let Some(component) = residual.laplace_step(&frame, LONGEST_STRIDE.powf(rng.uniform())) else {
        return Ok(None);
    };
    let alpha = weight::descend(cx, mixture, &component, rng);
    let old = mixture
        .parts()
        .map(|(weight, gaussian)| ((1.0 - alpha) * weight, gaussian.clone()));
    let parts = old
        .chain([(alpha, component)])
        .filter(|(weight, _)| *weight > 0.0);
    Ok((alpha > 0.0).then(|| Mixture::from_parts(parts)))
}
