//! Mixtures of Gaussians: the family that is fitted.

mod clusters;
mod component;
mod dense;
mod density;
mod family;
mod gaussian;
mod image;
mod low_rank;
mod mirrored;
mod step;

pub use clusters::OVERLAP;
pub use component::{Component, Covariance};
pub use dense::Dense;
pub use family::{Family, MAX_AUTO_DENSE_DIMENSION, MAX_NUMBERS};
pub use gaussian::{Gaussian, MAX_ELONGATION, Shape, column};
pub use low_rank::LowRank;
pub use mirrored::Mirrored;
pub use step::{MIN_PRECISION, Step};

use std::iter::zip;

use itertools::Itertools;

use super::numerics::{ROUNDING, Vector};

/// A share of the mass that matters. Less may be missed or misplaced in a `good` fit; a lower limit
/// would cost a longer search.
pub const MATERIAL_MASS: f64 = 0.01;

/// A mode or component with less of the mass is dropped, as it would cost a full share of every round.
/// However far away, it moves no marginal by more than the root of its mass, in standard deviations.
pub const NEGLIGIBLE_MASS: f64 = 1e-4;

/// A weighted sum of Gaussians.
///
/// ```
/// use bvi_stan::{Component, Covariance, Mixture};
///
/// let unit = || Covariance::Dense { cholesky: vec![vec![1.0]] };
/// let mixture = Mixture::new(vec![
///     Component::new(0.25, vec![-2.0], unit())?,
///     Component::new(0.75, vec![2.0], unit())?,
/// ])?;
/// assert_eq!(mixture.mean(), [1.0]);
/// assert!(mixture.log_density(&[2.0]) > mixture.log_density(&[-2.0]));
/// # Ok::<(), bvi_stan::MixtureError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Mixture {
    components: Vec<Component>,
}

/// Why some numbers do not describe a mixture.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct MixtureError(&'static str);

fn require(holds: bool, fault: &'static str) -> Result<(), MixtureError> {
    holds.then_some(()).ok_or(MixtureError(fault))
}

impl Mixture {
    /// # Errors
    /// If there are no components, their dimensions differ, or their weights do not sum to 1.
    pub fn new(components: Vec<Component>) -> Result<Self, MixtureError> {
        require(!components.is_empty(), "there are no components")?;
        let agree = components.iter().map(|it| it.mean().len()).all_equal();
        require(agree, "the components' dimensions differ")?;
        let excess = components.iter().map(Component::weight).sum::<f64>() - 1.0;
        require(excess.abs() < ROUNDING, "the weights do not sum to 1")?;
        Ok(Self { components })
    }

    /// The components, oldest first.
    pub fn components(&self) -> &[Component] {
        &self.components
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.gaussian(0).dimension()
    }

    /// The mean. It may lie between modes.
    pub fn mean(&self) -> Vec<f64> {
        let mut mean = Vector::zeros(self.dimension());
        for (weight, gaussian) in self.parts() {
            mean.axpy(weight, &gaussian.mean, 1.0);
        }
        mean.data.into()
    }

    /// The normalised log density; NaN if `point` has another dimension.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        match point.len() == self.dimension() {
            true => self.log_densities(&column(point))[0],
            false => f64::NAN,
        }
    }

    /// The mean and standard deviation of each coordinate.
    pub(crate) fn moments(&self) -> (Vector, Vector) {
        let mean = Vector::from_vec(self.mean());
        let mut variance = Vector::zeros(mean.len());
        for (weight, gaussian) in self.parts() {
            let offset = &gaussian.mean - &mean;
            let sds = &gaussian.standard_deviations;
            variance += offset.zip_map(sds, |x, sd| weight * (x * x + sd * sd));
        }
        (mean, variance.map(f64::sqrt))
    }

    /// Normalises the weights. At least one part is needed.
    pub(crate) fn from_parts(parts: impl IntoIterator<Item = (f64, Gaussian)>) -> Self {
        let component = |(weight, gaussian)| Component { weight, gaussian };
        let mut components: Vec<_> = parts.into_iter().map(component).collect();
        let total: f64 = components.iter().map(Component::weight).sum();
        for component in &mut components {
            component.weight = (component.weight / total).max(f64::MIN_POSITIVE);
        }
        Self { components }
    }

    pub(crate) fn single(gaussian: Gaussian) -> Self {
        Self::from_parts([(1.0, gaussian)])
    }

    pub(crate) fn len(&self) -> usize {
        self.components.len()
    }

    pub(crate) fn weights(&self) -> Vec<f64> {
        self.components.iter().map(Component::weight).collect()
    }

    pub(crate) fn gaussian(&self, index: usize) -> &Gaussian {
        &self.components[index].gaussian
    }

    pub(crate) fn gaussians(&self) -> impl Iterator<Item = &Gaussian> {
        self.components.iter().map(|component| &component.gaussian)
    }

    pub(crate) fn heaviest(&self) -> &Gaussian {
        self.gaussian(Vector::from_vec(self.weights()).imax())
    }

    pub(crate) fn parts(&self) -> impl Iterator<Item = (f64, &Gaussian)> {
        self.components.iter().map(|it| (it.weight, &it.gaussian))
    }

    pub(crate) fn to_parts(&self) -> Vec<(f64, Gaussian)> {
        zip(self.weights(), self.gaussians().cloned()).collect()
    }

    /// The same distribution, held just as a stored copy would be, so that both give equal draws.
    pub(crate) fn canonical(&self) -> Self {
        let rebuilt = |old: &Component| {
            Component::new(old.weight, old.mean().to_vec(), old.covariance())
                .unwrap_or_else(|_| old.clone())
        };
        let components = self.components.iter().map(rebuilt).collect();
        Self { components }
    }
}
