//! Laplace's approximation of the globals' marginal: where boosting starts.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::inner::{Conditional, Solution, Solver};
use crate::inference::climb::climb;
use crate::inference::mixture::{Family, Gaussian, column};
use crate::inference::numerics::{AscentLimits, Matrix, Vector, symmetric_part};
use crate::inference::run::Run;

/// More turns reach a mode from further off, and waste more on a marginal that has none.
const TURNS: usize = 12;

/// The marginal's gradient is only roughly that of its value, so the tolerance is loose.
const TURN: AscentLimits = AscentLimits {
    iterations: 15,
    tolerance: 0.02,
    reach: 3.0,
};

/// For the same reason a line search can go on in vain. A turn ends after so many solves that come
/// near the highest without a gain.
const IDLE_SOLVES: usize = 4;

/// A climb that ends with Newton's step longer than this, in standard deviations, has found no mode.
/// Nor has one that never ends: it is in the neck of a funnel among the globals.
const MAX_DISTANCE: f64 = 5.0;

/// The steps tried for a difference of gradients, in standard deviations. They are long, since a
/// gradient carries the error of its solve.
const STEPS: [f64; 3] = [0.3, -0.3, 0.01];

type GivesUp<'a> = &'a dyn Fn(&[f64], f64) -> bool;

/// A point of the globals, with the locals solved for.
pub struct Start {
    /// Centred on the point.
    pub frame: Gaussian,
    pub conditional: Conditional,
    /// The marginal's log density there, once a climb has measured it.
    pub height: f64,
}

impl Start {
    /// At the target's `point`. The frame has each global's spread with all else held fixed.
    pub fn at(run: &Run, solver: &Solver, point: &[f64]) -> Option<Self> {
        let (globals, locals) = solver.structure.separate(point);
        let guess = Conditional::guess(locals.clone(), vec![1.0; locals.len()]);
        let conditional = solver.conditional(&run.target, &globals, &guess).ok()?;
        let point = solver.structure.join(&globals, &conditional.mean);
        let slope = |at: usize, step: f64| {
            let (mut moved, mut gradient) = (point.clone(), vec![0.0; point.len()]);
            moved[at] += step;
            run.target.gradient(&moved, &mut gradient);
            gradient[at]
        };
        let scale = |&at: &usize| {
            ((slope(at, 1e-6) - slope(at, 0.0)).abs() / 1e-6)
                .max(1.0)
                .sqrt()
                .recip()
        };
        let scales: Vec<f64> = solver.structure.globals.iter().map(scale).collect();
        Some(Self {
            frame: Family::Dense.independent(globals.into(), scales.into()),
            conditional,
            height: f64::NEG_INFINITY,
        })
    }

    /// Turns of L-BFGS, each preconditioned by the curvature that the last one measured.
    /// `None` if it finds no mode, or comes to a point and height at which it `gives_up`.
    pub fn climbed(mut self, run: &Run, solver: &Solver, gives_up: GivesUp) -> Option<Self> {
        for _ in 0..TURNS {
            let (globals, top) = self.ascend(run, solver, gives_up)?;
            (!gives_up(globals.as_slice(), top.log_density)).then_some(())?;
            let gain = top.log_density - std::mem::replace(&mut self.height, top.log_density);
            self.frame.mean = globals;
            self.conditional = top.conditional;
            if run.halted().is_some() {
                return Some(self);
            }
            let curvature = self.curvature(run, solver, &top.gradient)?;
            self.frame = self.frame.with_curvature(&curvature)?;
            let size = self.frame.dimension();
            let change = (curvature - Matrix::identity(size, size)).amax();
            let distance = self
                .frame
                .shape
                .whiten_gradients(column(&top.gradient))
                .norm();
            if (gain < 0.1 || distance < 0.3) && change < 1.0 {
                return (distance < MAX_DISTANCE).then_some(self);
            }
        }
        None
    }

    /// Laplace's estimate of the log mass of the mode.
    pub fn log_mass(&self) -> f64 {
        self.height - self.frame.log_peak
    }

    /// The highest point that one turn finds. Each solve starts from the highest before it.
    fn ascend(&self, run: &Run, solver: &Solver, gives_up: GivesUp) -> Option<(Vector, Solution)> {
        let best = Mutex::new(None::<(Vector, Solution)>);
        let idle = AtomicUsize::new(0);
        let surface = |globals: &[f64], gradient: &mut [f64]| {
            if idle.load(Relaxed) >= IDLE_SOLVES {
                return f64::NEG_INFINITY;
            }
            let mut best = best.lock().unwrap_or_else(PoisonError::into_inner);
            let start = best
                .as_ref()
                .map_or(&self.conditional, |(_, best)| &best.conditional);
            let Ok(found) = solver.solve(&run.target, globals, start, 0) else {
                return f64::NEG_INFINITY;
            };
            gradient.copy_from_slice(&found.gradient);
            let height = found.log_density;
            match best.as_ref().map(|(_, best)| height - best.log_density) {
                Some(gain) if gain > TURN.tolerance => idle.store(0, Relaxed),
                Some(gain) if gain > -0.5 => _ = idle.fetch_add(1, Relaxed),
                _ => {}
            }

            if best
                .as_ref()
                .is_none_or(|(_, best)| height > best.log_density)
            {
                *best = Some((Vector::from_column_slice(globals), found));
            }
            height
        };
        climb(&surface, &self.frame, TURN, |point, height| {
            gives_up(point, height) || run.halted().is_some()
        });
        best.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Minus the marginal's Hessian, in the coordinates that the frame whitens.
    fn curvature(&self, run: &Run, solver: &Solver, gradient: &[f64]) -> Option<Matrix> {
        let size = self.frame.dimension();
        let along = |axis: usize| {
            STEPS.into_iter().find_map(|step| {
                let offset = Vector::from_fn(size, |i, _| if i == axis { step } else { 0.0 });
                let globals = self.frame.point(offset.as_slice());
                let moved = solver
                    .solve(&run.target, globals.as_slice(), &self.conditional, 0)
                    .ok()?;
                let change = (column(gradient) - column(&moved.gradient)) / step;
                Some(
                    self.frame
                        .shape
                        .whiten_gradients(change)
                        .column(0)
                        .into_owned(),
                )
            })
        };
        let columns: Option<Vec<Vector>> = (0..size).into_par_iter().map(along).collect();
        Some(symmetric_part(&Matrix::from_columns(&columns?)))
    }
}
