//! The largest difference between a fit's correlations and the reference's.

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::Serialize;

use super::noise::{Measure, Replicate};
use crate::output::columns::{Column, mean_and_sd, spread};

/// The work grows with the square of this.
const MOST_COLUMNS: usize = 500;

#[derive(Serialize)]
pub struct CorrelationError {
    #[serde(flatten)]
    pub measure: Measure,
    pub pair: [String; 2],
    pub correlation: f64,
    pub reference_correlation: f64,
    pub columns_searched: usize,
    pub columns_eligible: usize,
}

/// `pairs` holds each column of the fit with the reference's; all must be finite and vary.
pub fn largest_error(
    pairs: &[(&Column, &Column)],
    replicates: &[Replicate],
) -> Option<CorrelationError> {
    if pairs.len() < 2 {
        return None;
    }
    let chosen = spread(pairs.iter().map(|pair| pair.0.name.as_str()), MOST_COLUMNS);
    let (fit, reference): (Vec<&Column>, Vec<&Column>) = chosen.iter().map(|&i| pairs[i]).unzip();
    let (fit_scores, scores) = (z_scores(&fit), z_scores(&reference));
    let [ours, theirs] = [&fit_scores, &scores].map(|z| correlations(z, &vec![1; z.ncols()]));
    let (value, i, j) = largest_difference(&ours, &theirs);
    let noise = replicates.par_iter().map(|replicate| {
        let mock_fit = correlations(&scores, &replicate.fit);
        largest_difference(&mock_fit, &correlations(&scores, &replicate.reference)).0
    });
    Some(CorrelationError {
        measure: Measure::new(value, noise.collect()),
        pair: [fit[i].name.clone(), fit[j].name.clone()],
        correlation: ours[(i, j)],
        reference_correlation: theirs[(i, j)],
        columns_searched: chosen.len(),
        columns_eligible: pairs.len(),
    })
}

/// One draw to each column of the matrix.
fn z_scores(columns: &[&Column]) -> DMatrix<f64> {
    let moments: Vec<(f64, f64)> = columns.iter().map(|c| mean_and_sd(&c.values)).collect();
    DMatrix::from_fn(columns.len(), columns[0].values.len(), |i, draw| {
        (columns[i].values[draw] - moments[i].0) / moments[i].1
    })
}

/// The correlations when each draw is taken `counts` times.
fn correlations(scores: &DMatrix<f64>, counts: &[u32]) -> DMatrix<f64> {
    let taken: Vec<usize> = (0..counts.len()).filter(|&draw| counts[draw] > 0).collect();
    let total: f64 = counts.iter().copied().map(f64::from).sum();
    let roots = DMatrix::from_fn(taken.len(), 1, |k, _| {
        (f64::from(counts[taken[k]]) / total).sqrt()
    });
    let weighted = DMatrix::from_fn(scores.nrows(), taken.len(), |i, k| {
        scores[(i, taken[k])] * roots[k]
    });
    let mean = &weighted * roots;
    let covariance = &weighted * weighted.transpose() - &mean * mean.transpose();
    // A resample can miss a rare event altogether; the floor makes its correlations zero.
    let sds = covariance
        .diagonal()
        .map(|variance| variance.max(1e-10).sqrt());
    covariance.map_with_location(|i, j, entry| entry / (sds[i] * sds[j]))
}

fn largest_difference(a: &DMatrix<f64>, b: &DMatrix<f64>) -> (f64, usize, usize) {
    (0..a.ncols())
        .flat_map(|j| (0..j).map(move |i| ((a[(i, j)] - b[(i, j)]).abs(), i, j)))
        .fold(
            (0.0, 0, 1),
            |best, next| if next.0 > best.0 { next } else { best },
        )
}
