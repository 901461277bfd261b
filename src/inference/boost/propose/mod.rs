//! Proposes a larger mixture, for refinement to improve and the ELBO to judge.

mod extend;
mod split;

use rayon::prelude::*;

use crate::inference::Mixture;
use crate::inference::boost::course::Stage;
use crate::inference::diagnostics::Peak;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::Rng;
use crate::inference::residual::Residual;
use crate::inference::run::Run;
use extend::extensions;
use split::split;

/// A round adds this share of the components that there are, and at least one.
const GROWTH: f64 = 0.5;

/// A draw at which the posterior exceeds the mixture by this log ratio calls for a component.
const MIN_EXCESS: f64 = 1.5;

/// In more dimensions, a component placed at one draw overlaps too little of the rest, and dies.
/// There, chains of components are extended instead.
const MAX_PATCH_DIMENSION: usize = 32;

/// Shallower than the paper's 10, to keep the peak where the posterior still has mass.
const STABILISER_DEPTH: f64 = 4.0;

const PATCH_WEIGHT: f64 = 0.01;

/// `stage`'s mixture with the given modes, each weighted by its share of the mass.
pub fn with_modes(stage: &Stage, modes: Vec<(f64, Gaussian)>) -> Mixture {
    let elbo = stage.assessment.robust.elbo;
    let largest = modes
        .iter()
        .map(|(log_mass, _)| *log_mass)
        .fold(elbo, f64::max);
    let old = stage
        .mixture
        .to_parts()
        .into_iter()
        .map(|(weight, gaussian)| (elbo + weight.ln(), gaussian));
    Mixture::from_parts(
        old.chain(modes)
            .map(|(log_mass, gaussian)| ((log_mass - largest).exp(), gaussian)),
    )
}

/// `stage`'s mixture with more components, `room` at most: some where it is too thin, and splits
/// of those that fit worst. `failures` counts the rounds running that gained nothing.
pub fn with_new_components(
    run: &Run,
    stage: &Stage,
    room: usize,
    failures: usize,
    rng: &mut Rng,
) -> Mixture {
    let mixture = &stage.mixture;
    let count = ((GROWTH * mixture.len() as f64).ceil() as usize).min(room);
    let (added, splits) = if run.dimension <= MAX_PATCH_DIMENSION {
        let patches = patches(run, stage, (count + failures % 2) / 2);
        let splits = count - patches.len();
        (patches, splits)
    } else {
        let links = extensions(run, stage, (2 * count).min(room), rng);
        let splits = (count - links.len() / 2).min(room - links.len());
        (links, splits)
    };

    let mut parts = mixture.to_parts();
    let need = |index: &usize| parts[*index].0 * stage.misfits[*index];
    let mut worst: Vec<usize> = (0..mixture.len()).collect();
    worst.sort_by(|a, b| need(b).total_cmp(&need(a)));
    worst.truncate(splits);
    let seed = rng.seed();
    let halve = |&index: &usize| {
        split(
            run,
            mixture,
            index,
            failures > 0,
            &mut Rng::stream(seed, index),
        )
    };
    let halves: Vec<_> = worst.par_iter().map(halve).collect();
    for (index, halves) in worst.into_iter().zip(halves) {
        if let Some([first, second]) = halves {
            parts[index] = (0.5 * parts[index].0, first);
            parts.push((parts[index].0, second));
        }
    }
    parts.extend(added);
    Mixture::from_parts(parts)
}

/// Components for the draws of highest residual, at most one for each component that gave them:
/// by the paper's Laplace step where that works, else in the shape of the draw's own component.
fn patches(run: &Run, stage: &Stage, most: usize) -> Vec<(f64, Gaussian)> {
    let mut peaks: Vec<&Peak> = Vec::new();
    for peak in stage
        .assessment
        .peaks
        .iter()
        .filter(|peak| peak.excess > MIN_EXCESS)
    {
        if peaks.len() < most && peaks.iter().all(|chosen| chosen.source != peak.source) {
            peaks.push(peak);
        }
    }
    let log_normaliser = stage.assessment.diagnostics.log_marginal_likelihood;
    let residual = Residual::new(run, &stage.mixture, log_normaliser, STABILISER_DEPTH);
    let patch = |peak: &&Peak| {
        let at_draw = stage
            .mixture
            .gaussian(peak.source)
            .centred_at(peak.point.clone());
        (
            PATCH_WEIGHT,
            residual.laplace_step(&at_draw, 1.0).unwrap_or(at_draw),
        )
    };
    peaks.par_iter().map(patch).collect()
}
