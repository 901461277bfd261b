//! How far a component follows its natural gradient: further while steps agree, less when they are
//! noise.

use crate::inference::mixture::Step;

/// Overlapping components, and the scale of a hierarchy, converge as slowly as EM does. Momentum
/// speeds that up, and overshoots more as it nears 1.
const MOMENTUM: f64 = 0.85;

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
            // The draws lie about this far out, and say nothing of what is beyond them.
            radius: 1.0 + (dimension as f64).sqrt(),
            last: None,
        }
    }

    /// `rate * gradient + MOMENTUM * sqrt(c) * last step`, where `c` is the cosine between those two.
    ///
    /// The rate is multiplied by `2^c`, up to 1 (after Kesten, 1958). The momentum ends when
    /// `c` is negative (O'Donoghue and Candès, 2015).
    pub fn next(&mut self, gradient: Step) -> &Step {
        let step = match self.last.take() {
            None => gradient.times(self.rate),
            Some(last) => {
                let lengths = (gradient.dot(&gradient) * last.dot(&last)).sqrt();
                let cosine = gradient.dot(&last) / lengths.max(f64::MIN_POSITIVE);
                self.rate = (self.rate * cosine.exp2()).min(1.0);
                let momentum = MOMENTUM * cosine.max(0.0).sqrt();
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
            size.next(gradient).shift[0]
        };
        for count in 1..10 {
            let series = (1.0 - MOMENTUM.powi(count)) / (1.0 - MOMENTUM);
            assert!((step(1.0) - series).abs() < 1e-12);
        }
        assert!((step(-1.0) + 0.5).abs() < 1e-12);
    }
}
