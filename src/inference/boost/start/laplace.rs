//! A dense Gaussian at a mode, by passes of L-BFGS and whitening by the Hessian.

use crate::inference::climb::{PASS, climb, curvature};
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::Matrix;
use crate::inference::run::Run;

/// Climbs from the mean of `gaussian` and returns the Laplace approximation with the log density at
/// its mean. Each pass measures the curvature in the coordinates that the last one whitened, so
/// bad scaling costs only passes. Where there is no mode, it ends wherever the passes run out.
pub fn laplace(run: &Run, mut gaussian: Gaussian, passes: usize) -> (Gaussian, f64) {
    let surface = |point: &[f64], gradient: &mut [f64]| run.target.gradient(point, gradient);
    let mut height = f64::NEG_INFINITY;
    for _ in 0..passes {
        let ascent = climb(&surface, &gaussian, PASS, |_, _| run.halted().is_some());
        (height, gaussian.mean) = (ascent.value, ascent.point);
        let curvature = curvature(&surface, &gaussian);
        let Some(whitened) = gaussian.with_curvature(&curvature) else {
            break;
        };
        gaussian = whitened;
        // Done once the last pass had the curvature roughly right.
        let change = (curvature - Matrix::identity(run.dimension, run.dimension)).amax();
        if change < 0.5 || run.halted().is_some() {
            break;
        }
    }
    (gaussian, height)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::Mixture;
    use crate::inference::boost::testing::{divergence, gaussian, with_run};

    #[test]
    fn a_badly_scaled_gaussian_is_its_own_approximation() {
        let p = gaussian(&[300.0, 0.5], &[1e3, 0.0, 1e-2, 1e-3]);
        with_run(&Mixture::single(p.clone()), |run, _| {
            let (found, height) = laplace(run, gaussian(&[0.0; 2], &[1.0, 0.0, 0.0, 1.0]), 10);
            assert!(divergence(&found, &p) < 1e-3 && p.log_peak - height < 1e-3);
        });
    }
}
