//! Default settings reach the accuracy that the manual promises.

use bvi_stan::{Algorithm, Covariance, CovarianceKind, StopReason, Verdict, fit};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::targets::{self, Known};
use super::{error, options};

fn assert_accurate(target: &Known, limit: f64) {
    for seed in 1..=3 {
        let fit = fit(target, &options(seed)).unwrap();
        let error = error(target, &fit);
        assert!(
            error < limit,
            "seed {seed}: error {error}, {:?}",
            fit.diagnostics
        );
    }
}

#[test]
fn a_correlated_gaussian_is_recovered_exactly_by_one_component() {
    let (rho, dimension) = (0.9f64, 12);
    let fit = fit(&targets::chain(rho, vec![1.0; dimension], 0.0), &options(1)).unwrap();
    assert_eq!(
        (fit.stop_reason, fit.verdict),
        (StopReason::Converged, Verdict::Good)
    );
    let [component] = fit.mixture.components() else {
        panic!("more than one component")
    };
    assert!(
        component
            .mean()
            .iter()
            .all(|mean| (mean - 3.0).abs() < 1e-6)
    );
    let Covariance::Dense { cholesky } = component.covariance() else {
        panic!("not dense")
    };
    for (row, entries) in cholesky.iter().enumerate() {
        for (column, others) in cholesky[..=row].iter().enumerate() {
            let covariance: f64 = entries.iter().zip(others).map(|(a, b)| a * b).sum();
            assert!((covariance - rho.powi((row - column) as i32)).abs() < 1e-6);
        }
    }
    let log_normaliser = 0.5 * dimension as f64 * std::f64::consts::TAU.ln()
        + 0.5 * (dimension - 1) as f64 * (1.0 - rho * rho).ln();
    assert!((fit.diagnostics.elbo - log_normaliser).abs() < 1e-6);
}

#[test]
fn units_collinearity_and_a_large_constant_do_not_matter() {
    let units = vec![1e-5, 1e5, 1.0, 1e-3, 1e4, 1e-5];
    assert_accurate(&targets::chain(0.99999, units, 1e6), 0.04);
}

#[test]
fn the_cauchys_tails_are_reached() {
    assert_accurate(&targets::cauchy(), 0.08);
}

#[test]
fn the_banana_is_followed_round_its_bend() {
    assert_accurate(&targets::banana(), 0.08);
}

#[test]
fn four_separate_modes_are_found_and_weighed() {
    assert_accurate(&targets::four_gaussians(), 0.04);
}

#[test]
fn random_mixtures_in_the_plane_are_found_and_weighed() {
    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..5 {
        assert_accurate(&targets::five_random_gaussians(&mut rng), 0.08);
    }
}

#[test]
fn a_funnel_is_followed_into_its_neck() {
    assert_accurate(&targets::funnel(6), 0.12);
}

#[test]
fn a_funnel_too_wide_for_any_draw_to_show_its_neck_is_followed_too() {
    let target = targets::funnel(36);
    let fit = fit(&target, &options(1)).unwrap();
    assert!(error(&target, &fit) < 0.12, "{:?}", fit.diagnostics);
}

#[test]
fn hard_boundaries_cut_the_mixture_off() {
    assert_accurate(&targets::positive_quadrant(), 0.10);
}

#[test]
fn the_papers_algorithm_fits_four_modes_in_sixty_rounds() {
    let target = targets::four_gaussians();
    for (seed, covariance) in [
        (1, CovarianceKind::Dense),
        (2, CovarianceKind::Dense),
        (3, CovarianceKind::Diagonal),
    ] {
        let mut options = options(seed);
        (options.algorithm, options.covariance) = (Algorithm::Paper, covariance);
        options.max_components = Some(60);
        let fit = fit(&target, &options).unwrap();
        assert_eq!(fit.rounds.len(), 60);
        let error = error(&target, &fit);
        assert!(error < 0.2, "seed {seed}: error {error}");
    }
}
