//! Reproduces the experiments of the Boosting Variational Inference paper, with both algorithms.
//!
//! `cargo run --release --example paper_experiments [FOLDER [EXPERIMENT...]]` writes one SVG file
//! for each experiment to `FOLDER`, by default docs/img.

mod canvas;
mod contours;
mod nodal;
mod run;
mod sensors;
mod toys;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

type Experiment = fn() -> Result<String>;

const EXPERIMENTS: [(&str, Experiment); 6] = [
    ("cauchy", toys::cauchy),
    ("four_gaussians", toys::four_gaussians),
    ("five_gaussians", toys::five_gaussians),
    ("banana", toys::banana),
    ("sensors", sensors::figure),
    ("nodal", nodal::figure),
];

fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let folder = arguments
        .next()
        .map_or(repository("docs/img"), PathBuf::from);
    let chosen: Vec<String> = arguments.collect();
    let names = EXPERIMENTS.map(|(name, _)| name);
    for name in &chosen {
        ensure!(
            names.contains(&name.as_str()),
            "{name} is not one of {}",
            names.join(", ")
        );
    }
    std::fs::create_dir_all(&folder)?;
    for (name, figure) in EXPERIMENTS {
        if chosen.is_empty() || chosen.iter().any(|wanted| wanted == name) {
            let path = folder.join(format!("{name}.svg"));
            std::fs::write(&path, figure()?)?;
            println!("Wrote {}", path.display());
        }
    }
    Ok(())
}
