//! The approximation of the locals given the globals: `x = mean + U^-T S w`, where `w` is standard
//! normal noise `z`, skewed at the leaves.

use std::f64::consts::TAU;

use super::factor::Pattern;
use super::leaves::Leaf;
use super::newton::Mode;
use super::skew::{bend_for, skewed};

#[derive(Clone, Debug)]
pub struct Conditional {
    pub mean: Vec<f64>,
    /// The diagonal of `S`.
    pub scales: Vec<f64>,
    /// The entries of `U`.
    pub lower: Vec<f64>,
    /// The bend of each leaf.
    pub skews: Vec<f64>,
    /// The mode less the mean, to start other solves from. Empty if they are the same.
    pub mode_offset: Vec<f64>,
}

/// The locals at some noise.
pub struct Placed {
    pub locals: Vec<f64>,
    /// `log |dx / dz|`.
    pub log_jacobian: f64,
}

impl Conditional {
    pub(super) fn new(mode: Mode, leaves: &[Leaf], shift: Option<Vec<f64>>) -> Self {
        let (mut mean, mut scales) = (mode.point, mode.factor.scales);
        let mut shift = shift.filter(|_| mode.centre.is_some()).unwrap_or_default();
        for ((shift, scale), leaf) in shift.iter_mut().zip(&mut scales).zip(leaves) {
            *shift += *scale * leaf.mean;
            *scale *= leaf.sd;
        }
        (mean.iter_mut().zip(&shift)).for_each(|(x, shift)| *x += shift);
        Self {
            mean,
            scales,
            lower: mode.factor.lower,
            skews: leaves.iter().map(|leaf| bend_for(leaf.skewness)).collect(),
            mode_offset: shift.into_iter().map(|shift| -shift).collect(),
        }
    }

    /// A start for a solve that knows only a place and rough scales.
    pub fn guess(mean: Vec<f64>, scales: Vec<f64>) -> Self {
        Self {
            mean,
            scales,
            lower: Vec::new(),
            skews: Vec::new(),
            mode_offset: Vec::new(),
        }
    }

    /// The Gaussian with the same mean and covariance.
    pub fn unskewed(&self) -> Self {
        Self {
            lower: self.lower.clone(),
            ..Self::guess(self.mean.clone(), self.scales.clone())
        }
    }

    /// Whether it has no factor, but only a place and rough scales.
    pub(super) fn is_guess(&self) -> bool {
        self.skews.is_empty()
    }

    pub fn mode(&self) -> Vec<f64> {
        let mut mode = self.mean.clone();
        (mode.iter_mut().zip(&self.mode_offset)).for_each(|(x, offset)| *x += offset);
        mode
    }

    /// `S w`, and the log of the Jacobian.
    fn innovations(&self, noise: &[f64]) -> (Vec<f64>, f64) {
        let mut innovations = noise.to_vec();
        // Products of a few factors, since a logarithm costs more than all the rest.
        let mut log_jacobian = 0.0;
        for (leaves, bends) in innovations.chunks_mut(16).zip(self.skews.chunks(16)) {
            let slope = |(z, &bend): (&mut f64, &f64)| {
                let bent = skewed(*z, bend);
                *z = bent.value;
                bent.slope
            };
            log_jacobian += leaves
                .iter_mut()
                .zip(bends)
                .map(slope)
                .product::<f64>()
                .ln();
        }
        log_jacobian += (self.scales.chunks(4))
            .map(|few| few.iter().product::<f64>().ln())
            .sum::<f64>();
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
        for ((slope, &z), &bend) in pulled.iter_mut().zip(noise).zip(&self.skews) {
            let bent = skewed(z, bend);
            *slope = *slope * bent.slope + bent.log_slope_change;
        }
        pulled
    }

    /// `|S^-1 U' (one - other)|^2`: the squared distance in this distribution's standard deviations.
    pub fn squared_distance(&self, pattern: &Pattern, one: &[f64], other: &[f64]) -> f64 {
        let whitened = |j: usize| {
            let below = pattern.rows(j).iter().zip(&self.lower[pattern.entries(j)]);
            let later: f64 = below
                .map(|(&i, u)| u * (one[i as usize] - other[i as usize]))
                .sum();
            (one[j] - other[j] + later) / self.scales[j]
        };
        (0..one.len()).map(|j| whitened(j).powi(2)).sum()
    }

    /// The mean, the log scales, `U`, the bends and the mode's offset, in which to interpolate.
    pub fn to_parameters(&self) -> Vec<f64> {
        let log_scales: Vec<f64> = self.scales.iter().map(|scale| scale.ln()).collect();
        [
            &self.mean[..],
            &log_scales,
            &self.lower,
            &self.skews,
            &self.mode_offset,
        ]
        .concat()
    }

    /// The inverse of [`Self::to_parameters`], for a conditional of the same sizes as this one.
    pub fn with_parameters(&self, mut parameters: &[f64]) -> Self {
        let mut take = |like: &[f64]| parameters.split_off(..like.len()).unwrap_or_default();
        Self {
            mean: take(&self.mean).to_vec(),
            scales: take(&self.scales).iter().map(|log| log.exp()).collect(),
            lower: take(&self.lower).to_vec(),
            skews: take(&self.skews).to_vec(),
            mode_offset: take(&self.mode_offset).to_vec(),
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
        let offsets: Vec<f64> = locals
            .iter()
            .zip(&self.mean)
            .map(|(x, mean)| x - mean)
            .collect();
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
        let squares = crate::inference::numerics::dot(noise, noise);
        -0.5 * (squares + noise.len() as f64 * TAU.ln()) - self.log_jacobian
    }
}
