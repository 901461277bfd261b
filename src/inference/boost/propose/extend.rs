//! Carries a chain of components on beyond its end.
//!
//! A funnel or a curved ridge is covered by a chain. Splitting lengthens it by about one component
//! a round, and in many dimensions no draw ever shows that the posterior goes on.

use rayon::prelude::*;

use crate::inference::boost::course::Stage;
use crate::inference::boost::refine::antithetic;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Rng, mean_and_variance, squared_lengths};
use crate::inference::run::Run;

/// The component that sets a chain's direction is the nearest at least this far away.
const MIN_SPACING: f64 = 1.0;

/// A chain grows by at most this many links at once. Each is tried on this many pairs of draws.
const MAX_LINKS: usize = 4;
const PAIRS: usize = 8;

/// A link is wanted if the posterior exceeds the mixture there by this log ratio, and its share
/// of the mass is at least this.
const MIN_EXCESS: f64 = 0.7;
const MIN_MASS: f64 = 5e-4;

/// Up to `most` new components, the heaviest first, with their weights.
pub fn extensions(run: &Run, stage: &Stage, most: usize, rng: &mut Rng) -> Vec<(f64, Gaussian)> {
    let mixture = &stage.mixture;
    let means: Vec<_> = mixture
        .gaussians()
        .map(|gaussian| gaussian.mean.clone())
        .collect();
    let (means, design) = (
        Matrix::from_columns(&means),
        antithetic(run.dimension, PAIRS, false, rng),
    );
    let chain_from = |index: usize| {
        let end = mixture.gaussian(index);
        let distances = squared_lengths(&end.whitened(&means))
            .into_iter()
            .enumerate();
        let spaced = distances.filter(|(_, squared)| *squared >= MIN_SPACING.powi(2));
        let neighbour = spaced.min_by(|a, b| a.1.total_cmp(&b.1));
        neighbour.map_or_else(Vec::new, |(before, _)| {
            links(run, stage, &design, mixture.gaussian(before), end)
        })
    };
    let mut found: Vec<_> = (0..mixture.len())
        .into_par_iter()
        .flat_map_iter(chain_from)
        .collect();
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut chosen: Vec<(f64, Gaussian)> = Vec::new();
    for (mass, link) in found {
        let is_taken =
            |(_, other): &(f64, Gaussian)| other.is_near(link.mean.as_slice(), 0.8 * MIN_SPACING);
        if chosen.len() < most && !chosen.iter().any(is_taken) {
            // Neighbouring links overlap, and share the mass.
            chosen.push((0.5 * mass, link));
        }
    }
    chosen
}

/// The links that follow `before` and `end`, each with its mass, for as long as they are wanted.
fn links(
    run: &Run,
    stage: &Stage,
    design: &Matrix,
    before: &Gaussian,
    end: &Gaussian,
) -> Vec<(f64, Gaussian)> {
    let log_normaliser = stage.assessment.diagnostics.log_marginal_likelihood;
    let (mut before, mut end, mut links) = (before.clone(), end.clone(), Vec::new());
    while let Some(link) = end.beyond(&before).filter(|_| links.len() < MAX_LINKS) {
        let points = link.points(design);
        let log_p = run.target.densities(&points);
        let mean_log_p = log_p.iter().sum::<f64>() / log_p.len() as f64 - log_normaliser;
        let excess = mean_log_p - mean_and_variance(&stage.mixture.log_densities(&points)).0;
        let mass = (mean_log_p - link.log_peak + 0.5 * run.dimension as f64).exp();
        if !(excess > MIN_EXCESS && mass > MIN_MASS) {
            break;
        }
        links.push((mass.min(1.0), link.clone()));
        (before, end) = (end, link);
    }
    links
}
