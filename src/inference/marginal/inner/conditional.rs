//! The approximation of the effects given the globals: `r = mean + U^-T S w`, where `w` is standard
//! normal noise `z`, skewed at the leaves.

use std::f64::consts::TAU;
use std::ops::Range;

use super::factor::{Factor, Pattern};
use super::leaves::Leaf;
use super::newton::Maximum;
use super::skew::{asymmetry_for, skewed};
use super::{Guess, moved};
use crate::inference::numerics::{add_scaled, dot, log_product};

#[derive(Clone, Debug)]
pub struct Conditional {
    pub mean: Vec<f64>,
    /// The diagonal of `S`.
    pub scales: Vec<f64>,
    /// The entries of `U`.
    pub lower: Vec<f64>,
    /// To start other solves from.
    pub mode: Vec<f64>,
    pub adjustment: Adjustment,
}

/// How a conditional differs from Laplace's approximation.
#[derive(Clone, Debug, Default)]
pub struct Adjustment {
    /// From the mode to the mean, whitened.
    pub shift: Vec<f64>,
    /// For each leaf, the log of its spread over Laplace's, and its asymmetry.
    pub log_widths: Vec<f64>,
    pub skews: Vec<f64>,
    /// What quadrature adds to the log of the integral.
    pub log_ratio: f64,
}

impl Adjustment {
    /// `shift` is whitened, and from `top.point` with the leaves at their own means.
    pub(super) fn new(
        pattern: &Pattern,
        top: &Maximum,
        leaves: &[Leaf],
        mut shift: Vec<f64>,
    ) -> Self {
        let step = top.factor.whiten_gradient(pattern, &top.centre.by_locals);
        add_scaled(&mut shift, -1.0, &step);
        (shift.iter_mut().zip(leaves)).for_each(|(shift, leaf)| *shift += leaf.mean);
        Self {
            log_widths: Vec::from_iter(leaves.iter().map(|leaf| leaf.sd.ln())),
            skews: Vec::from_iter(leaves.iter().map(|leaf| asymmetry_for(leaf.skewness))),
            log_ratio: leaves.iter().map(|leaf| leaf.log_ratio).sum(),
            shift,
        }
    }

    /// One of the same sizes with these numbers, in the order of the fields.
    pub fn with_parameters(&self, mut parameters: &[f64]) -> Self {
        let mut take = |like: &[f64]| parameters.split_off(..like.len()).unwrap_or_default();
        Self {
            shift: take(&self.shift).to_vec(),
            log_widths: take(&self.log_widths).to_vec(),
            skews: take(&self.skews).to_vec(),
            log_ratio: take(&[0.0]).iter().sum(),
        }
    }
}

/// The effects at some noise.
pub struct Placed {
    pub locals: Vec<f64>,
    /// `log |dr / dz|`.
    pub log_jacobian: f64,
}

impl Conditional {
    pub fn new(pattern: &Pattern, mode: Vec<f64>, factor: Factor, adjustment: Adjustment) -> Self {
        let shift = factor.unwhiten(pattern, adjustment.shift.clone());
        let Factor { mut scales, lower } = factor;
        (scales.iter_mut().zip(&adjustment.log_widths))
            .for_each(|(scale, log)| *scale *= log.exp());
        Self {
            mean: moved(&mode, 1.0, &shift),
            lower,
            scales,
            mode,
            adjustment,
        }
    }

    pub fn guess(&self) -> Guess<'_> {
        Guess {
            mode: self.mode.clone(),
            scales: &self.scales,
        }
    }

    /// The Gaussian with the same mean and covariance.
    pub fn unskewed(&self) -> Self {
        Self {
            mode: Vec::new(),
            adjustment: Adjustment::default(),
            ..self.clone()
        }
    }

    /// `S w`, and the log of the Jacobian.
    fn innovations(&self, noise: &[f64]) -> (Vec<f64>, f64) {
        let mut innovations = noise.to_vec();
        // Products of a few factors, since a logarithm costs more than all the rest.
        let mut log_jacobian = 0.0;
        let skews = self.adjustment.skews.chunks(16);
        for (leaves, skews) in innovations.chunks_mut(16).zip(skews) {
            let slope = |(z, &skew): (&mut f64, &f64)| {
                let leaf = skewed(*z, skew);
                *z = leaf.value;
                leaf.slope
            };
            let slopes = leaves.iter_mut().zip(skews).map(slope);
            log_jacobian += slopes.product::<f64>().ln();
        }
        log_jacobian += log_product(&self.scales);
        (innovations.iter_mut().zip(&self.scales)).for_each(|(w, scale)| *w *= scale);
        (innovations, log_jacobian)
    }

    pub fn place(&self, pattern: &Pattern, noise: &[f64]) -> Placed {
        let (mut locals, log_jacobian) = self.innovations(noise);
        pattern.solve_upper(&self.lower, &mut locals);
        (locals.iter_mut().zip(&self.mean)).for_each(|(x, mean)| *x += mean);
        Placed {
            locals,
            log_jacobian,
        }
    }

    /// The gradient by `z` of `f(x) + log |dx / dz|`, from that of `f` by `x`.
    pub fn pull_back(&self, pattern: &Pattern, noise: &[f64], gradient: &[f64]) -> Vec<f64> {
        let mut pulled = gradient.to_vec();
        pattern.solve_lower(&self.lower, &mut pulled);
        (pulled.iter_mut().zip(&self.scales)).for_each(|(slope, scale)| *slope *= scale);
        for ((slope, &z), &skew) in pulled.iter_mut().zip(noise).zip(&self.adjustment.skews) {
            let leaf = skewed(z, skew);
            *slope = *slope * leaf.slope + leaf.log_slope_change;
        }
        pulled
    }

    /// `S^-1 U' (one - other)`: a difference in this distribution's standard deviations.
    fn whitened(&self, pattern: &Pattern, one: &[f64], other: &[f64]) -> Vec<f64> {
        let difference = moved(one, -1.0, other);
        let whitened = |j| {
            (difference[j] + pattern.column_product(&self.lower, j, &difference)) / self.scales[j]
        };
        (0..one.len()).map(whitened).collect()
    }

    pub fn squared_distance(&self, pattern: &Pattern, one: &[f64], other: &[f64]) -> f64 {
        let whitened = self.whitened(pattern, one, other);
        dot(&whitened, &whitened)
    }

    /// The covariance of every effect with effect `j`.
    pub fn covariances(&self, pattern: &Pattern, j: usize) -> Vec<f64> {
        let mut column = vec![0.0; self.scales.len()];
        column[j] = 1.0;
        pattern.solve_lower(&self.lower, &mut column);
        (column.iter_mut().zip(&self.scales)).for_each(|(x, scale)| *x *= scale * scale);
        pattern.solve_upper(&self.lower, &mut column);
        column
    }

    /// The fields in their order, with the scales as logarithms: the form in which to interpolate.
    pub fn to_parameters(&self) -> Vec<f64> {
        let log_scales: Vec<f64> = self.scales.iter().map(|scale| scale.ln()).collect();
        let own = [&self.mean[..], &log_scales, &self.lower, &self.mode];
        let it = &self.adjustment;
        let adjustment = [&it.shift[..], &it.log_widths, &it.skews, &[it.log_ratio]];
        [own, adjustment].as_flattened().concat()
    }

    /// Where the mode is among the parameters. The adjustment follows it.
    pub fn mode_parameters(&self) -> Range<usize> {
        let first = 2 * self.mean.len() + self.lower.len();
        first..first + self.mode.len()
    }

    pub fn parameter_count(&self) -> usize {
        let Adjustment { shift, skews, .. } = &self.adjustment;
        self.mode_parameters().end + shift.len() + 2 * skews.len() + 1
    }

    /// The inverse of [`Self::to_parameters`], for a conditional of the same sizes as this one.
    pub fn with_parameters(&self, mut parameters: &[f64]) -> Self {
        let mut take = |like: &[f64]| parameters.split_off(..like.len()).unwrap_or_default();
        Self {
            mean: take(&self.mean).to_vec(),
            scales: take(&self.scales).iter().map(|log| log.exp()).collect(),
            lower: take(&self.lower).to_vec(),
            mode: take(&self.mode).to_vec(),
            adjustment: self.adjustment.with_parameters(parameters),
        }
    }

    /// The gradient of `f(x) + log |dx / dw|` at fixed `w` by the mean, the log scales and `U`,
    /// from that of `f` at `locals`. With `y = x - mean` and `a = U^-1 grad f`, those are
    /// `grad f`, `a[j] (U' y)[j] + 1` and `-a[j] y[i]`.
    pub fn gradient_by_parameters(
        &self,
        pattern: &Pattern,
        locals: &[f64],
        gradient: &[f64],
    ) -> Vec<f64> {
        let size = locals.len();
        let offsets = moved(locals, -1.0, &self.mean);
        let mut adjoints = gradient.to_vec();
        pattern.solve_lower(&self.lower, &mut adjoints);
        let mut result = vec![0.0; 2 * size + self.lower.len()];
        result[..size].copy_from_slice(gradient);
        for j in 0..size {
            let mut innovation = offsets[j];
            for (at, &i) in pattern.entries(j).zip(pattern.rows(j)) {
                innovation += self.lower[at] * offsets[i as usize];
                result[2 * size + at] = -adjoints[j] * offsets[i as usize];
            }
            result[size + j] = adjoints[j] * innovation + 1.0;
        }
        result
    }
}

impl Placed {
    /// The conditional's log density here, given the noise that led here.
    pub fn log_density(&self, noise: &[f64]) -> f64 {
        let squares = dot(noise, noise);
        -0.5 * (squares + noise.len() as f64 * TAU.ln()) - self.log_jacobian
    }
}
