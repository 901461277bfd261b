//! How far a component follows its natural gradient: further while steps agree, less when they are
//! noise.

use crate::inference::mixture::Step;

/// The log rate changes by this times the cosine between the gradient and the last step (after
/// Kesten, 1958). More reacts sooner, also to noise.
const ADAPTATION: f64 = 0.7;

/// Overlapping components, and the scale of a hierarchy, converge as slowly as EM does. Momentum
/// speeds that up, and overshoots more as it nears 1.
const MAX_MOMENTUM: f64 = 0.85;

/// Momentum is full from this cosine, and none from 0 down (O'Donoghue and Candès, 2015).
const FULL_MOMENTUM_COSINE: f64 = 1.0 / 3.0;

pub struct StepSize {
    /// The share of the natural gradient that is taken.
    pub rate: f64,
    /// The trust region of the mean, in standard deviations.
    pub radius: f64,
    last: Option<Step>,
}

impl StepSize {
    pub fn new(dimension: usize) -> Self {
        Self {
            rate: 1.0,
            // Moving every coordinate by a quarter of a standard deviation stays within it.
            radius: 2.0 + 0.25 * (dimension as f64).sqrt(),
            last: None,
        }
    }

    /// `rate * gradient + momentum * last step`. `ceiling`, at most 1, scales the limits of both.
    pub fn next(&mut self, gradient: Step, ceiling: f64) -> &Step {
        self.rate = self.rate.min(ceiling);
        let step = match self.last.take() {
            None => gradient.times(self.rate),
            Some(last) => {
                let lengths = (gradient.dot(&gradient) * last.dot(&last)).sqrt();
                let cosine = if lengths > 0.0 {
                    gradient.dot(&last) / lengths
                } else {
                    0.0
                };
                self.rate = (self.rate * (ADAPTATION * cosine).exp()).min(ceiling);
                let momentum =
                    MAX_MOMENTUM * ceiling * (cosine / FULL_MOMENTUM_COSINE).clamp(0.0, 1.0);
                gradient.times(self.rate).plus(momentum, &last)
            }
        };
        self.last.insert(step)
    }

    /// After a step that was undone.
    pub fn backtrack(&mut self) {
        self.rate *= 0.5;
        self.radius *= 0.5;
        self.last = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::numerics::{Matrix, Vector};

    #[test]
    fn momentum_sums_a_steady_gradient_and_ends_when_it_turns() {
        let mut size = StepSize::new(1);
        let mut step = |slope: f64| {
            let gradient = Step {
                shift: Vector::repeat(1, slope),
                curvature: Matrix::zeros(1, 1),
                axes: Vector::zeros(0),
            };
            size.next(gradient, 1.0).shift[0]
        };
        for count in 1..10 {
            let series = (1.0 - MAX_MOMENTUM.powi(count)) / (1.0 - MAX_MOMENTUM);
            assert!((step(1.0) - series).abs() < 1e-12);
        }
        assert!((step(-1.0) + (-ADAPTATION).exp()).abs() < 1e-12);
    }
}
