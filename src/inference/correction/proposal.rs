//! The density that importance sampling draws from. It begins as the fit with wider tails, and grows
//! a component wherever the weights show it to be too thin (Raftery and Bao, 2010).
//!
//! The draws are made in stages, `n[s]` of them from each part `q[s]`. All are then weighted as draws of
//!
//! ```text
//! q = sum of n[s] q[s] / sum of n[s]
//! ```
//!
//! (Owen and Zhou, 2000). The weight of a draw leaves out any component that was placed at that very
//! draw. Otherwise every heavy draw would be cancelled by its own component, and the tails would shrink.

use rayon::prelude::*;

use super::profiles::Profiles;
use crate::inference::Mixture;
use crate::inference::context::Evaluator;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Matrix, Rng, Vector};
use crate::inference::sampling::systematic;

/// The share of the mixture that is spread more widely than the fit (Hesterberg, 1995).
const DEFENSIVE_SHARE: f64 = 0.4;

/// A third of those draws is wider all round by each of these, over the root of the dimension: the
/// spread of a Gaussian's radius falls in that way.
const WIDENINGS: [f64; 2] = [1.0, 2.5];

/// Up to this many coordinates, each has a Gaussian that is so many times as long in it.
const STRETCHED: (usize, f64) = (32, 3.0);

/// The proposal is too thin at a draw whose weight is this many times the mean.
const HEAVY: f64 = 3.0;

/// A stage has at most this many new components, with a share of its draws between the other two.
const NEW_COMPONENTS: usize = 12;
const NEW_SHARE: (f64, f64) = (0.15, 0.3);

/// Each is this many times as long in the direction of its tail.
const NEW_STRETCH: f64 = 1.3;

pub struct Proposal<'a> {
    target: &'a Evaluator<'a>,
    /// One Gaussian over each mode of the fit.
    pub modes: Vec<Gaussian>,
    first: Mixture,
    profiles: Option<Profiles>,
}

/// One of the densities that a stage draws from.
pub struct Part<'a> {
    /// Its share of the stage, or its number of draws.
    pub size: f64,
    density: PartDensity<'a>,
    /// The draw at which it was placed, if it was.
    pub prompt: Option<usize>,
}

enum PartDensity<'a> {
    Mixture(Mixture),
    Profiles(&'a Profiles),
}

impl Part<'_> {
    pub fn draw(&self, rng: &mut Rng) -> Vector {
        match &self.density {
            PartDensity::Mixture(mixture) => mixture.draw(rng),
            PartDensity::Profiles(profiles) => profiles.draw(rng),
        }
    }

    /// The logarithm of its size times its density, at each of `points`.
    pub fn log_terms(&self, points: &Matrix) -> impl Iterator<Item = f64> {
        let log_densities = match &self.density {
            PartDensity::Mixture(mixture) => mixture.log_densities(points),
            PartDensity::Profiles(profiles) => profiles.log_densities(points),
        };
        let log_size = self.size.ln();
        log_densities.into_iter().map(move |log_q| log_q + log_size)
    }
}

impl<'a> Proposal<'a> {
    /// Each mode gets Gaussians that are wider all round, and others that are long in one coordinate
    /// each, since the logarithm of a scale has an exponential tail.
    pub fn new(fit: &Mixture, target: &'a Evaluator<'a>) -> Self {
        let (weights, size) = (fit.weights(), fit.dimension());
        let (mut parts, mut modes) = (fit.to_parts(), Vec::new());
        for members in fit.clusters() {
            let weight: f64 = members.iter().map(|&at| weights[at]).sum();
            let weight = weight * DEFENSIVE_SHARE / (1.0 - DEFENSIVE_SHARE) / 3.0;
            let mode = fit.restricted(&members).moment_matched();
            parts
                .extend(WIDENINGS.map(|by| (weight, mode.scaled(1.0 + by / (size as f64).sqrt()))));
            for axis in (0..size).filter(|_| size <= STRETCHED.0) {
                let unit = Matrix::from_fn(size, 1, |row, _| f64::from(row == axis));
                let long = stretched(&mode, &mode.shape.whiten_gradients(unit), STRETCHED.1);
                parts.push((weight / size as f64, long));
            }
            modes.push(mode);
        }
        let first = Mixture::from_parts(parts);
        let has_profiles = modes.len() == 1 && size <= 2 * STRETCHED.0;
        let profiles = has_profiles
            .then(|| Profiles::new(&modes[0], target))
            .flatten();
        Self {
            target,
            modes,
            first,
            profiles,
        }
    }

    /// The parts of the next stage, after draws at `points` with these normalised `weights`.
    pub fn stage(&self, points: &[Vector], weights: &[f64], rng: &mut Rng) -> Vec<Part<'_>> {
        let excess = |weight: &f64| (weight - HEAVY / weights.len() as f64).max(0.0);
        let total: f64 = weights.iter().map(excess).sum();
        let (mut parts, mut left) = (Vec::new(), 1.0);
        if total > 0.0 {
            let shares = Vec::from_iter(weights.iter().map(|weight| excess(weight) / total));
            let chosen = systematic(&shares, NEW_COMPONENTS, rng.uniform());
            let share = (2.0 * total).clamp(NEW_SHARE.0, NEW_SHARE.1);
            parts.par_extend(chosen.par_chunk_by(|a, b| a == b).map(|same| Part {
                size: share * same.len() as f64 / NEW_COMPONENTS as f64,
                density: PartDensity::Mixture(Mixture::single(self.towards(&points[same[0]]))),
                prompt: Some(same[0]),
            }));
            left -= share;
        }
        let size = if self.profiles.is_some() {
            0.5 * left
        } else {
            left
        };
        let lasting = self.profiles.iter().map(PartDensity::Profiles);
        let lasting = lasting.chain([PartDensity::Mixture(self.first.clone())]);
        parts.extend(lasting.map(|density| Part {
            size,
            density,
            prompt: None,
        }));
        parts
    }

    /// A component for the tail that `point` lies in. In whitened coordinates, a Gaussian with the
    /// target's slope at `u` has its mean at `u + grad log p`. That drops the part of `u` that the fit
    /// explains, which in many dimensions is noise that would waste the component.
    fn towards(&self, point: &Vector) -> Gaussian {
        let whitened = |mode: &Gaussian| mode.whitened(&column(point.as_slice()));
        let nearer =
            |a: &&Gaussian, b: &&Gaussian| whitened(a).norm().total_cmp(&whitened(b).norm());
        let mode = self.modes.iter().min_by(nearer).unwrap_or(&self.modes[0]);
        let (u, found) = (whitened(mode), self.target.evaluate(point.as_slice()));
        let slopes = found.map(|(_, gradient)| mode.shape.whiten_gradients(column(&gradient)));
        let offset = slopes.map(|it| &u + it).filter(|it| it.norm() < u.norm());
        let offset = offset.unwrap_or(u);
        let centred = mode.centred_at(mode.point(offset.as_slice()));
        stretched(&centred, &offset, NEW_STRETCH)
    }
}

/// `gaussian`, so many times as long in a whitened direction, if it has a dense covariance.
fn stretched(gaussian: &Gaussian, direction: &Matrix, times: f64) -> Gaussian {
    let (size, unit) = (gaussian.dimension(), direction.normalize());
    let precision =
        || Matrix::identity(size, size) - &unit * unit.transpose() * (1.0 - times.powi(-2));
    let found = gaussian
        .is_dense()
        .then(|| gaussian.with_curvature(&precision()));
    found.flatten().unwrap_or_else(|| gaussian.clone())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::testing::with_context;
    use crate::inference::mixture::Family;

    #[test]
    fn a_new_component_goes_to_the_missed_mass_and_not_to_the_draw() {
        let normal = |mean: [f64; 3]| {
            Mixture::single(Family::Dense.independent(mean.to_vec().into(), Vector::repeat(3, 2.0)))
        };
        let truth = normal([5.0, 0.0, 0.0]);
        with_context(&truth, |cx, _| {
            let proposal = Proposal::new(&normal([0.0; 3]), &cx.target);
            let new = proposal.towards(&vec![6.0, 4.0, -3.0].into());
            assert!((&new.mean - &truth.gaussian(0).mean).norm() < 1e-9);
        });
    }
}
