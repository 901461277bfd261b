//! Logistic regression on the Nodal data: estimated against true means and covariances.

use anyhow::Result;
use bvi_stan::Target;
use bvi_stan::stan::Model;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::canvas::{self, Axis, INK, Panel, Point};
use crate::run::{self, BOOST, PAPER, Run};

const TITLES: [&str; 3] = ["Means", "Variances", "Covariances"];

/// The entries of each of `TITLES`.
type Moments = [Vec<f64>; 3];

fn moments(rows: &[Vec<f64>], weights: &[f64]) -> Moments {
    let total: f64 = weights.iter().sum();
    let average = |value: &dyn Fn(&[f64]) -> f64| {
        rows.iter()
            .zip(weights)
            .map(|(row, weight)| weight * value(row))
            .sum::<f64>()
            / total
    };
    let columns = 0..rows[0].len();
    let means: Vec<f64> = columns.clone().map(|i| average(&|row| row[i])).collect();
    let covariance = |(i, j): (usize, usize)| average(&|row| row[i] * row[j]) - means[i] * means[j];
    let variances = columns.clone().map(|i| covariance((i, i))).collect();
    let pairs = columns.flat_map(|i| (0..i).map(move |j| (i, j)));
    let covariances = pairs.map(covariance).collect();
    [means, variances, covariances]
}

/// By importance sampling from a round Gaussian about `centre`, wider than the posterior.
fn true_moments(model: &Model, centre: &[f64]) -> Result<Moments> {
    let mut rng = StdRng::seed_from_u64(1);
    let peak = model.log_density(centre)?;
    let (mut rows, mut weights) = (Vec::new(), Vec::new());
    for _ in 0..1_000_000 {
        let noise: Vec<f64> = centre.iter().map(|_| rng.sample(StandardNormal)).collect();
        let point: Vec<f64> = centre
            .iter()
            .zip(&noise)
            .map(|(c, z)| c + 0.75 * z)
            .collect();
        let log_proposal = -0.5 * noise.iter().map(|z| z * z).sum::<f64>();
        weights.push((model.log_density(&point)? - peak - log_proposal).exp());
        rows.push(point);
    }
    Ok(moments(&rows, &weights))
}

pub fn figure() -> Result<String> {
    let model = run::load("nodal")?;
    let paper = Run::new(&model, PAPER, Some(30), 1)?;
    let boost = Run::new(&model, BOOST, None, 1)?;
    let truth = true_moments(&model, &boost.fit.mixture.mean())?;
    let estimate = |run: &Run| -> Result<Moments> {
        let rows = run::draws(&model, &run.fit.mixture, 100_000)?;
        Ok(moments(&rows, &vec![1.0; rows.len()]))
    };
    let estimates = [estimate(&paper)?, estimate(&boost)?];

    canvas::figure((900, 300), |area, dots| {
        for (kind, cell) in area.split_evenly((1, 3)).iter().enumerate() {
            let [by_paper, by_boost] = estimates.each_ref().map(|moments| -> Vec<Point> {
                truth[kind]
                    .iter()
                    .copied()
                    .zip(moments[kind].iter().copied())
                    .collect()
            });
            let values = || by_paper.iter().chain(&by_boost).flat_map(|&(x, y)| [x, y]);
            let (low, high) = (
                values().fold(f64::MAX, f64::min),
                values().fold(f64::MIN, f64::max),
            );
            let (low, high) = (low - 0.1 * (high - low), high + 0.3 * (high - low));
            let [x, y] = ["True", "Estimated"].map(|label| Axis::linear(label, low..high));
            let mut panel = Panel::new(cell, dots, TITLES[kind], x, y)?;
            let end = high - 0.15 * (high - low);
            panel.line(&[(low, low), (end, end)], INK, 0.5)?;
            panel.rings(&by_paper, PAPER.colour)?;
            panel.crosses(&by_boost, BOOST.colour)?;
            panel.key(0, PAPER.name, PAPER.colour)?;
            panel.key(1, BOOST.name, BOOST.colour)?;
        }
        Ok(())
    })
}
