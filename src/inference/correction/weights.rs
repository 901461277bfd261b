//! Sampling importance resampling (Rubin, 1987): rows are chosen from a pool of draws of `q` in
//! proportion to `w = p / q`, after Pareto smoothing. The mean of `w` is the marginal likelihood.
//!
//! Draws come in independent clusters, such as those that share their globals. With `W` the total
//! normalised weight of a cluster, the pool is worth `1 / sum of W^2` independent draws.

use rayon::prelude::*;

use crate::inference::Mixture;
use crate::inference::api::OwnedDraw;
use crate::inference::diagnostics::smooth;
use crate::inference::numerics::{Matrix, Rng, dot, log_sum_exp};
use crate::inference::run::{Run, Stage};
use crate::inference::sampling::systematic;

/// The clusters must be worth this share of the rows, and no fewer draws than the second number.
const EFFECTIVE: (f64, f64) = (0.35, 400.0);

/// The single draws must be worth this share of the rows, so that few rows repeat.
const EFFECTIVE_DRAWS: f64 = 0.6;

/// Chains are safer once fewer than this share of the clusters count.
const LEAST_EFFICIENCY: f64 = 0.06;

/// They are cheaper if the pool would take this many more calls of the target for each row.
const MAX_CALLS: f64 = 40.0;

/// Above this Pareto k the weights' tail is unexplored. That matters if they are also uneven: if
/// fewer than the second share of the clusters count.
const HEAVY_TAIL: (f64, f64) = (0.7, 0.2);

/// The pool holds at most this many numbers.
const MAX_NUMBERS: usize = 48 << 20;

/// The share of the proposals that is spread more widely (Hesterberg, 1995).
const DEFENSIVE_SHARE: f64 = 0.2;

/// Up to this many coordinates, each has a Gaussian that is so many times as long in it.
const STRETCHED: (usize, f64) = (32, 3.0);

pub struct Proposal<'a> {
    /// One cluster, or none where the approximation cannot be had.
    pub cluster: &'a (dyn Fn(&mut Rng) -> Vec<OwnedDraw> + Sync),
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

/// `mixture` with wider Gaussians over each mode, which bound the weights in the tails. One is wider
/// all round, by a factor that falls with the dimension as the spread of a Gaussian's radius does.
/// The others are long in one coordinate each, since the logarithm of a scale has an exponential tail.
pub fn defensive(mixture: &Mixture) -> Mixture {
    let (weights, size) = (mixture.weights(), mixture.dimension());
    let wide = |members: Vec<usize>| {
        let weight: f64 = members.iter().map(|&at| weights[at]).sum();
        let weight = 0.5 * weight * DEFENSIVE_SHARE / (1.0 - DEFENSIVE_SHARE);
        let gaussian = mixture.restricted(&members).moment_matched();
        let mut parts = vec![(weight, gaussian.scaled(1.0 + 1.5 / (size as f64).sqrt()))];
        for axis in (0..size).filter(|_| size <= STRETCHED.0) {
            let unit = Matrix::from_fn(size, 1, |row, _| f64::from(row == axis));
            let along = gaussian.shape.whiten_gradients(unit).normalize();
            let loss = &along * along.transpose() * (1.0 - STRETCHED.1.powi(-2));
            let stretched = gaussian.with_curvature(&(Matrix::identity(size, size) - loss));
            parts.extend(stretched.map(|stretched| (weight / size as f64, stretched)));
        }
        parts
    };
    let wide = mixture.clusters().into_iter().flat_map(wide);
    Mixture::from_parts(mixture.to_parts().into_iter().chain(wide))
}

/// `rows` draws, in which a repeated one follows its first copy. `None` if the weights are too
/// uneven, or time or memory ends before the pool is large enough.
pub fn resample(
    run: &Run,
    proposal: Proposal,
    rows: usize,
    seed: u64,
) -> Option<(Vec<OwnedDraw>, Weighting)> {
    let wanted = (EFFECTIVE.0 * rows as f64).max(EFFECTIVE.1);
    let (mut pool, mut clusters) = (Vec::new(), 0);
    let (mut goal, began) = (EFFECTIVE.1 as usize, run.target.calls());
    loop {
        if goal * proposal.size * proposal.dimension > MAX_NUMBERS {
            return None;
        }
        extend(run, &proposal, &mut pool, clusters..goal, seed)?;
        clusters = goal;
        let log_weights = Vec::from_iter(pool.iter().map(|draw| draw.log_p - draw.log_q));
        let log_total = log_sum_exp(&log_weights);
        if !log_total.is_finite() {
            return None;
        }
        let (weights, pareto_k) = smooth(&log_weights);
        let totals = Vec::from_iter(weights.chunks(proposal.size).map(|own| own.iter().sum::<f64>()));
        let effective_size = dot(&totals, &totals).recip();
        let efficiency = effective_size / clusters as f64;
        let of_draws = dot(&weights, &weights).recip() / (EFFECTIVE_DRAWS * rows as f64);
        let share = (effective_size / wanted).min(of_draws);
        crate::dbg_log!("pool {clusters} x {} efficiency {efficiency:.3} k {pareto_k:.2} share {share:.2} at {}", proposal.size, run.target.gradient_count());
        run.report(Stage::Weights, Some(share.min(1.0)));
        let calls_left = (run.target.calls() - began) as f64 * (1.0 / share - 1.0);
        if efficiency < LEAST_EFFICIENCY || calls_left > MAX_CALLS * wanted / EFFECTIVE.0 {
            return None;
        }
        if share < 1.0 {
            goal = (clusters as f64 * (1.05 / share).min(4.0)) as usize;
            continue;
        }
        if pareto_k > HEAVY_TAIL.0 && efficiency < HEAVY_TAIL.1 {
            return None;
        }
        let chosen = systematic(&weights, rows, Rng::new(seed).uniform());
        let standard_error = ((1.0 / efficiency - 1.0).max(0.0) / clusters as f64).sqrt();
        let weighting = Weighting {
            pool: pool.len(),
            distinct: chosen.chunk_by(|a, b| a == b).count(),
            evidence: (log_total - (pool.len() as f64).ln(), standard_error),
            effective_size,
            pareto_k,
        };
        let row = |at: usize| OwnedDraw::exact(pool[at].point.clone(), pool[at].log_p);
        return Some((chosen.into_iter().map(row).collect(), weighting));
    }
}

/// Adds the clusters with these numbers. One that cannot be had has no weight.
fn extend(
    run: &Run,
    proposal: &Proposal,
    pool: &mut Vec<OwnedDraw>,
    numbers: std::ops::Range<usize>,
    seed: u64,
) -> Option<()> {
    let cluster = |number: usize| {
        if run.halted().is_some() {
            return None;
        }
        let mut draws = (proposal.cluster)(&mut Rng::stream(seed, number));
        draws.resize_with(proposal.size, || OwnedDraw {
            point: Vec::new(),
            log_p: f64::NEG_INFINITY,
            log_q: 0.0,
        });
        Some(draws)
    };
    let clusters = numbers.into_par_iter().with_max_len(8).map(cluster);
    pool.extend(clusters.collect::<Option<Vec<_>>>()?.into_iter().flatten());
    Some(())
}
