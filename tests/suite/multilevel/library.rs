//! Rust targets, which say nothing of their variables.

use std::f64::consts::TAU;

use bvi_stan::{
    Concern, Draws, FitError, IntegrateOut, MultilevelFit, Options, Target, TargetError, Verdict,
    fit_multilevel,
};

use super::exact::{BIAS, Crossed};
use crate::common::mean_and_sd;

const DRAWS: usize = 4000;

/// The coordinates are `log tau`, `a` and `b`.
impl Target for Crossed {
    fn dimension(&self) -> usize {
        1 + self.sizes[0] + self.sizes[1]
    }

    fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, TargetError> {
        let (first, precision) = (self.sizes[0], (-2.0 * x[0]).exp());
        let mut log_p = -0.5 * x[0] * x[0] - first as f64 * x[0];
        gradient[0] = -x[0] - first as f64;
        for at in 1..x.len() {
            gradient[at] = -x[at] * if at <= first { precision } else { 1.0 };
            log_p += 0.5 * x[at] * gradient[at];
            gradient[0] -= if at <= first {
                x[at] * gradient[at]
            } else {
                0.0
            };
        }
        for &(i, j, y) in &self.rows {
            let residual = y - x[1 + i] - x[1 + first + j];
            log_p -= 0.5 * residual * residual;
            gradient[1 + i] += residual;
            gradient[1 + first + j] += residual;
        }
        Ok(log_p)
    }
}

fn fit(target: &impl Target, integrate_out: &IntegrateOut) -> Result<MultilevelFit, FitError> {
    let mut options = Options::default();
    options.seed = 1;
    fit_multilevel(target, &options, integrate_out)
}

#[test]
fn a_crossed_gaussian_model_matches_its_closed_form() {
    let target = Crossed::simulate([40, 10]);
    let (exact, log_mass) = target.posterior();
    let found = fit(&target, &IntegrateOut::Auto).unwrap();
    assert_eq!(found.fit.verdict, Verdict::Good, "{:?}", found.fit.concerns);
    let locals = found.locals.as_ref().unwrap();
    assert!(locals.globals()[0] == 0 && locals.coordinates().len() >= 40);

    // The integral over 50 effects brings the powers of 2 pi that the density leaves out.
    let (diagnostics, log_mass) = (found.fit.diagnostics, log_mass + 25.0 * TAU.ln());
    let tolerance = 4.0 * diagnostics.elbo_se + 1e-3;
    assert!(
        (diagnostics.log_marginal_likelihood - log_mass).abs() < tolerance,
        "{diagnostics:?} for {log_mass}"
    );

    let mut draws = Draws::multilevel(&target, &found, DRAWS, 1).unwrap();
    let draws = draws.next_batch(DRAWS).unwrap();
    for (at, exact) in exact.iter().enumerate() {
        let (mean, sd) = mean_and_sd(&draws.iter().map(|draw| draw.point[at]).collect::<Vec<_>>());
        let tolerance = exact.sd() * (BIAS + 4.0 / (DRAWS as f64).sqrt());
        assert!(
            (mean - exact.mean()).abs().max((sd - exact.sd()).abs()) < tolerance,
            "coordinate {at}"
        );
    }
    // The weights p / q average to the marginal likelihood only if q is the draws' own density.
    let weights: Vec<f64> = draws
        .iter()
        .map(|draw| (draw.log_p - draw.log_q - log_mass).exp())
        .collect();
    let (mean, sd) = mean_and_sd(&weights);
    assert!(
        (mean - 1.0).abs() < 4.0 * sd / (DRAWS as f64).sqrt(),
        "{mean} with sd {sd}"
    );
}

#[test]
fn the_pattern_of_thousands_of_locals_takes_fewer_gradients_than_there_are_locals() {
    let rows = (0..20_000)
        .map(|i| (i, 0, (i as f64).sin() * 2.0))
        .collect();
    let target = Crossed {
        sizes: [20_000, 1],
        rows,
    };
    let found = fit(&target, &IntegrateOut::Auto).unwrap();
    assert!(found.locals.unwrap().coordinates().len() >= 20_000);
    assert!(found.fit.evaluations.gradients < 10_000 && found.fit.verdict == Verdict::Good);
}

/// A standard normal `g`, and 20 locals whose log density given it is `(c + g / 100) x^2 / 2 - x^4 / 100`.
/// For a positive `c`, zero is a valley between two modes.
struct Splitting(f64);

impl Target for Splitting {
    fn dimension(&self) -> usize {
        21
    }

    fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, TargetError> {
        let mut log_p = -0.5 * x[0] * x[0];
        gradient[0] = -x[0];
        for at in 1..x.len() {
            log_p += 0.5 * (self.0 + 0.01 * x[0]) * x[at].powi(2) - 0.01 * x[at].powi(4);
            gradient[at] = (self.0 + 0.01 * x[0]) * x[at] - 0.04 * x[at].powi(3);
            gradient[0] += 0.005 * x[at].powi(2);
        }
        Ok(log_p)
    }
}

#[test]
fn locals_with_two_modes_each_are_never_called_good() {
    let found = fit(
        &Splitting(1.0),
        &IntegrateOut::Coordinates((1..21).collect()),
    );
    let found = found.unwrap().fit;
    assert_eq!(found.verdict, Verdict::Poor);
    assert!(found.concerns.contains(&Concern::ModeLeftOut), "{found:?}");
}

#[test]
fn coordinates_that_cannot_be_local_are_refused() {
    let target = Crossed::simulate([10, 3]);
    let refusal = |named: Vec<usize>| fit(&target, &IntegrateOut::Coordinates(named)).unwrap_err();
    assert!(matches!(refusal(vec![14]), FitError::InvalidOption(_)));
    assert!(matches!(refusal(Vec::new()), FitError::InvalidOption(_)));
    assert!(matches!(
        refusal((0..14).collect()),
        FitError::NotIntegrable
    ));
}
