//! A fit that is wrong says so.

use bvi_stan::{Component, Concern, Covariance, CovarianceKind, Mixture, StopReason, Verdict, fit};

use super::{error, options, targets};

#[test]
fn a_mode_left_out_makes_the_fit_poor_though_its_weights_are_even() {
    let mut starved = options(1);
    starved.max_components = Some(1);
    let target = targets::mixture(vec![(0.6, 1.0, [-10.0, 0.0]), (0.4, 1.0, [10.0, 0.0])]);
    let fit = fit(&target, &starved).unwrap();
    assert!(fit.diagnostics.kl_gap < 1e-3);
    assert_eq!(
        (fit.verdict, fit.stop_reason),
        (Verdict::Poor, StopReason::ComponentLimit)
    );
    assert!(fit.concerns.contains(&Concern::ModeLeftOut));
    assert!(
        fit.mixture.mean()[0] < -9.0,
        "the heavier mode is the one kept"
    );
}

#[test]
fn one_gaussian_on_the_banana_is_not_good() {
    let mut starved = options(1);
    starved.max_components = Some(1);
    let fit = fit(&targets::banana(), &starved).unwrap();
    assert!(error(&targets::banana(), &fit) > 0.25);
    assert_ne!(fit.verdict, Verdict::Good);
    assert!(fit.concerns.contains(&Concern::BudgetEnded));
}

#[test]
fn diagonal_components_on_a_narrow_ridge_are_not_good() {
    let mut diagonal = options(1);
    diagonal.covariance = CovarianceKind::Diagonal;
    let target = targets::chain(0.999, vec![1.0; 20], 0.0);
    let fit = fit(&target, &diagonal).unwrap();
    assert!(error(&target, &fit) > 0.25);
    assert_ne!(fit.verdict, Verdict::Good);
    assert!(fit.concerns.contains(&Concern::RestrictedCovariance));
}

#[test]
fn a_component_narrower_than_rounding_is_not_taken_for_a_perfect_fit() {
    let needle = Covariance::Dense {
        cholesky: vec![vec![1e-30]],
    };
    let mut hurried = options(1);
    hurried.resume = Mixture::new(vec![Component::new(1.0, vec![5.0], needle).unwrap()]).ok();
    hurried.max_time = Some(std::time::Duration::ZERO);
    let fit = fit(&targets::chain(0.0, vec![1.0], 0.0), &hurried).unwrap();
    assert_eq!(fit.verdict, Verdict::Poor);
}

#[test]
fn the_marginal_likelihood_of_a_truncated_target_counts_only_its_support() {
    let fit = fit(&targets::positive_quadrant(), &options(1)).unwrap();
    let exact = (0.5 * std::f64::consts::PI).sqrt().ln();
    let evidence = fit.diagnostics;
    assert!((evidence.log_marginal_likelihood - exact).abs() < 4.0 * evidence.elbo_se);
    assert!(fit.evaluations.non_finite > 0);
}

#[test]
fn the_elbo_errs_by_about_its_standard_error() {
    const SEEDS: u64 = 1000;
    // The logarithm of a Gamma(3, 1) variable is skewed, so the residual of a Gaussian varies.
    let target = targets::density(1, |x, gradient| {
        gradient[0] = 3.0 - x[0].exp();
        3.0 * x[0] - x[0].exp()
    });
    let squared_score = |seed| {
        let mut lone = options(seed);
        lone.max_components = Some(1);
        let fit = fit(&target, &lone).unwrap();
        let component = &fit.mixture.components()[0];
        let Covariance::Dense { cholesky } = component.covariance() else {
            panic!("one coordinate has a dense covariance");
        };
        let (mean, variance) = (component.mean()[0], cholesky[0][0].powi(2));
        let entropy = 0.5 * (1.0 + (std::f64::consts::TAU * variance).ln());
        let exact = 3.0 * mean - (mean + 0.5 * variance).exp() + entropy;
        ((fit.diagnostics.elbo - exact) / fit.diagnostics.elbo_se).powi(2)
    };
    let variance = (0..SEEDS).map(squared_score).sum::<f64>() / SEEDS as f64;
    // The square of a standard normal variable has a variance of 2.
    let noise = (2.0 / SEEDS as f64).sqrt();
    assert!((variance - 1.0).abs() < 4.0 * noise, "{variance}");
}
