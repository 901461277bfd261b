//! A line search for argmin that backs away from points outside the support.
//!
//! argmin's own searches fail on an infinite cost, which for a Stan model is an everyday event.

use std::cell::Cell;
use std::rc::Rc;

use argmin::core::{
    CostFunction, Error, Gradient, IterState, KV, LineSearch, Problem, Solver, State,
    TerminationReason,
};

pub type SearchState = IterState<Vec<f64>, Vec<f64>, (), (), (), f64>;

/// The weak Wolfe constants usual for quasi-Newton methods (Nocedal and Wright, 2006, 3.1).
const SUFFICIENT_DECREASE: f64 = 1e-4;
const CURVATURE: f64 = 0.9;

/// How much a step grows or shrinks until it is bracketed. More takes fewer trials, and overshoots.
const GROWTH: f64 = 4.0;
const MAX_TRIALS: usize = 30;

/// Brackets a step that meets the weak Wolfe conditions.
#[derive(Clone)]
pub struct WolfeSearch {
    direction: Vec<f64>,
    /// The longest first trial: a multiple of the last step, so that a flat stretch does not throw
    /// the search out to values at which a model is slow. argmin clones the search for each step.
    reach: Rc<Cell<f64>>,
    least_reach: f64,
}

impl WolfeSearch {
    pub fn new(reach: f64) -> Self {
        Self {
            direction: Vec::new(),
            reach: Rc::new(Cell::new(reach)),
            least_reach: reach,
        }
    }
}

impl LineSearch<Vec<f64>, f64> for WolfeSearch {
    fn search_direction(&mut self, direction: Vec<f64>) {
        self.direction = direction;
    }

    fn initial_step_length(&mut self, length: f64) -> Result<(), Error> {
        self.reach.set(length);
        Ok(())
    }
}

impl<O> Solver<O, SearchState> for WolfeSearch
where
    O: CostFunction<Param = Vec<f64>, Output = f64>
        + Gradient<Param = Vec<f64>, Gradient = Vec<f64>>,
{
    fn name(&self) -> &str {
        "weak Wolfe search"
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        mut state: SearchState,
    ) -> Result<(SearchState, Option<KV>), Error> {
        let stuck = || Error::msg("no step lowers the cost");
        let problem = problem.problem.as_ref().ok_or_else(stuck)?;
        let origin = state.take_param().ok_or_else(stuck)?;
        let gradient = state.take_gradient().ok_or_else(stuck)?;
        let along = |g: &[f64]| {
            g.iter()
                .zip(&self.direction)
                .map(|(g, p)| g * p)
                .sum::<f64>()
        };
        let (cost, slope) = (state.get_cost(), along(&gradient));
        if slope.is_nan() || slope >= 0.0 {
            return Err(stuck());
        }
        let length = along(&self.direction).sqrt();
        let mut step = (self.reach.get() / length).min(1.0);
        let (mut short, mut long) = (0.0, f64::INFINITY);
        let mut best = None;
        for _ in 0..MAX_TRIALS {
            let point: Vec<f64> = (origin.iter().zip(&self.direction))
                .map(|(x, p)| x + step * p)
                .collect();
            let trial = problem.cost(&point)?;
            if trial <= cost + SUFFICIENT_DECREASE * step * slope {
                let flat_enough = along(&problem.gradient(&point)?) >= CURVATURE * slope;
                best = Some((point, trial));
                short = step;
                if flat_enough {
                    break;
                }
            } else {
                long = step;
            }
            if short >= 0.5 * long {
                break;
            }
            step = if long.is_infinite() {
                GROWTH * step
            } else if short > 0.0 {
                0.5 * (short + long)
            } else {
                step / GROWTH
            };
        }
        let (point, cost) = best.ok_or_else(stuck)?;
        self.reach
            .set(self.least_reach.max(GROWTH * short * length));
        let state = state.param(point).cost(cost);
        Ok((
            state.terminate_with(TerminationReason::SolverConverged),
            None,
        ))
    }
}
