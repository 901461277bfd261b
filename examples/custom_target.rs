//! Fits a log density written in Rust: `cargo run --release --example custom_target`.

use bvi_stan::{Draws, Options, Target, TargetError};

/// A noisy ring, which no single Gaussian can fit.
struct Ring {
    radius: f64,
    width: f64,
}

impl Target for Ring {
    fn dimension(&self) -> usize {
        2
    }

    fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, TargetError> {
        let distance = x[0].hypot(x[1]);
        let z = (distance - self.radius) / self.width;
        for (slope, x) in gradient.iter_mut().zip(x) {
            *slope = -z / self.width * x / distance;
        }
        Ok(-0.5 * z * z)
    }
}

fn main() -> anyhow::Result<()> {
    let ring = Ring {
        radius: 3.0,
        width: 0.4,
    };
    let mut options = Options::default();
    options.seed = 1;
    let fit = bvi_stan::fit_with_progress(&ring, &options, |round, mixture| {
        let components = mixture.components().len();
        println!(
            "round {}: {components} components, ELBO {:.3}",
            round.number, round.elbo
        );
    })?;
    println!("{}; the verdict is {}", fit.stop_reason, fit.verdict);

    let count = 4000;
    let mut draws = Draws::new(&ring, &fit.mixture, count, options.seed)?;
    let batch = draws.next_batch(count)?;
    let total: f64 = batch
        .iter()
        .map(|draw| draw.point[0].hypot(draw.point[1]))
        .sum();
    let exact = ring.radius + ring.width.powi(2) / ring.radius;
    println!(
        "mean distance {:.3} (exact {exact:.3})",
        total / count as f64
    );
    Ok(())
}
