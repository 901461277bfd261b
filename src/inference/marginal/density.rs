//! The globals' marginal density, `p(g) = integral of p(g, x) dx`, as a target like any other.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::inner::{Failure, Given, Guess, Probes, Solver};
use super::interpolant::Interpolant;
use crate::inference::climb::{Arrival, Guide};
use crate::inference::context::Evaluator;
use crate::inference::numerics::{SignAscent, Vector};
use crate::inference::{Target, TargetError};

/// An approach takes at most this many solves. Its first step is the second share of the way to the
/// known mode, and it ends once its steps are that share of the mode's spread.
const MAX_APPROACH: usize = 30;
const FIRST_STEP: f64 = 0.3;

/// Each solve starts from an interpolant and never from an earlier solve, so that the density is a
/// function of the globals alone, whatever the threads do.
pub struct Marginal<'a> {
    target: &'a Evaluator<'a>,
    first: (&'a Solver, &'a [Interpolant]),
    /// These take over once the search has found other modes.
    later: OnceLock<(&'a Solver, &'a [Interpolant])>,
    failures: AtomicU64,
}

impl<'a> Marginal<'a> {
    pub fn new(target: &'a Evaluator<'a>, solver: &'a Solver, starts: &'a [Interpolant]) -> Self {
        Self {
            target,
            first: (solver, starts),
            later: OnceLock::new(),
            failures: AtomicU64::new(0),
        }
    }

    /// Solves from these from now on. Only the first call counts.
    pub fn move_to(&self, solver: &'a Solver, starts: &'a [Interpolant]) {
        self.later.get_or_init(|| (solver, starts));
    }

    fn solver(&self) -> &'a Solver {
        self.later.get().unwrap_or(&self.first).0
    }

    /// How many solves found no mode where the target has a density.
    pub fn failures(&self) -> u64 {
        self.failures.load(Relaxed)
    }

    /// A failure becomes a point without density, so it can never pass for a mode.
    fn solved<T>(
        &self,
        globals: &[f64],
        wants_slopes: bool,
        solve: impl Fn(&Given, &Guess) -> Result<T, Failure>,
    ) -> Result<T, TargetError> {
        let (solver, starts) = *self.later.get().unwrap_or(&self.first);
        let nearest = Interpolant::nearest(starts, globals);
        let outcome = Given::new(self.target, solver, globals).and_then(|mut given| {
            if wants_slopes {
                given = given.with_slopes()?;
            }
            nearest.starting(&nearest.whitened(globals), |start| solve(&given, start))
        });
        outcome.map_err(|failure| {
            self.failures
                .fetch_add(u64::from(failure == Failure::NoMode), Relaxed);
            match self.target.health() {
                Ok(()) => TargetError::Rejected(String::new()),
                Err(fatal) => TargetError::Fatal(fatal.to_string()),
            }
        })
    }
}

impl Guide for Marginal<'_> {
    /// The joint density, with the locals where they are at the top.
    fn outline(&self, globals: &[f64]) -> f64 {
        let (solver, starts) = self.first;
        let (structure, top) = (solver.structure(), &starts[0]);
        let at_top = Given::new(self.target, solver, top.frame.mean.as_slice());
        at_top.map_or(f64::NEG_INFINITY, |given| {
            let (_, locals) = structure.separate(&given.point(&top.centre.mode));
            self.target.density(&structure.join(globals, &locals))
        })
    }

    /// Each solve is a rough one, and starts from the last.
    fn approach(&self, globals: &mut Vector, has_arrived: Arrival) -> usize {
        let (solver, Interpolant { frame, centre, .. }) = (self.first.0, &self.first.1[0]);
        let least = frame.conditional_deviations() * FIRST_STEP;
        let steps = ((&*globals - &frame.mean).abs() * FIRST_STEP).sup(&least);
        let mut ascent = SignAscent::new(globals.clone(), steps, frame.mean.clone());
        let (mut guess, mut solves) = (centre.guess(), 0);
        while solves < MAX_APPROACH && !ascent.steps.le(&least) {
            let solve = || {
                let given = Given::new(self.target, solver, ascent.point.as_slice())?;
                let given = given.with_slopes()?.roughly();
                given.solution(&given.maximise(&guess, 1.0)?, Probes::fixed(solver.probes))
            };
            let found = solve().ok();
            ascent.step(found.as_ref().map(|it| &it.gradient[..]));
            solves += 1;
            match found {
                Some(found)
                    if has_arrived(ascent.last.as_slice(), found.log_density, &found.gradient) =>
                {
                    break;
                }
                Some(found) => guess.mode = found.conditional.mode,
                None => {}
            }
        }
        *globals = ascent.last;
        solves.max(1)
    }
}

impl Target for Marginal<'_> {
    fn dimension(&self) -> usize {
        self.solver().structure().globals.len()
    }

    fn log_density_gradient(
        &self,
        point: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64, TargetError> {
        // Signs that differ from point to point let the noise of shared probes average out.
        let signs = (point.iter()).fold(0, |hash: u64, x| hash.rotate_left(7) ^ x.to_bits());
        let most = self.solver().probes;
        let solution = self.solved(point, true, |given, start| {
            given.solution(&given.mode(start)?, Probes { most, signs })
        })?;
        gradient.copy_from_slice(&solution.gradient);
        Ok(solution.log_density)
    }

    fn log_density(&self, point: &[f64]) -> Result<f64, TargetError> {
        self.solved(point, false, |given, start| {
            given.log_density(&given.mode(start)?)
        })
    }

    fn variables(&self) -> Vec<Range<usize>> {
        let globals = &self.solver().structure().globals;
        let before = |coordinate| globals.partition_point(|&at| at < coordinate);
        let among_globals = |variable: Range<usize>| before(variable.start)..before(variable.end);
        let variables = self.target.variables().into_iter().map(among_globals);
        variables.filter(|variable| !variable.is_empty()).collect()
    }
}
