//! Targets that have no answer get an error that says why.

use std::sync::atomic::{AtomicUsize, Ordering};

use bvi_stan::{Concern, CovarianceKind, FitError, Init, TargetError, fit};

use super::options;
use super::targets::{self, Density, density};

const KINDS: [CovarianceKind; 2] = [CovarianceKind::Dense, CovarianceKind::LowRank];

/// The coordinate blamed when `log_p` of the middle one of three joins two standard normals.
fn runaway(kind: CovarianceKind, log_p: fn(f64) -> (f64, f64)) -> FitError {
    let target = density(3, |x, gradient| {
        let (value, slope) = log_p(x[1]);
        gradient.copy_from_slice(&[-x[0], slope, -x[2]]);
        value - 0.5 * (x[0] * x[0] + x[2] * x[2])
    });
    let mut options = options(1);
    options.covariance = kind;
    fit(&target, &options)
        .map(|fit| fit.diagnostics)
        .unwrap_err()
}

#[test]
fn a_coordinate_that_runs_away_is_named() {
    let flat = |_| (0.0, 0.0);
    let rising = |x| (x, 1.0);
    let rising_to_overflow = |x: f64| (x + 0.0 * x.exp(), 1.0);
    let separated = |x: f64| (-(-x).exp().ln_1p(), 1.0 / (1.0 + x.exp()));
    for kind in KINDS {
        for log_p in [flat, rising, rising_to_overflow, separated] {
            assert_eq!(runaway(kind, log_p), FitError::Improper { coordinate: 1 });
        }
    }
}

#[test]
fn two_coordinates_known_only_by_their_sum_are_improper() {
    let target = density(3, |x, gradient| {
        let sum = x[1] + x[2] - 1.0;
        gradient.copy_from_slice(&[-x[0], -sum, -sum]);
        -0.5 * (x[0] * x[0] + sum * sum)
    });
    for kind in KINDS {
        let mut options = options(1);
        options.covariance = kind;
        let error = fit(&target, &options)
            .map(|fit| fit.diagnostics)
            .unwrap_err();
        assert!(
            matches!(error, FitError::Improper { coordinate: 1 | 2 }),
            "{error}"
        );
    }
}

#[test]
fn a_small_support_is_found_and_none_at_all_is_reported() {
    let within = |width: f64| {
        Density(4, move |x: &[f64], gradient: &mut [f64]| {
            gradient.fill(0.0);
            let inside = x.iter().all(|x| x.abs() < width);
            inside
                .then_some(0.0)
                .ok_or(TargetError::Rejected("too far".to_owned()))
        })
    };
    let found = fit(&within(0.01), &options(1)).unwrap();
    let log_volume = 4.0 * 0.02f64.ln();
    assert!(
        (found.diagnostics.log_marginal_likelihood - log_volume).abs()
            < 4.0 * found.diagnostics.elbo_se
    );
    let last_message = Some("too far".to_owned());
    assert_eq!(
        fit(&within(0.0), &options(1)).unwrap_err(),
        FitError::NoValidStart { last_message }
    );
}

#[test]
fn a_fatal_error_ends_the_fit_whenever_it_comes() {
    for allowed in [0, 5, 100, 1000, 5000] {
        let calls = AtomicUsize::new(0);
        let banana = targets::banana();
        let failing = Density(2, |x: &[f64], gradient: &mut [f64]| {
            if calls.fetch_add(1, Ordering::Relaxed) >= allowed {
                return Err(TargetError::Fatal("disk on fire".to_owned()));
            }
            bvi_stan::Target::log_density_gradient(&banana, x, gradient)
        });
        assert_eq!(
            fit(&failing, &options(1)).unwrap_err(),
            FitError::Target("disk on fire".to_owned())
        );
    }
}

#[test]
fn impossible_requests_are_refused_before_any_evaluation() {
    let untouchable = |dimension| density(dimension, |_, _| panic!("evaluated"));
    assert_eq!(
        fit(&untouchable(0), &options(1)).unwrap_err(),
        FitError::NoParameters
    );
    let mut dense = options(1);
    dense.covariance = CovarianceKind::Dense;
    assert!(matches!(
        fit(&untouchable(100_000), &dense),
        Err(FitError::TooLarge { .. })
    ));
    for init in [
        Init::Radius(-1.0),
        Init::Radius(f64::NAN),
        Init::Point(vec![0.0]),
    ] {
        let mut options = options(1);
        options.init = init;
        assert!(matches!(
            fit(&untouchable(2), &options),
            Err(FitError::InvalidOption(_))
        ));
    }
}

#[test]
fn a_flat_density_up_to_a_bound_near_overflow_is_proper() {
    // exp(x)^2 overflows at 355, and exp(x) at 710.
    for bound in [360.0, 365.2425, 720.0] {
        let target = density(1, |x, gradient| {
            gradient[0] = 0.0;
            f64::from((0.0..bound).contains(&x[0])).ln()
        });
        let fit = fit(&target, &options(1)).unwrap();
        assert!(!fit.concerns.contains(&Concern::BeyondFloatingPoint));
    }
}

#[test]
fn a_proper_prior_too_vague_for_floating_point_is_fitted_and_called_so() {
    // The logarithm of a gamma(1e-4, 1e-4) variance, with one observation of variance 1 more.
    let target = density(1, |x, gradient| {
        let (variance, total) = (x[0].exp(), 1.0 + x[0].exp());
        gradient[0] = 1e-4 * (1.0 - variance) + 0.5 * variance * (1.0 - total) / total.powi(2);
        1e-4 * (variance.ln() - variance) - 0.5 * (total.ln() + total.recip())
    });
    let fit = fit(&target, &options(1)).unwrap();
    assert!(fit.concerns.contains(&Concern::BeyondFloatingPoint));
}
