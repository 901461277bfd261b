//! Peaks of a surface and the curvature there, in the coordinates that a Gaussian whitens.

use rayon::prelude::*;

use super::context::Context;
use super::mixture::{Gaussian, column};
use super::numerics::{Ascent, AscentLimits, Matrix, Vector, maximise, symmetric_part};

/// A log density to climb.
pub trait Surface: Sync {
    const PASS: AscentLimits = PASS;

    /// Whether its gradient is exactly that of its value.
    fn is_exact(&self) -> bool {
        true
    }

    /// Returns its value, minus infinity outside its domain, and writes its gradient.
    fn at(&self, point: &[f64], gradient: &mut [f64]) -> f64;

    /// The same on the way up, where one point follows another and the surface may learn from it.
    fn visit(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.at(point, gradient)
    }

    /// A pass has ended at the mean of `frame`.
    fn arrive(&mut self, _frame: &Gaussian) {}

    /// Whether the passes may end with this Gaussian, whose whitened precision the last of them
    /// changed by this much.
    fn is_settled(&mut self, _gaussian: &Gaussian, change: f64) -> bool {
        change < 0.5
    }
}

impl<F: Fn(&[f64], &mut [f64]) -> f64 + Sync> Surface for F {
    fn at(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self(point, gradient)
    }
}

impl Surface for &Context<'_> {
    fn is_exact(&self) -> bool {
        self.effort.has_exact_gradient
    }

    fn at(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.target.gradient(point, gradient)
    }
}

pub type Arrival<'a> = &'a dyn Fn(&[f64], f64, &[f64]) -> bool;

/// What spares the search for modes its calls of a costly density.
pub trait Guide: Sync {
    /// A cheap log density that falls off as steeply.
    fn outline(&self, point: &[f64]) -> f64;

    /// Moves `point` towards a peak, and stops early if a point, its height and its gradient
    /// show that it `has_arrived`. Returns the work that it took.
    fn approach(&self, _point: &mut Vector, _has_arrived: Arrival) -> usize {
        0
    }
}

/// A cheap density is its own guide.
impl Guide for Context<'_> {
    fn outline(&self, point: &[f64]) -> f64 {
        self.target.density(point)
    }
}

/// The step of a finite difference, in whitened coordinates.
pub const DIFFERENCE_STEP: f64 = 1e-4;

/// A climb that is followed by a change of coordinates. It is short, since the new coordinates
/// speed it more than further iterations do. A longer first step would try wilder values.
pub const PASS: AscentLimits = AscentLimits {
    iterations: 25,
    tolerance: 1e-3,
    reach: 4.0,
};

/// Climbs from the mean of the dense `gaussian`, and returns Laplace's approximation with the log
/// density at its mean. Each pass measures the curvature in the coordinates that the last one
/// whitened, so bad scaling costs only passes. Where there is no mode, it ends wherever they run out.
pub fn laplace<S: Surface>(
    cx: &Context,
    surface: &mut S,
    mut gaussian: Gaussian,
    passes: usize,
) -> (Gaussian, f64) {
    let (mut height, size) = (f64::NEG_INFINITY, gaussian.dimension());
    for _ in 0..passes {
        let visit = |point: &[f64], gradient: &mut [f64]| surface.visit(point, gradient);
        let ascent = climb(visit, &gaussian, S::PASS, |_, _| cx.halted().is_some());
        (height, gaussian.mean) = (ascent.value, ascent.point);
        surface.arrive(&gaussian);
        let curvature = curvature(surface, &gaussian);
        let Some(whitened) = gaussian.with_curvature(&curvature) else {
            break;
        };
        gaussian = whitened;
        let change = (curvature - Matrix::identity(size, size)).amax();
        if surface.is_settled(&gaussian, change) || cx.halted().is_some() {
            break;
        }
    }
    (gaussian, height)
}

/// L-BFGS from the mean of `frame`, preconditioned by its covariance.
pub fn climb(
    mut surface: impl FnMut(&[f64], &mut [f64]) -> f64,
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
    let mut ascent = maximise(&mut whitened, frame.dimension(), limits, &mut abandon);
    ascent.point = frame.point(ascent.point.as_slice());
    ascent
}

/// Minus the Hessian at the mean of `frame`, in its whitened coordinates.
pub fn curvature(surface: &impl Surface, frame: &Gaussian) -> Matrix {
    let columns = hessian_columns(surface, frame, |_, column| column);
    symmetric_part(&Matrix::from_columns(&columns))
}

/// The diagonal of [`curvature`], in `O(d)` memory.
pub fn diagonal_curvature(surface: &impl Surface, frame: &Gaussian) -> Vector {
    hessian_columns(surface, frame, |axis, column| column[axis]).into()
}

fn hessian_columns<S: Surface, T: Send>(
    surface: &S,
    frame: &Gaussian,
    keep: impl Fn(usize, Vector) -> T + Sync,
) -> Vec<T> {
    let dimension = frame.dimension();
    // Tried in turn. An inexact gradient carries the error of a solve.
    let steps: &[f64] = match surface.is_exact() {
        true => &[DIFFERENCE_STEP, -DIFFERENCE_STEP],
        false => &[0.3, -0.3, 0.01],
    };
    let gradient_at = |noise: &Vector| {
        let (point, mut gradient) = (frame.point(noise.as_slice()), Matrix::zeros(dimension, 1));
        let value = surface.at(point.as_slice(), gradient.as_mut_slice());
        let whitened = frame.shape.whiten_gradients(gradient);
        value.is_finite().then(|| whitened.column(0).into_owned())
    };
    let centre = gradient_at(&Vector::zeros(dimension));
    let along = |axis: usize| {
        let unit = Vector::from_fn(dimension, |row, _| f64::from(row == axis));
        let slope = |step: f64| Some((centre.as_ref()? - gradient_at(&(&unit * step))?) / step);
        let column = steps.iter().copied().find_map(slope);
        // With walls on both sides, the density is no wider than the step.
        keep(axis, column.unwrap_or(unit * DIFFERENCE_STEP.powi(-2)))
    };
    (0..dimension).into_par_iter().map(along).collect()
}
