//! Maximises a function with argmin's L-BFGS, one step at a time.

use std::cell::RefCell;

use argmin::core::{CostFunction, Error, Gradient, Problem, Solver, State};
use argmin::solver::quasinewton::LBFGS;

use super::Vector;
use super::line_search::{SearchState, WolfeSearch};

/// More past steps learn the curvature better, at `O(d)` arithmetic for each.
const HISTORY: usize = 7;

/// When an ascent ends.
#[derive(Clone, Copy)]
pub struct AscentLimits {
    pub iterations: usize,
    /// Two steps running that gain less than this are convergence.
    pub tolerance: f64,
    /// The longest first step.
    pub reach: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AscentEnd {
    /// No step gains any more: a maximum, or the edge of the support.
    Converged,
    OutOfIterations,
    /// The caller asked.
    Abandoned,
}

pub struct Ascent {
    pub point: Vector,
    pub value: f64,
    pub end: AscentEnd,
}

/// Climbs from the origin of `R^dimension`. `objective` returns its value, minus infinity outside
/// its domain, and writes its gradient. `abandon` sees each new point and value.
pub fn maximise(
    objective: &mut dyn FnMut(&[f64], &mut [f64]) -> f64,
    dimension: usize,
    limits: AscentLimits,
    abandon: &mut dyn FnMut(&[f64], f64) -> bool,
) -> Ascent {
    let mut ascent = Ascent {
        point: Vector::zeros(dimension),
        value: f64::NEG_INFINITY,
        end: AscentEnd::Converged,
    };
    let mut problem = Problem::new(Negated(RefCell::new(Memo {
        objective,
        point: Vec::new(),
        value: 0.0,
        gradient: vec![0.0; dimension],
    })));
    let mut solver = LBFGS::new(WolfeSearch::new(limits.reach), HISTORY);
    let start = SearchState::new().param(vec![0.0; dimension]);
    let Ok((mut state, _)) = solver.init(&mut problem, start) else {
        return ascent;
    };
    ascent.value = -state.get_cost();
    let mut small_gains = 0;
    for _ in 0..limits.iterations {
        match solver.next_iter(&mut problem, state) {
            Ok((next, _)) if !next.terminated() => state = next,
            _ => return ascent,
        }
        state.increment_iter();
        let gain = -state.get_cost() - ascent.value;
        ascent.value = -state.get_cost();
        if let Some(point) = state.get_param() {
            ascent.point.copy_from_slice(point);
        }
        if abandon(ascent.point.as_slice(), ascent.value) {
            ascent.end = AscentEnd::Abandoned;
            return ascent;
        }
        small_gains = if gain < limits.tolerance {
            small_gains + 1
        } else {
            0
        };
        if small_gains == 2 {
            return ascent;
        }
    }
    ascent.end = AscentEnd::OutOfIterations;
    ascent
}

/// argmin asks for the cost and the gradient apart; the objective gives both at once.
struct Memo<'a> {
    objective: &'a mut dyn FnMut(&[f64], &mut [f64]) -> f64,
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

impl Memo<'_> {
    fn at(&mut self, point: &Vec<f64>) -> &Self {
        if self.point != *point {
            self.point.clone_from(point);
            self.value = (self.objective)(point, &mut self.gradient);
        }
        self
    }
}

struct Negated<'a>(RefCell<Memo<'a>>);

impl CostFunction for Negated<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Error> {
        Ok(-self.0.borrow_mut().at(point).value)
    }
}

impl Gradient for Negated<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let mut memo = self.0.borrow_mut();
        Ok(memo.at(point).gradient.iter().map(|g| -g).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: AscentLimits = AscentLimits {
        iterations: 200,
        tolerance: 1e-14,
        reach: 10.0,
    };

    #[test]
    fn the_top_of_rosenbrocks_ridge_is_found_beside_a_forbidden_region() {
        let mut objective = |p: &[f64], gradient: &mut [f64]| {
            let (x, y) = (p[0], p[1]);
            gradient[0] = 2.0 * (1.0 - x) + 400.0 * x * (y - x * x);
            gradient[1] = -200.0 * (y - x * x);
            let value = -(1.0 - x).powi(2) - 100.0 * (y - x * x).powi(2);
            if x > 1.1 { f64::NEG_INFINITY } else { value }
        };
        let ascent = maximise(&mut objective, 2, LIMITS, &mut |_, _| false);
        assert_eq!(ascent.end, AscentEnd::Converged);
        assert!(ascent.point.add_scalar(-1.0).amax() < 1e-5);
    }
}
