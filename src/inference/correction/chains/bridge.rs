//! The mass of a density from its chains, by bridge sampling (Meng and Wong, 1996).
//!
//! With `r = log p - log q` and the logistic function `s`, the log mass `z` is the root of
//!
//! ```text
//! E_q[s(r - z)] = E_p[s(z - r)]
//! ```
//!
//! Both sides are bounded, so unlike importance weights neither has a heavy tail.

use crate::inference::numerics::mean_and_variance;

/// If the two sides are smaller than this, `p` and `q` overlap too little to tell.
const LEAST_OVERLAP: f64 = 0.02;

/// The log mass and its standard error, from `r` on independent draws of `q` and on the states of
/// chains that are worth `effective_size` draws of `p`.
pub fn log_mass(of_fit: &[f64], of_chains: &[f64], effective_size: f64) -> Option<(f64, f64)> {
    let side = |residuals: &[f64], sign: f64, z: f64| {
        let logistic = |r: &f64| 1.0 / (1.0 + (sign * (z - r)).exp());
        mean_and_variance(&Vec::from_iter(residuals.iter().map(logistic)))
    };
    let finite = || of_fit.iter().chain(of_chains).filter(|r| r.is_finite());
    let mut low = finite().copied().reduce(f64::min)? - 10.0;
    let mut high = finite().copied().reduce(f64::max)? + 10.0;
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = 0.5 * (low + high);
        match side(of_fit, 1.0, middle).0 > side(of_chains, -1.0, middle).0 {
            true => low = middle,
            false => high = middle,
        }
    }
    let (fit, chains) = (side(of_fit, 1.0, low), side(of_chains, -1.0, low));
    let variance =
        fit.1 / of_fit.len() as f64 + chains.1 / effective_size.min(of_chains.len() as f64);
    (fit.0 > LEAST_OVERLAP).then(|| (low, variance.sqrt() / fit.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::numerics::Rng;

    #[test]
    fn a_shifted_gaussian_has_its_mass_unless_it_is_too_far() {
        // p = 5 N(m, 1) and q = N(0, 1), so r = log 5 + m x - m^2 / 2.
        let estimate = |m: f64| {
            let mut rng = Rng::new(1);
            let mut residuals = |mean: f64| {
                Vec::from_iter(
                    (0..2000).map(|_| 5f64.ln() + m * (mean + rng.normal()) - 0.5 * m * m),
                )
            };
            log_mass(&residuals(0.0), &residuals(m), 2000.0)
        };
        let (found, standard_error) = estimate(2.0).unwrap();
        assert!((found - 5f64.ln()).abs() < 4.0 * standard_error && standard_error < 0.05);
        assert!(estimate(9.0).is_none());
    }
}
