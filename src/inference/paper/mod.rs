//! Algorithm 2 of Guo, Wang, Fan, Broderick and Dunson (2016), Laplacian gradient boosting.
//! `docs/algorithm.md` lists where it departs from the text.

mod residual;
mod weight;

use super::context::{Context, valid_point};
use super::diagnostics::{Assessment, Ending, Progress, assess, improper};
use super::numerics::{Rng, Vector};
use super::sampling::Sampler;
use super::{FitError, Init, Mixture, Options, StopReason};
use residual::laplace_step;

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
        if let Some(grown) = grow(cx, &mixture, assessment.diagnostics.elbo, rng)?
            && let Some(found) = if_supported(cx, grown, rng)?
        {
            (mixture, assessment) = found;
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

type Assessed = (Mixture, Assessment);

/// `None` if the target rejects nearly all of the mixture's draws.
fn if_supported(cx: &Context, q: Mixture, rng: &mut Rng) -> Result<Option<Assessed>, FitError> {
    match assess(cx, &q, ROUND_DRAWS, rng.seed()) {
        Ok(found) if found.support >= MIN_SUPPORT => Ok(Some((q, found))),
        Ok(_) | Err(FitError::NoSupport) => Ok(None),
        Err(error) => Err(error),
    }
}

/// A broad Gaussian, narrowed only until it is supported.
fn start(cx: &Context, options: &Options, rng: &mut Rng) -> Result<Assessed, FitError> {
    if let Some(old) = &options.resume {
        return Ok((old.clone(), assess(cx, old, ROUND_DRAWS, rng.seed())?));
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
        match if_supported(cx, Mixture::single(broad), rng)? {
            Some(found) => return Ok(found),
            None => centre = valid.clone(),
        }
    }
    Err(FitError::NoSupport)
}

/// One round. `None` if it finds no component, or gives it no weight.
fn grow(cx: &Context, q: &Mixture, elbo: f64, rng: &mut Rng) -> Result<Option<Mixture>, FitError> {
    let (draw, source) = Sampler::new(&cx.target, q, rng.seed()).first()?;
    let frame = q.gaussian(source).centred_at(draw);
    let Some(h) = laplace_step(cx, q, elbo, &frame, LONGEST_STRIDE.powf(rng.uniform())) else {
        return Ok(None);
    };
    let alpha = weight::descend(cx, q, &h, rng);
    let mut parts = q.to_parts();
    parts.iter_mut().for_each(|part| part.0 *= 1.0 - alpha);
    parts.push((alpha, h));
    parts.retain(|(weight, _)| *weight > 0.0);
    Ok((alpha > 0.0).then(|| Mixture::from_parts(parts)))
}
