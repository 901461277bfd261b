//! Every call of the target goes through here: counted, and with one meaning for "no density".

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use rayon::prelude::*;

use crate::inference::numerics::Matrix;
use crate::inference::{FitError, Target, TargetError};

/// How often the target was called, and how often it refused.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evaluations {
    /// Calls for the density with its gradient.
    pub gradients: u64,
    /// Calls for the density alone.
    pub densities: u64,
    /// Calls that the target rejected.
    pub rejected: u64,
    /// Calls that gave an infinite or NaN density or gradient.
    pub non_finite: u64,
    /// What the target said of one of the last points that it rejected.
    pub rejection_message: Option<String>,
}

/// Calls a target. A point without a finite density and gradient gets minus infinity and zeros.
pub struct Evaluator<'a> {
    target: &'a dyn Target,
    gradients: AtomicU64,
    densities: AtomicU64,
    rejected: AtomicU64,
    non_finite: AtomicU64,
    rejection_message: Mutex<Option<String>>,
    fatal: OnceLock<String>,
}

impl<'a> Evaluator<'a> {
    pub fn new(target: &'a dyn Target) -> Self {
        Self {
            target,
            gradients: AtomicU64::new(0),
            densities: AtomicU64::new(0),
            rejected: AtomicU64::new(0),
            non_finite: AtomicU64::new(0),
            rejection_message: Mutex::new(None),
            fatal: OnceLock::new(),
        }
    }

    pub fn dimension(&self) -> usize {
        self.target.dimension()
    }

    /// [`Target::variables`], or none if they do not follow one another from 0 to the dimension.
    pub fn variables(&self) -> Vec<Range<usize>> {
        let variables = self.target.variables();
        let follow =
            |end, next: &Range<usize>| (next.start == end && next.end > end).then_some(next.end);
        match variables.iter().try_fold(0, follow) == Some(self.dimension()) {
            true => variables,
            false => Vec::new(),
        }
    }

    pub fn gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradients.fetch_add(1, Relaxed);
        self.uncounted_gradient(point, gradient)
    }

    /// The log density and its gradient, if they are finite.
    pub fn evaluate(&self, point: &[f64]) -> Option<(f64, Vec<f64>)> {
        let mut gradient = vec![0.0; point.len()];
        let value = self.gradient(point, &mut gradient);
        value.is_finite().then_some((value, gradient))
    }

    /// [`Target::transformed`], which is cheap and is not counted.
    pub fn transformed(&self, point: &[f64]) -> Option<Vec<f64>> {
        all_finite(point).then(|| self.target.transformed(point))?
    }

    pub fn density(&self, point: &[f64]) -> f64 {
        self.densities.fetch_add(1, Relaxed);
        self.checked(point, || self.target.log_density(point))
    }

    /// The log density and gradient of each column, in parallel.
    pub fn gradients(&self, points: &Matrix) -> (Vec<f64>, Matrix) {
        let (dimension, count) = points.shape();
        self.gradients.fetch_add(count as u64, Relaxed);
        let mut gradients = Matrix::zeros(dimension, count);
        let values = (points.as_slice().par_chunks(dimension))
            .zip(gradients.as_mut_slice().par_chunks_mut(dimension))
            .map(|(point, gradient)| self.uncounted_gradient(point, gradient))
            .collect();
        (values, gradients)
    }

    /// The log density of each column, in parallel.
    pub fn densities(&self, points: &Matrix) -> Vec<f64> {
        self.densities.fetch_add(points.ncols() as u64, Relaxed);
        (points.as_slice().par_chunks(points.nrows()))
            .with_min_len(8)
            .map(|point| self.checked(point, || self.target.log_density(point)))
            .collect()
    }

    pub fn gradient_count(&self) -> u64 {
        self.gradients.load(Relaxed)
    }

    /// Gradients and densities.
    pub fn calls(&self) -> u64 {
        self.gradient_count() + self.densities.load(Relaxed)
    }

    pub fn counts(&self) -> Evaluations {
        let message = self.rejection_message.lock();
        Evaluations {
            gradients: self.gradient_count(),
            densities: self.densities.load(Relaxed),
            rejected: self.rejected.load(Relaxed),
            non_finite: self.non_finite.load(Relaxed),
            rejection_message: message.unwrap_or_else(PoisonError::into_inner).clone(),
        }
    }

    /// Fails if the target has reported a fatal error.
    pub fn health(&self) -> Result<(), FitError> {
        let message = self.fatal.get().cloned();
        message.map(FitError::Target).map_or(Ok(()), Err)
    }

    fn uncounted_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.checked(point, || {
            let value = self.target.log_density_gradient(point, gradient)?;
            let is_sound = all_finite(gradient);
            Ok(if is_sound { value } else { f64::NAN })
        });
        if !value.is_finite() {
            gradient.fill(0.0);
        }
        value
    }

    fn checked(&self, point: &[f64], call: impl FnOnce() -> Result<f64, TargetError>) -> f64 {
        if self.fatal.get().is_some() || !all_finite(point) {
            return f64::NEG_INFINITY;
        }
        match call() {
            Ok(value) if value.is_finite() => return value,
            Ok(_) => _ = self.non_finite.fetch_add(1, Relaxed),
            Err(TargetError::Rejected(message)) => {
                self.rejected.fetch_add(1, Relaxed);
                let last = self.rejection_message.lock();
                *last.unwrap_or_else(PoisonError::into_inner) = Some(message);
            }
            Err(TargetError::Fatal(message)) => _ = self.fatal.set(message),
        }
        f64::NEG_INFINITY
    }
}

/// Does not stop early, so that the loop is vectorised.
fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, x| all & x.is_finite())
}
