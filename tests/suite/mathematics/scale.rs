//! Low-rank components in many dimensions.

use bvi_stan::{Covariance, Verdict, fit};

use super::targets::density;
use super::{options, plain_draws, sorted_column, standard_deviation};

#[test]
fn the_spread_of_a_mean_shared_by_many_groups_is_recovered() {
    // mu ~ N(0, 1), theta_j ~ N(mu, 0.1), y_j ~ N(theta_j, 1), with y_j = sin(j).
    let (groups, tau) = (1000, 0.1f64);
    let target = density(groups + 1, |x, gradient| {
        let (mut total, mut by_mu) = (-0.5 * x[0] * x[0], -x[0]);
        for group in 1..=groups {
            let (effect, error) = ((x[group] - x[0]) / tau, (group as f64).sin() - x[group]);
            total -= 0.5 * (effect * effect + error * error);
            gradient[group] = error - effect / tau;
            by_mu += effect / tau;
        }
        gradient[0] = by_mu;
        total
    });
    let fit = fit(&target, &options(1)).unwrap();
    assert_eq!(fit.verdict, Verdict::Good);
    let covariance = fit.mixture.components()[0].covariance();
    assert!(matches!(covariance, Covariance::LowRank { directions, .. } if directions.len() < 10));

    // Mean-field gives a tenth of this. The tolerance is four standard errors.
    let exact = (1.0 + groups as f64 / (1.0 + tau * tau)).sqrt().recip();
    let found = standard_deviation(&sorted_column(&plain_draws(&target, &fit, 2000), 0));
    assert!(
        (found / exact - 1.0).abs() < 4.0 / 4000f64.sqrt(),
        "{found} against {exact}"
    );
}
