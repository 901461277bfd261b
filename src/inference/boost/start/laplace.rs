//! A dense Gaussian at a mode, by turns of L-BFGS and whitening by the Hessian.

use crate::inference::climb::{climb, curvature, with_curvature};
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{AscentLimits, Matrix};
use crate::inference::run::Run;

const TURN: AscentLimits = AscentLimits {
    iterations: 25,
    tolerance: 1e-4,
    reach: 10.0,
};

/// Climbs from the mean of `frame` and returns the Laplace approximation with the log density at
/// its mean. Each turn measures the curvature in the coordinates that the last one whitened, so
/// the target's units do not matter. Where there is no mode, it ends wherever the turns run out.
pub fn laplace(run: &Run, mut frame: Gaussian, turns: usize) -> (Gaussian, f64) {
    let surface = |point: &[f64], gradient: &mut [f64]| run.target.gradient(point, gradient);
    let mut height = f64::NEG_INFINITY;
    for _ in 0..turns {
        let ascent = climb(&surface, &frame, TURN, |_, _| run.halted().is_some());
        let gain = ascent.value - std::mem::replace(&mut height, ascent.value);
        frame.mean = ascent.point;
        let curvature = curvature(&surface, &frame);
        let Some(whitened) = with_curvature(&frame, &curvature) else {
            break;
        };
        frame = whitened;
        let change = (curvature - Matrix::identity(run.dimension, run.dimension)).amax();
        if (gain < 0.1 && change < 0.5) || run.halted().is_some() {
            break;
        }
    }
    (frame, height)
}
