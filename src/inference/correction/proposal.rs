//! The density that importance sampling draws from. It begins as the fit with wider tails, and grows
//! a component wherever the weights show it to be too thin (Raftery and Bao, 2010).
//!
//! The draws are made in stages, `n[s]` of them from `q[s]`. All are then weighted as draws of
//!
//! ```text
//! q = sum of n[s] q[s] / sum of n[s]
//! ```
//!
//! so that a later stage lowers the weight of the early draw that prompted it (Owen and Zhou, 2000).

use super::profiles::Profiles;
use crate::inference::Mixture;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Matrix, Rng, Vector, log_add};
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
const NEW_SHARE: (f64, f64) = (0.15, 0.5);

/// A new component is moved only along the axes on which its draw is this many deviations out. In
/// many dimensions, the rest of the draw's offset is noise that would waste the component.
const OUTLYING: f64 = 1.5;

pub struct Proposal {
    /// One Gaussian over each mode of the fit.
    pub modes: Vec<Gaussian>,
    first: Mixture,
    profiles: Option<Profiles>,
}

/// A density to draw from.
pub enum StageDensity<'a> {
    Mixture(Mixture),
    Profiles(&'a Profiles),
}

impl StageDensity<'_> {
    pub fn draw(&self, rng: &mut Rng) -> Vector {
        match self {
            Self::Mixture(mixture) => mixture.draw(rng),
            Self::Profiles(profiles) => profiles.draw(rng),
        }
    }

    /// Adds the density of each of `stages`, times its number, to each of `log_totals`.
    pub fn add_all(stages: &[(f64, Self)], points: &Matrix, log_totals: &mut [f64]) {
        for (number, stage) in stages {
            let log_densities = match stage {
                Self::Mixture(mixture) => mixture.log_densities(points),
                Self::Profiles(profiles) => profiles.log_densities(points),
            };
            let terms = log_totals.iter_mut().zip(log_densities);
            terms.for_each(|(total, log_q)| *total = log_add(*total, number.ln() + log_q));
        }
    }

    /// The same sum at one point.
    pub fn log_sum(stages: &[(f64, Self)], point: &Vector) -> f64 {
        let mut total = [f64::NEG_INFINITY];
        Self::add_all(stages, &column(point.as_slice()), &mut total);
        total[0]
    }
}

impl Proposal {
    /// Each mode gets Gaussians that are wider all round, and others that are long in one coordinate
    /// each, since the logarithm of a scale has an exponential tail.
    pub fn new(fit: &Mixture, log_density: &(dyn Fn(&[f64]) -> f64 + Sync)) -> Self {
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
                let along = mode.shape.whiten_gradients(unit).normalize();
                let loss = &along * along.transpose() * (1.0 - STRETCHED.1.powi(-2));
                let stretched = mode.with_curvature(&(Matrix::identity(size, size) - loss));
                parts.extend(stretched.map(|stretched| (weight / size as f64, stretched)));
            }
            modes.push(mode);
        }
        let first = Mixture::from_parts(parts);
        let has_profiles = modes.len() == 1 && size <= 2 * STRETCHED.0;
        let profiles = has_profiles
            .then(|| Profiles::new(&modes[0], log_density))
            .flatten();
        Self {
            modes,
            first,
            profiles,
        }
    }

    /// The next densities with their shares, after draws at `points` with these normalised `weights`.
    pub fn stages(
        &self,
        points: &[Vector],
        weights: &[f64],
        rng: &mut Rng,
    ) -> Vec<(f64, StageDensity<'_>)> {
        let mixture = StageDensity::Mixture(self.grown(points, weights, rng));
        match &self.profiles {
            Some(profiles) => vec![(0.5, mixture), (0.5, StageDensity::Profiles(profiles))],
            None => vec![(1.0, mixture)],
        }
    }

    fn grown(&self, points: &[Vector], weights: &[f64], rng: &mut Rng) -> Mixture {
        let excess = |weight: &f64| (weight - HEAVY / weights.len() as f64).max(0.0);
        let total: f64 = weights.iter().map(excess).sum();
        if total <= 0.0 {
            return self.first.clone();
        }
        let shares = Vec::from_iter(weights.iter().map(|weight| excess(weight) / total));
        let chosen = systematic(&shares, NEW_COMPONENTS, rng.uniform());
        let share = (3.0 * total).clamp(NEW_SHARE.0, NEW_SHARE.1);
        let each = share / (1.0 - share) / NEW_COMPONENTS as f64;
        let new = |same: &[usize]| (each * same.len() as f64, self.towards(&points[same[0]]));
        let new = chosen.chunk_by(|a, b| a == b).map(new);
        Mixture::from_parts(self.first.to_parts().into_iter().chain(new))
    }

    fn towards(&self, point: &Vector) -> Gaussian {
        let whitened = |mode: &Gaussian| mode.whitened(&column(point.as_slice()));
        let nearer =
            |a: &&Gaussian, b: &&Gaussian| whitened(a).norm().total_cmp(&whitened(b).norm());
        let mode = self.modes.iter().min_by(nearer).unwrap_or(&self.modes[0]);
        let offset = whitened(mode).map(|u| if u.abs() > OUTLYING { u } else { 0.0 });
        mode.centred_at(mode.point(offset.as_slice()))
    }
}
