//! Fits a model of stan/, keeping the mixture of every round.

use anyhow::Result;
use bvi_stan::stan::{LoadOptions, Model};
use bvi_stan::{Algorithm, Draws, Fit, Init, Mixture, Options, Round, fit_with_progress};
use plotters::style::RGBColor;

use crate::repository;

pub struct Method {
    pub name: &'static str,
    pub colour: RGBColor,
    algorithm: Algorithm,
    init_radius: f64,
}

pub const PAPER: Method = Method {
    name: "paper",
    colour: RGBColor(0, 114, 178),
    algorithm: Algorithm::Paper,
    init_radius: 2.0,
};
/// Starts from the standard Gaussian, not the broad one.
pub const PAPER_FROM_STANDARD: Method = Method {
    init_radius: 0.2,
    ..PAPER
};
pub const BOOST: Method = Method {
    name: "boost",
    colour: RGBColor(213, 94, 0),
    algorithm: Algorithm::Boost,
    init_radius: 2.0,
};

pub struct Run {
    pub method: Method,
    pub fit: Fit,
    pub stages: Vec<(Round, Mixture)>,
}

pub fn load(name: &str) -> Result<Model> {
    let mut options = LoadOptions::default();
    options.data = Some(repository(&format!("stan/{name}.json")));
    Ok(Model::load(
        repository(&format!("stan/{name}.stan")),
        &options,
    )?)
}

impl Run {
    pub fn new(model: &Model, method: Method, limit: Option<usize>, seed: u64) -> Result<Self> {
        let mut options = Options::default();
        options.algorithm = method.algorithm;
        options.max_components = limit;
        options.init = Init::Radius(method.init_radius);
        options.seed = seed;
        let mut stages = Vec::new();
        let fit = fit_with_progress(model, &options, |round, mixture| {
            stages.push((round.clone(), mixture.clone()));
        })?;
        println!(
            "{} by {}: {}, ELBO {:.3}, {}",
            model.name(),
            method.name,
            size(&fit.mixture),
            fit.diagnostics.elbo,
            fit.verdict,
        );
        Ok(Self {
            method,
            fit,
            stages,
        })
    }

    /// Up to `count` stages from the first to the last, each about a fixed factor later.
    pub fn milestones(&self, count: usize) -> Vec<&(Round, Mixture)> {
        let rounds = self.stages.len();
        let count = count.min(rounds);
        (0..count)
            .map(|step| {
                let share = step as f64 / (count - 1).max(1) as f64;
                let round = (rounds as f64).powf(share).round() as usize;
                &self.stages[round.max(step + 1) - 1]
            })
            .collect()
    }
}

/// Draws of the model's parameters, on their constrained scale.
pub fn draws(model: &Model, mixture: &Mixture, count: usize) -> Result<Vec<Vec<f64>>> {
    let mut source = Draws::new(model, mixture, count, 0)?;
    let mut constrainer = model.constrainer(0)?;
    let mut row = vec![0.0; model.column_names().len()];
    let mut rows = Vec::with_capacity(count);
    while rows.len() < count {
        for draw in source.next_batch(count)? {
            constrainer.constrain(draw.point, &mut row)?;
            rows.push(row[..model.parameter_count()].to_vec());
        }
    }
    Ok(rows)
}

pub fn size(mixture: &Mixture) -> String {
    match mixture.components().len() {
        1 => "1 Gaussian".to_owned(),
        count => format!("{count} Gaussians"),
    }
}

pub fn mean(rows: &[Vec<f64>]) -> Vec<f64> {
    (0..rows[0].len())
        .map(|column| rows.iter().map(|row| row[column]).sum::<f64>() / rows.len() as f64)
        .collect()
}
