//! Peaks of a surface and the curvature there, in the coordinates that a Gaussian whitens.

use rayon::prelude::*;

use super::mixture::{Gaussian, column};
use super::numerics::{Ascent, AscentLimits, Matrix, Vector, maximise, symmetric_part};

/// Returns its value, minus infinity outside its domain, and writes its gradient.
pub type Surface<'a> = &'a (dyn Fn(&[f64], &mut [f64]) -> f64 + Sync);

/// The step of a finite difference, in whitened coordinates.
pub const DIFFERENCE_STEP: f64 = 1e-4;

/// A climb that is followed by a change of coordinates. It is short, since the new coordinates
/// speed it more than further iterations do. A longer first step would try wilder values.
pub const PASS: AscentLimits = AscentLimits {
    iterations: 25,
    tolerance: 1e-3,
    reach: 4.0,
};

/// L-BFGS from the mean of `frame`, preconditioned by its covariance.
pub fn climb(
    surface: Surface,
    frame: &Gaussian,
    limits: AscentLimits,
    mut abandon: impl FnMut(&[f64], f64) -> bool,
) -> Ascent {
    let mut whitened = |noise: &[f64], gradient: &mut [f64]| {
        let value = surface(frame.point(noise).as_slice(), gradient);
        gradient.copy_from_slice(frame.shape.whiten_gradients(column(gradient)).as_slice());
        value
    };
    let mut abandon = |noise: &[f64], value| abandon(frame.point(noise).as_slice(), value);
    let ascent = maximise(&mut whitened, frame.dimension(), limits, &mut abandon);
    Ascent {
        point: frame.point(ascent.point.as_slice()),
        ..ascent
    }
}

/// Minus the Hessian at the mean of `frame`, in its whitened coordinates.
pub fn curvature(surface: Surface, frame: &Gaussian) -> Matrix {
    let columns = hessian_columns(surface, frame, |_, column| column);
    symmetric_part(&Matrix::from_columns(&columns))
}

/// The diagonal of [`curvature`], in `O(d)` memory.
pub fn diagonal_curvature(surface: Surface, frame: &Gaussian) -> Vector {
    hessian_columns(surface, frame, |axis, column| column[axis]).into()
}

fn hessian_columns<T: Send>(
    surface: Surface,
    frame: &Gaussian,
    keep: impl Fn(usize, Vector) -> T + Sync,
) -> Vec<T> {
    let dimension = frame.dimension();
    let gradient_at = |noise: &Vector| {
        let mut gradient = Matrix::zeros(dimension, 1);
        let value = surface(
            frame.point(noise.as_slice()).as_slice(),
            gradient.as_mut_slice(),
        );
        let whitened = frame.shape.whiten_gradients(gradient);
        value.is_finite().then(|| whitened.column(0).into_owned())
    };
    let centre = gradient_at(&Vector::zeros(dimension));
    let along = |axis: usize| {
        let step_of =
            |length| Vector::from_fn(dimension, |row, _| if row == axis { length } else { 0.0 });
        let difference = [DIFFERENCE_STEP, -DIFFERENCE_STEP]
            .into_iter()
            .find_map(|step| Some((centre.as_ref()? - gradient_at(&step_of(step))?) / step));
        // With walls on both sides, the density is no wider than the step.
        keep(
            axis,
            difference.unwrap_or_else(|| step_of(DIFFERENCE_STEP.powi(-2))),
        )
    };
    (0..dimension).into_par_iter().map(along).collect()
}
