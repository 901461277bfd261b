//! Maximises a function by the signs of its slopes (Riedmiller and Braun, 1993).
//!
//! Far from a top, the slopes in the logarithms of scales differ by many orders of magnitude, and no
//! line search suits them all. So each coordinate has a step of its own, which grows while the sign
//! of its slope holds, and shrinks when that changes. Noise in the slopes does little harm.

use super::Vector;

const GROWTH: f64 = 1.25;
const SHRINKAGE: f64 = 0.5;

pub struct SignAscent {
    /// Where to evaluate next.
    pub point: Vector,
    pub steps: Vector,
    /// The last point that could be evaluated, and the signs of the slopes there.
    pub last: Vector,
    signs: Vector,
}

impl SignAscent {
    /// `fallback` is a point that can be evaluated.
    pub fn new(point: Vector, steps: Vector, fallback: Vector) -> Self {
        Self {
            signs: Vector::zeros(point.len()),
            last: fallback,
            point,
            steps,
        }
    }

    /// Moves on by the gradient at [`Self::point`], or halfway back if there is none.
    pub fn step(&mut self, gradient: Option<&[f64]>) {
        let Some(gradient) = gradient else {
            self.point = (&self.point + &self.last) * 0.5;
            self.steps *= SHRINKAGE;
            return;
        };
        self.last.copy_from(&self.point);
        for (k, slope) in gradient.iter().enumerate() {
            let agreement = slope * std::mem::replace(&mut self.signs[k], slope.signum());
            self.steps[k] *= if agreement < 0.0 { SHRINKAGE } else { GROWTH };
            self.point[k] += self.signs[k] * self.steps[k];
        }
    }
}
