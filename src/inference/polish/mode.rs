//! One mode of a fit, with coordinates in which the target is close to a standard normal there.

use crate::inference::marginal::{Collapsed, LocalTransport};
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::Rng;
use crate::inference::run::Evaluator;
use crate::inference::{FitError, Locals, Mixture};

/// A transition of the globals alone costs many solves and is worth about one independent draw. So
/// it gives this many states, each with locals of its own.
const COLLAPSED_STATES: usize = 2;

pub struct Mode<'a> {
    pub weight: f64,
    components: Mixture,
    /// Whitens the mixture's coordinates. Those come first in the noise.
    frame: Gaussian,
    locals: Treatment<'a>,
}

/// What a chain does with the locals.
enum Treatment<'a> {
    None,
    /// It leaves them out, and they are drawn exactly afterwards.
    Collapsed(Collapsed<'a>),
    /// Their noise follows that of the globals.
    Transported(Box<LocalTransport<'a>>),
}

impl<'a> Mode<'a> {
    /// The modes that are heavy enough for half of one of `rows` rows, or else the heaviest.
    pub fn all(
        target: &Evaluator,
        mixture: &Mixture,
        locals: Option<&'a Locals>,
        rows: usize,
    ) -> Result<Vec<Self>, FitError> {
        let weights = mixture.weights();
        let weigh =
            |members: Vec<usize>| (members.iter().map(|&at| weights[at]).sum::<f64>(), members);
        let mut clusters: Vec<_> = mixture.clusters().into_iter().map(weigh).collect();
        let heaviest = clusters
            .iter()
            .fold(0.0, |most, cluster| cluster.0.max(most));
        clusters.retain(|cluster| cluster.0 >= heaviest.min(0.5 / rows as f64));
        let total: f64 = clusters.iter().map(|cluster| cluster.0).sum();
        let collapsed = locals
            .map(|locals| Collapsed::new(target, locals))
            .transpose()?
            .flatten();
        let mode = |(weight, members): (f64, Vec<usize>)| {
            let components = mixture.restricted(&members);
            let (frame, locals) = match (locals, collapsed) {
                (None, _) => (components.moment_matched(), Treatment::None),
                (_, Some(collapsed)) => {
                    (components.moment_matched(), Treatment::Collapsed(collapsed))
                }
                (Some(locals), None) => {
                    let transport = LocalTransport::new(target, locals, &components.mean())?;
                    (
                        transport.frame.clone(),
                        Treatment::Transported(Box::new(transport)),
                    )
                }
            };
            Ok(Self {
                weight: weight / total,
                components,
                frame,
                locals,
            })
        };
        clusters.into_iter().map(mode).collect()
    }

    /// Of the noise.
    pub fn dimension(&self, target: &Evaluator) -> usize {
        match self.locals {
            Treatment::Transported(_) => target.dimension(),
            _ => self.frame.dimension(),
        }
    }

    /// The noise of one of the fit's draws.
    pub fn start(&self, target: &Evaluator, rng: &mut Rng) -> Vec<f64> {
        let whitened = self
            .frame
            .whitened(&column(self.components.draw(rng).as_slice()));
        let rest = rng.normal_vector(self.dimension(target) - whitened.len());
        [whitened.as_slice(), rest.as_slice()].concat()
    }

    /// The target's points that a chain's position stands for.
    pub fn points(&self, target: &Evaluator, noise: &[f64], rng: &mut Rng) -> Vec<Vec<f64>> {
        match &self.locals {
            Treatment::None => vec![self.frame.point(noise).data.into()],
            Treatment::Collapsed(collapsed) => collapsed.points(
                target,
                self.frame.point(noise).as_slice(),
                COLLAPSED_STATES,
                rng,
            ),
            Treatment::Transported(locals) => vec![locals.point(noise)],
        }
    }

    /// The log density in terms of `noise`, with its gradient.
    pub fn log_density(&self, target: &Evaluator, noise: &[f64], gradient: &mut [f64]) -> f64 {
        let log_p = match &self.locals {
            Treatment::None => target.gradient(self.frame.point(noise).as_slice(), gradient),
            Treatment::Collapsed(collapsed) => {
                collapsed.log_density(target, self.frame.point(noise).as_slice(), gradient)
            }
            Treatment::Transported(locals) => return locals.log_density(target, noise, gradient),
        };
        let whitened = self.frame.shape.whiten_gradients(column(gradient));
        gradient.copy_from_slice(whitened.as_slice());
        log_p
    }

    /// Which of `all` has the most weighted density at this mode's `noise`.
    pub fn label(&self, noise: &[f64], all: &[Mode]) -> usize {
        if all.len() == 1 {
            return 0;
        }
        let point = self.frame.point(&noise[..self.frame.dimension()]);
        let heights = all
            .iter()
            .map(|mode| mode.weight.ln() + mode.components.log_density(point.as_slice()));
        heights
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |highest| highest.0)
    }
}
