//! nuts-rs with nutpie's defaults, on a Stan model as bvi-stan loads it.
//!
//! `nuts-rs-peer PROGRAM DATA diagonal|low-rank SEED OUTPUT` writes the rows of four chains to
//! `OUTPUT` as little-endian doubles. It prints their names, its times and what the model's calls
//! cost, as JSON. Given `PROGRAM DATA` alone, it only puts the compiled program in the cache.

use std::cell::Cell;
use std::collections::HashMap;
use std::hint::black_box;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use bvi_stan::stan::{LoadOptions, Model};
use bvi_stan::{Target, TargetError};
use cpu_time::ProcessTime;
use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError,
    LowRankNutsSettings, Settings,
};
use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};
use rayon::prelude::*;

const CHAINS: u32 = 4;
const THREADS: usize = 2;
const USAGE: &str = "usage: nuts-rs-peer PROGRAM DATA [diagonal|low-rank SEED OUTPUT]";

/// The model, and a count of its gradients.
struct Density<'a>(&'a Model, &'a Cell<u64>);

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct DensityError(TargetError);

impl LogpError for DensityError {
    fn is_recoverable(&self) -> bool {
        matches!(self.0, TargetError::Rejected(_))
    }
}

impl HasDims for Density<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Density<'_> {
    type LogpError = DensityError;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.0.dimension()
    }

    fn logp(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64, DensityError> {
        self.1.set(self.1.get() + 1);
        match self.0.log_density_gradient(point, gradient) {
            Ok(value) if value.is_finite() => Ok(value),
            Ok(_) => Err(DensityError(TargetError::Rejected("not finite".into()))),
            Err(error) => Err(DensityError(error)),
        }
    }

    fn expand_vector<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        point: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(point.to_vec())
    }
}

struct Sampled {
    points: Vec<Box<[f64]>>,
    rows: Vec<f64>,
    gradients: u64,
}

fn sample<S: Settings>(model: &Model, seed: u32, chain: u32) -> Result<Sampled> {
    let settings = S::default();
    let gradients = Cell::new(0);
    let math = CpuMath::new(Density(model, &gradients));
    let seed = seed.wrapping_mul(CHAINS).wrapping_add(chain);
    let mut rng = StdRng::seed_from_u64(seed.into());
    let mut sampler = settings.new_chain(chain.into(), math, &mut rng)?;
    (0..100)
        .find(|_| {
            let start: Vec<f64> = (0..model.dimension())
                .map(|_| rng.random_range(-2.0..2.0))
                .collect();
            sampler.set_position(&start).is_ok()
        })
        .context("no valid starting point")?;

    let mut points = Vec::new();
    for _ in 0..settings.hint_num_tune() + settings.hint_num_draws() {
        let (point, progress) = sampler.draw()?;
        if !progress.tuning {
            points.push(point);
        }
    }
    let rows = constrained(model, seed, &points)?;
    Ok(Sampled {
        points,
        rows,
        gradients: gradients.get(),
    })
}

fn constrained(model: &Model, seed: u32, points: &[Box<[f64]>]) -> Result<Vec<f64>> {
    let width = model.column_names().len();
    let mut rows = vec![0.0; points.len() * width];
    let mut constrainer = model.constrainer(seed)?;
    for (point, row) in points.iter().zip(rows.chunks_mut(width)) {
        constrainer.constrain(point, row)?;
    }
    Ok(rows)
}

/// CPU seconds a point, in the quickest of three passes over 200 posterior draws.
fn cost(points: &[Box<[f64]>], mut pass: impl FnMut(&[Box<[f64]>])) -> f64 {
    let points = &points[..200];
    let passes = (0..3).map(|_| {
        let start = ProcessTime::now();
        pass(points);
        start.elapsed().as_secs_f64()
    });
    passes.fold(f64::INFINITY, f64::min) / points.len() as f64
}

fn main() -> Result<()> {
    let (start, cpu_start) = (Instant::now(), ProcessTime::now());
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [program, data, rest @ ..] = arguments.as_slice() else {
        bail!(USAGE);
    };
    let mut options = LoadOptions::default();
    options.data = Some(data.into());
    let model = Model::load(program, &options)?;
    let load_seconds = start.elapsed().as_secs_f64();
    let load_cpu_seconds = cpu_start.elapsed().as_secs_f64();
    let [metric, seed, output] = rest else {
        return Ok(());
    };
    let seed = seed.parse()?;
    let sample = match metric.as_str() {
        "diagonal" => sample::<DiagNutsSettings>,
        "low-rank" => sample::<LowRankNutsSettings>,
        _ => bail!(USAGE),
    };

    let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS);
    let chains: Vec<Sampled> = pool.build()?.install(|| {
        (0..CHAINS)
            .into_par_iter()
            .map(|chain| sample(&model, seed, chain))
            .collect::<Result<_>>()
    })?;
    let wall_seconds = start.elapsed().as_secs_f64();
    let cpu_seconds = cpu_start.elapsed().as_secs_f64();

    let values = chains.iter().flat_map(|chain| &chain.rows);
    let bytes: Vec<u8> = values.flat_map(|value| value.to_le_bytes()).collect();
    std::fs::write(output, bytes)?;

    let points = &chains[0].points;
    let mut gradient = vec![0.0; model.dimension()];
    let report = serde_json::json!({
        "names": model.column_names(),
        "wall_seconds": wall_seconds,
        "cpu_seconds": cpu_seconds,
        "load_cpu_seconds": load_cpu_seconds,
        "load_seconds": load_seconds,
        "calls": chains.iter().map(|chain| chain.gradients).sum::<u64>(),
        "gradient_cost": cost(points, |points| for point in points {
            black_box(model.log_density_gradient(point, &mut gradient).ok());
        }),
        "density_cost": cost(points, |points| for point in points {
            black_box(model.log_density(point).ok());
        }),
        "row_cost": cost(points, |points| {
            black_box(constrained(&model, 0, points).ok());
        }),
    });
    println!("{report}");
    Ok(())
}
