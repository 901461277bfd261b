//! The chains' states sorted by mode, so that each mode gets its weight's share of the rows.

use rayon::prelude::*;

use crate::inference::api::OwnedDraw;
use crate::inference::context::Evaluator;
use crate::inference::numerics::Rng;

pub struct Stratum<'a> {
    pub weight: f64,
    /// Chain after chain.
    pub points: Vec<&'a [f64]>,
}

/// Evenly spaced states of each stratum, in their order. The strata are interleaved at random, so
/// that any stretch of the rows has their weights.
pub fn rows(target: &Evaluator, strata: &[Stratum], count: usize, seed: u64) -> Vec<OwnedDraw> {
    let (mut sources, mut shares, mut weight) = (Vec::new(), Vec::new(), 0.0);
    for (at, stratum) in strata.iter().enumerate() {
        weight += stratum.weight;
        let end = match at + 1 == strata.len() {
            true => count,
            false => count.min((weight * count as f64).round() as usize),
        };
        shares.push(end - sources.len());
        sources.resize(end, at);
    }
    Rng::new(seed).shuffle(&mut sources);
    let mut given = vec![0; strata.len()];
    let row = |at: usize| {
        given[at] += 1;
        strata[at].points[(given[at] - 1) * strata[at].points.len() / shares[at]]
    };
    let points = Vec::from_iter(sources.into_iter().map(row));
    let draw = |point: &[f64]| OwnedDraw::exact(point.to_vec(), target.density(point));
    points.into_par_iter().map(draw).collect()
}
