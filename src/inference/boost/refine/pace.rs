//! How far a component follows its natural gradient: faster while steps agree, slower when they
//! are noise.

use super::step::Step;

const MAX_MOMENTUM: f64 = 0.85;

/// A step with a larger KL divergence is a correction, not a trend to carry on.
const MAX_CARRIED_KL: f64 = 0.5;

#[derive(Clone)]
pub struct Pace {
    /// The share of the natural gradient that is taken.
    pub rate: f64,
    /// The trust region of the mean, in standard deviations.
    pub reach: f64,
    momentum: f64,
    ceiling: f64,
    last: Option<Step>,
}

impl Pace {
    pub fn new(rate: f64, dimension: usize) -> Self {
        Self {
            rate,
            reach: 2.0 + 0.25 * (dimension as f64).sqrt(),
            momentum: 0.0,
            ceiling: 1.0,
            last: None,
        }
    }

    /// The step to take, given the natural `gradient`.
    ///
    /// Overlapping components, and the scale of a hierarchy, converge as slowly as EM does;
    /// momentum mends that. It is dropped, and the rate lowered, as soon as the gradient turns
    /// against the last step (O'Donoghue and Candes, 2015; Kesten, 1958).
    pub fn next(&mut self, gradient: Step) -> &Step {
        let step = match self.last.take() {
            None => gradient.times(self.rate),
            Some(last) => {
                let lengths = (gradient.dot(&gradient) * last.dot(&last)).sqrt();
                let agreement = if lengths > 0.0 {
                    gradient.dot(&last) / lengths
                } else {
                    0.0
                };
                self.rate = (self.rate * (0.7 * agreement).exp()).min(self.ceiling);
                if agreement > 0.5 && last.shift.norm() > self.reach {
                    self.reach *= 2.0;
                }
                // The many entries of the curvature can hide in noise a trend that the mean shows.
                let shifts = gradient.shift.norm() * last.shift.norm();
                let trend = gradient.shift.dot(&last.shift) / shifts
                    - (last.shift.len() as f64).sqrt().recip();
                let agreement = agreement.max(trend);
                let most = if last.dot(&last) < 2.0 * MAX_CARRIED_KL {
                    MAX_MOMENTUM * self.ceiling
                } else {
                    0.0
                };
                self.momentum =
                    (0.5 * (self.momentum + 1.0)).min(most) * (3.0 * agreement).clamp(0.0, 1.0);
                gradient.times(self.rate).plus(self.momentum, &last)
            }
        };
        self.last.insert(step)
    }

    /// Holds the rate and the momentum to this share of their usual limits.
    pub fn cool(&mut self, ceiling: f64) {
        self.ceiling = ceiling.min(1.0);
        self.rate = self.rate.min(ceiling);
    }

    /// The last step was undone.
    pub fn retreat(&mut self) {
        self.rate *= 0.5;
        self.reach *= 0.5;
        self.momentum = 0.0;
        self.last = None;
    }
}
