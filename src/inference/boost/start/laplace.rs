//! A dense Gaussian at a mode of the target.

use crate::inference::climb;
use crate::inference::context::Context;
use crate::inference::mixture::Gaussian;

/// [`climb::laplace`] on the run's own target.
pub fn laplace(cx: &Context, gaussian: Gaussian, passes: usize) -> (Gaussian, f64) {
    climb::laplace(cx, &mut { cx }, gaussian, passes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::Mixture;
    use crate::inference::boost::testing::{divergence, gaussian, with_context};

    #[test]
    fn a_badly_scaled_gaussian_is_its_own_approximation() {
        let p = gaussian(&[300.0, 0.5], &[1e3, 0.0, 1e-2, 1e-3]);
        with_context(&Mixture::single(p.clone()), |cx, _| {
            let (found, height) = laplace(cx, gaussian(&[0.0; 2], &[1.0, 0.0, 0.0, 1.0]), 10);
            assert!(divergence(&found, &p) < 1e-3 && p.log_peak - height < 1e-3);
        });
    }
}
