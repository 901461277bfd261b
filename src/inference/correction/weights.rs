//! Sampling importance resampling (Rubin, 1987): rows are chosen from a pool of draws of `q` in
//! proportion to `w = p / q`, after Pareto smoothing. The mean of `w` is the marginal likelihood.
//!
//! Each draw of the mixture's coordinates may be completed to several of the target's, which make a
//! cluster. With `W` the total normalised weight of a cluster, the pool is worth `1 / sum of W^2`
//! independent draws.

use std::iter::repeat_n;

use rayon::prelude::*;

use super::proposal::{Part, Proposal};
use crate::inference::api::OwnedDraw;
use crate::inference::context::{Context, Stage};
use crate::inference::diagnostics::smooth;
use crate::inference::numerics::{Matrix, Rng, Vector, dot, log_add, log_sum_exp};
use crate::inference::sampling::systematic;

/// The clusters must be worth this share of the rows, and no fewer draws than the second number.
const EFFECTIVE: (f64, f64) = (0.4, 400.0);

/// The single draws must be worth this share of the rows, so that few rows repeat.
const EFFECTIVE_DRAWS: f64 = 0.6;

/// No cluster gets more of the rows than this many effective draws would. One heavy draw far out in
/// a tail would otherwise decide the extreme quantiles.
const LARGEST_WEIGHT: f64 = 3.0;

/// Heavy draws in a tail make one coordinate's mean worth far fewer draws than the pool is. While that
/// is below this share of the effective size, the pool grows up to the second multiple of it.
const PATIENCE: (f64, f64) = (0.5, 4.0);

/// The first stage has this many clusters. Each later one adds at most the second share of the pool,
/// so that the proposal has several stages in which to follow a tail.
const STAGES: (usize, f64) = (200, 0.6);

/// Chains are safer once fewer than this share of the clusters count. They are cheaper if a pool that
/// is not yet half done would take so many calls of the target for each row, or the lesser number if
/// the weights are uneven, since those grow less even still. One stage is too little to tell: the next
/// may mend what a single heavy draw shows.
const LEAST_EFFICIENCY: f64 = 0.07;
const MAX_CALLS: (f64, f64) = (100.0, 35.0);

/// Above this Pareto k the weights' tail is unexplored. That matters if they are also uneven: if
/// fewer than the second share of the clusters count.
const HEAVY_TAIL: (f64, f64) = (0.7, 0.2);

/// The pool holds at most this many numbers.
const MAX_NUMBERS: usize = 48 << 20;

/// Turns a draw of the mixture's coordinates into a cluster.
pub struct Completion<'a> {
    /// Each `log_q` is that of the other coordinates alone. None where the target has no density.
    pub cluster: &'a (dyn Fn(&[f64], &mut Rng) -> Vec<OwnedDraw> + Sync),
    /// The draws in a cluster, and the coordinates of each.
    pub size: usize,
    pub dimension: usize,
}

/// How a correction by weights went.
#[derive(Clone, Copy, Debug)]
pub struct Weighting {
    pub pool: usize,
    /// The number of rows that differ.
    pub distinct: usize,
    pub effective_size: f64,
    pub pareto_k: f64,
    /// The log marginal likelihood, and its standard error.
    pub evidence: (f64, f64),
}

#[derive(Default)]
struct Pool<'a> {
    /// Of all the stages.
    parts: Vec<Part<'a>>,
    /// Of each cluster: its draw of the mixture's coordinates, and `log(sum of n[s] q[s])` there.
    points: Vec<Vector>,
    log_totals: Vec<f64>,
    draws: Vec<OwnedDraw>,
}

/// `rows` draws, in which a repeated one follows its first copy. `None` if the weights are too
/// uneven, or time or memory ends before the pool is large enough.
pub fn resample(
    cx: &Context,
    proposal: &Proposal,
    completion: &Completion,
    rows: usize,
    seed: u64,
) -> Option<(Vec<OwnedDraw>, Weighting)> {
    let wanted = (EFFECTIVE.0 * rows as f64).max(EFFECTIVE.1);
    let began = cx.target.calls();
    let (mut pool, rng) = (Pool::default(), &mut Rng::new(seed));
    let (mut totals, mut more, mut was_poor) = (Vec::new(), STAGES.0, false);
    loop {
        if (pool.points.len() + more) * completion.size * completion.dimension > MAX_NUMBERS {
            return None;
        }
        let mut stage = proposal.stage(&pool.points, &totals, rng);
        stage
            .iter_mut()
            .for_each(|part| part.size = (part.size * more as f64).ceil());
        pool.extend(cx, completion, stage, rng.seed())?;
        let clusters = pool.points.len();
        let log_weights = pool.log_weights(completion.size);
        let log_total = log_sum_exp(&log_weights);
        if !log_total.is_finite() {
            return None;
        }
        let (weights, pareto_k) = smooth(&log_weights);
        totals = Vec::from_iter(
            weights
                .chunks(completion.size)
                .map(|own| own.iter().sum::<f64>()),
        );
        let effective_size = dot(&totals, &totals).recip();
        let efficiency = effective_size / clusters as f64;
        let of_draws = dot(&weights, &weights).recip() / (EFFECTIVE_DRAWS * rows as f64);
        // Rows that share their globals still differ, if their locals are yet to be drawn.
        let are_rows = completion.dimension == cx.dimension;
        let share = (effective_size / wanted).min(if are_rows { of_draws } else { f64::INFINITY });
        cx.report(Stage::Weights, Some(share.min(1.0)));
        let calls = (cx.target.calls() - began) as f64 / share;
        let most = if efficiency > HEAVY_TAIL.1 {
            MAX_CALLS.0
        } else {
            MAX_CALLS.1
        };
        let is_poor =
            efficiency < LEAST_EFFICIENCY || (share < 0.5 && calls > most * wanted / EFFECTIVE.0);
        if std::mem::replace(&mut was_poor, is_poor) && is_poor && clusters > 2 * STAGES.0 {
            return None;
        }
        if share < 1.0 {
            more = (clusters as f64 * (1.05 / share - 1.0).min(STAGES.1)) as usize;
            continue;
        }
        let is_uneven = worst_size(&pool.points, &totals) < PATIENCE.0 * wanted;
        if is_uneven && (clusters as f64) < PATIENCE.1 * wanted {
            more = (0.5 * STAGES.1 * clusters as f64) as usize;
            continue;
        }
        if pareto_k > HEAVY_TAIL.0 && efficiency < HEAVY_TAIL.1 {
            return None;
        }
        let chosen = systematic(
            &truncated(weights, completion.size, LARGEST_WEIGHT / wanted),
            rows,
            rng.uniform(),
        );
        let standard_error = ((1.0 / efficiency - 1.0).max(0.0) / clusters as f64).sqrt();
        let weighting = Weighting {
            pool: pool.draws.len(),
            distinct: chosen.chunk_by(|a, b| a == b).count(),
            evidence: (log_total - (completion.size as f64).ln(), standard_error),
            effective_size,
            pareto_k,
        };
        let row = |at: usize| OwnedDraw::exact(pool.draws[at].point.clone(), pool.draws[at].log_p);
        return Some((chosen.into_iter().map(row).collect(), weighting));
    }
}

/// The independent draws that would give the worst coordinate's mean as well as these weighted
/// points do: `sum of W (x - mean)^2 / sum of W^2 (x - mean)^2`.
fn worst_size(points: &[Vector], weights: &[f64]) -> f64 {
    let size = |at: usize| {
        let values = Vec::from_iter(points.iter().map(|point| point[at]));
        let mean = dot(&values, weights);
        let terms =
            Vec::from_iter((values.iter().zip(weights)).map(|(x, w)| w * (x - mean).powi(2)));
        terms.iter().sum::<f64>() / dot(&terms, weights)
    };
    (0..points[0].len()).map(size).fold(f64::INFINITY, f64::min)
}

/// Scales down each cluster whose weights add up to more than `most` (Ionides, 2008).
fn truncated(mut weights: Vec<f64>, size: usize, most: f64) -> Vec<f64> {
    for own in weights.chunks_mut(size) {
        let factor = (most / own.iter().sum::<f64>()).min(1.0);
        own.iter_mut().for_each(|weight| *weight *= factor);
    }
    let total: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

impl<'a> Pool<'a> {
    /// Adds the clusters of a `stage`. One that cannot be had has no weight.
    fn extend(
        &mut self,
        cx: &Context,
        completion: &Completion,
        stage: Vec<Part<'a>>,
        seed: u64,
    ) -> Option<()> {
        let sources = Vec::from_iter(
            stage
                .iter()
                .flat_map(|part| repeat_n(part, part.size as usize)),
        );
        let cluster = |(number, source): (usize, &Part)| {
            if cx.halted().is_some() {
                return None;
            }
            let rng = &mut Rng::stream(seed, number);
            let point = source.draw(rng);
            let mut draws = (completion.cluster)(point.as_slice(), rng);
            draws.resize_with(completion.size, || OwnedDraw {
                point: Vec::new(),
                log_p: f64::NEG_INFINITY,
                log_q: 0.0,
            });
            Some((point, draws))
        };
        let clusters = sources
            .into_par_iter()
            .enumerate()
            .with_max_len(8)
            .map(cluster);
        let old = self.points.len();
        for (point, draws) in clusters.collect::<Option<Vec<_>>>()? {
            self.points.push(point);
            self.draws.extend(draws);
        }
        self.log_totals.resize(self.points.len(), f64::NEG_INFINITY);
        add_parts(&stage, 0, &self.points[..old], &mut self.log_totals[..old]);
        // Every stage has the same lasting parts, and the first has no others.
        let (lasting, added): (Vec<_>, _) = stage.into_iter().partition(|it| it.prompt.is_none());
        for (at, part) in lasting.into_iter().enumerate() {
            match self.parts.get_mut(at) {
                Some(known) => known.size += part.size,
                None => self.parts.push(part),
            }
        }
        self.parts.extend(added);
        add_parts(
            &self.parts,
            old,
            &self.points[old..],
            &mut self.log_totals[old..],
        );
        Some(())
    }

    /// Those of the draws, over the number of clusters.
    fn log_weights(&self, size: usize) -> Vec<f64> {
        let draws = self.draws.iter().enumerate();
        Vec::from_iter(draws.map(|(at, draw)| draw.log_p - draw.log_q - self.log_totals[at / size]))
    }
}

/// The `points` are those from number `first` on.
fn add_parts(parts: &[Part], first: usize, points: &[Vector], log_totals: &mut [f64]) {
    const BLOCK: usize = 128;
    let blocks = points
        .par_chunks(BLOCK)
        .zip(log_totals.par_chunks_mut(BLOCK));
    blocks.enumerate().for_each(|(block, (points, totals))| {
        let points = Matrix::from_columns(points);
        for part in parts {
            let terms =
                (first + block * BLOCK..).zip(totals.iter_mut().zip(part.log_terms(&points)));
            let others = terms.filter(|(number, _)| part.prompt != Some(*number));
            others.for_each(|(_, (total, term))| *total = log_add(*total, term));
        }
    });
}
