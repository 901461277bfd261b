//! The part of the target around one mode of a fit, in coordinates in which it is close to a
//! standard normal.
//!
//! With several modes, the target is split by smooth shares that sum to 1, `p = sum of s[k] p`, and
//! each part has its own chains. A chain that leaves for a heavier mode finds its share vanishing
//! there, and turns back. So no mode is lost, and the parts add up to the target exactly.

use std::f64::consts::TAU;

use crate::inference::context::{Context, Evaluator};
use crate::inference::marginal::LocalTransport;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Matrix, Rng, add_scaled, dot, log_sum_exp};
use crate::inference::{FitError, Locals, Mixture};

/// The shares are in proportion to Student densities with this many degrees of freedom. Gaussian
/// ones would give the tail of a narrow mode to a wide one far away, whose chains never get there.
const FREEDOM: f64 = 4.0;

pub struct Region {
    /// In the fit.
    pub weight: f64,
    components: Mixture,
    /// Whitens the mixture's coordinates. Those come first in the noise.
    frame: Gaussian,
    /// The rest of the noise is that of the locals.
    transport: Option<LocalTransport>,
}

impl Region {
    /// The modes that are heavy enough for half of one of `rows` rows, or else the heaviest.
    pub fn all(
        cx: &Context,
        mixture: &Mixture,
        locals: Option<&Locals>,
        rows: usize,
    ) -> Result<Vec<Self>, FitError> {
        let (weights, mut clusters) = (mixture.weights(), mixture.clusters());
        let weight = |members: &Vec<usize>| members.iter().map(|&at| weights[at]).sum::<f64>();
        let least = (clusters.iter().map(weight).fold(0.0, f64::max)).min(0.5 / rows as f64);
        clusters.retain(|members| weight(members) >= least);
        let total: f64 = clusters.iter().map(weight).sum();
        let modes = Vec::from_iter(clusters.iter().map(|members| mixture.restricted(members)));
        let transports = locals.map(|locals| LocalTransport::around(cx, locals, &modes));
        let mut transports = transports.transpose()?.into_iter().flatten();
        let region = |(members, components): (&Vec<usize>, Mixture)| {
            let transport = transports.next();
            Self {
                weight: weight(members) / total,
                frame: (transport.as_ref())
                    .map_or_else(|| components.moment_matched(), |it| it.frame.clone()),
                components,
                transport,
            }
        };
        Ok(clusters.iter().zip(modes).map(region).collect())
    }

    pub fn has_transport(&self) -> bool {
        self.transport.is_some()
    }

    /// The noise of one of the fit's draws, in `dimension` coordinates.
    pub fn draw(&self, dimension: usize, rng: &mut Rng) -> Vec<f64> {
        let whitened = (self.frame).whitened(&column(self.components.draw(rng).as_slice()));
        let rest = rng.normal_vector(dimension - whitened.len());
        [whitened.as_slice(), rest.as_slice()].concat()
    }

    /// The target's point at `noise`.
    pub fn point(&self, noise: &[f64]) -> Vec<f64> {
        match &self.transport {
            None => self.frame.point(noise).data.into(),
            Some(transport) => transport.point(noise),
        }
    }

    /// The log density of this part of `all` in terms of `noise`, with its gradient.
    pub fn log_density(
        &self,
        target: &Evaluator,
        all: &[Self],
        noise: &[f64],
        gradient: &mut [f64],
    ) -> f64 {
        let point = || self.frame.point(&noise[..self.frame.dimension()]);
        let log_p = match &self.transport {
            Some(transport) => transport.log_density(target, noise, gradient),
            None => {
                let log_p = target.gradient(point().as_slice(), gradient);
                let whitened = self.frame.shape.whiten_gradients(column(gradient));
                gradient.copy_from_slice(whitened.as_slice());
                log_p
            }
        };
        if all.len() == 1 {
            return log_p;
        }
        let point = column(point().as_slice());
        let (heights, slopes): (Vec<_>, Vec<_>) = all.iter().map(|it| it.student(&point)).unzip();
        let (total, (own, mut slope)) = (log_sum_exp(&heights), self.student(&point));
        (heights.iter().zip(slopes))
            .for_each(|(height, other)| slope -= other * (height - total).exp());
        let whitened = self.frame.shape.whiten_gradients(slope);
        add_scaled(gradient, 1.0, whitened.as_slice());
        log_p + own - total
    }

    /// The log of its weight times its Student density at `point`, and the gradient of that.
    fn student(&self, point: &Matrix) -> (f64, Matrix) {
        let whitened = self.frame.whitened(point);
        let (squared, power) = (whitened.norm_squared(), FREEDOM + point.len() as f64);
        let height =
            self.weight.ln() + self.frame.log_peak - 0.5 * power * (squared / FREEDOM).ln_1p();
        (
            height,
            self.frame.shape.unwhiten_gradients(whitened) * (-power / (FREEDOM + squared)),
        )
    }

    /// The log ratio of this part of the target to the fit's normalised density of this mode.
    pub fn residual(&self, target: &Evaluator, all: &[Self], noise: &[f64]) -> f64 {
        let (u, z) = noise.split_at(self.frame.dimension());
        let log_q = self.components.log_density(self.frame.point(u).as_slice())
            - 0.5 * (dot(z, z) + z.len() as f64 * TAU.ln());
        self.log_density(target, all, noise, &mut vec![0.0; noise.len()]) - log_q
    }
}
