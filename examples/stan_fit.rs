//! Fits a Stan model from Rust and prints the posterior means of its parameters.
//!
//! Run it from the repository's root with `scripts/cargo run --example stan_fit`.

use bvi_stan::stan::{LoadOptions, Model};
use bvi_stan::{Draws, Options, fit};

const DRAWS: usize = 4000;

fn main() -> anyhow::Result<()> {
    let mut load = LoadOptions::default();
    load.data = Some("stan/nodal.json".into());
    let model = Model::load_with_notices("stan/nodal.stan", &load, |notice| eprintln!("{notice}"))?;

    let fit = fit(&model, &Options::default())?;
    let components = fit.mixture.components().len();
    println!("verdict: {}, components: {components}", fit.verdict);

    // The mixture lives on the unconstrained space, so each draw is constrained before use.
    let mut draws = Draws::new(&model, &fit.mixture, DRAWS, 1)?;
    let mut constrainer = model.constrainer(1)?;
    let mut row = vec![0.0; model.column_names().len()];
    let mut means = vec![0.0; model.parameter_count()];
    loop {
        let batch = draws.next_batch(DRAWS)?;
        if batch.is_empty() {
            break;
        }
        for draw in batch {
            constrainer.constrain(draw.point, &mut row)?;
            for (mean, value) in means.iter_mut().zip(&row) {
                *mean += value / DRAWS as f64;
            }
        }
    }
    for (name, mean) in model.column_names().iter().zip(means) {
        println!("{name:8} {mean:6.2}");
    }
    Ok(())
}
