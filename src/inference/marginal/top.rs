//! The top of the marginal, and Laplace's approximation there:
//!
//! ```text
//! g ~ N(m, C^-1)          grad log p(m) = 0          C = -Hessian of log p at m
//! ```
//!
//! The climb goes by the signs of the slopes while it is far away, and then by passes of L-BFGS. `C`
//! comes from differences of the marginal's gradient.

use std::ops::Range;

use super::calibration::probes;
use super::inner::{Conditional, Given, Guess, Probes, Solver};
use super::scaling::Effects;
use super::split::Split;
use crate::inference::climb::{Surface, laplace};
use crate::inference::context::{Context, Stage};
use crate::inference::mixture::{Family, Gaussian, column};
use crate::inference::numerics::{AscentLimits, MAX_PASSES, Rng, SignAscent, Vector};

/// The marginal's gradient is only roughly that of its value, so a line search can go on in vain.
/// A pass ends after so many solves that come near the highest without a gain.
const IDLE_SOLVES: usize = 3;

/// A climb that ends with Newton's step longer than this, in standard deviations, has found no mode.
/// Nor has one that never ends: it is in the neck of a funnel among the globals.
const MAX_DISTANCE: f64 = 5.0;

/// The climb begins by signs, with steps of the first size and at most the second number of them. That
/// ends after two solves running within the third number of the highest log density.
const SIGN_STEPS: (f64, usize) = (0.4, 25);
const SMALL_GAIN: f64 = 5.0;

/// The fewest and the most probes of a climb. It cannot average their noise, as boosting does.
const PROBES: Range<usize> = 4..128;

/// The marginal as a climb sees it: each solve starts from the highest so far, and extends the basis.
pub struct MarginalClimb<'a> {
    cx: &'a Context<'a>,
    pub solver: Solver,
    pub best: Conditional,
    /// The marginal's log density and gradient there.
    height: f64,
    gradient: Vec<f64>,
    /// The height at the end of the last pass.
    reached: f64,
    idle_solves: usize,
    has_mode: bool,
    /// Whether the solve at the end of a pass failed.
    has_failed: bool,
    /// Whether the Hessian there has entries that the pattern lacks.
    pub lacks_entries: bool,
}

/// From the target's `point`. `None` if no mode is reached.
pub fn climb<'a>(
    cx: &'a Context,
    split: &Split,
    point: &[f64],
) -> Option<(MarginalClimb<'a>, Gaussian)> {
    let (target, structure) = (&cx.target, &split.form.structure);
    let mut solver = Solver::new(split.form.clone(), Effects::find(target, structure, point));
    let (globals, mut mode) = structure.separate(point);
    let sloped = |solver, globals| Given::new(target, solver, globals)?.with_slopes();
    let given = sloped(&solver, &globals).ok()?;
    given.scaling.apply(&mut mode);
    let scales = &vec![1.0; mode.len()];
    let mut top = given.mode(&Guess { mode, scales }).ok()?;
    let found = given.solution(&top, Probes::fixed(PROBES.start)).ok()?;
    let hessian = given.new_hessian(&mut top);

    solver.refer_to(&top, hessian);
    solver.probes = PROBES.start;
    let mut ascent = MarginalClimb {
        best: found.conditional,
        height: found.log_density,
        gradient: found.gradient,
        reached: f64::NEG_INFINITY,
        idle_solves: 0,
        has_mode: false,
        has_failed: false,
        lacks_entries: false,
        cx,
        solver,
    };
    let frame = ascent.approach(globals.into())?;
    let (frame, _) = laplace(cx, &mut ascent, frame, MAX_PASSES);
    (ascent.has_mode || ascent.lacks_entries || cx.halted().is_some()).then_some((ascent, frame))
}

impl MarginalClimb<'_> {
    /// Climbs by signs until that gains little. Returns a frame at the highest point, with each
    /// global's spread when all else is held fixed, or 1 if that is less.
    fn approach(&mut self, mut globals: Vector) -> Option<Gaussian> {
        let steps = Vector::repeat(globals.len(), SIGN_STEPS.0);
        let (mut ascent, mut idle) = (SignAscent::new(globals.clone(), steps, globals.clone()), 0);
        ascent.step(Some(&self.gradient));
        for _ in 0..SIGN_STEPS.1 {
            let before = self.height;
            let found = self.learn(ascent.point.as_slice(), None);
            if self.height > before {
                globals.copy_from(&ascent.point);
            }
            let is_small = found
                .as_ref()
                .is_some_and(|it| (it.0 - before).abs() < SMALL_GAIN);
            idle = if is_small { idle + 1 } else { 0 };
            if idle == 2 || self.cx.halted().is_some() {
                break;
            }
            ascent.step(found.as_ref().map(|it| &it.1[..]));
        }
        self.idle_solves = 0;
        let slopes = |globals: &Vector| {
            let given = Given::new(&self.cx.target, &self.solver, globals.as_slice()).ok()?;
            Some(given.with_slopes().ok()?.at(&self.best.mode)?.by_globals)
        };
        let centre = slopes(&globals)?;
        let spread = |k: usize| {
            let mut moved = globals.clone();
            moved[k] += 0.01;
            let curvature = (slopes(&moved)?[k] - centre[k]).abs() / 0.01;
            Some(curvature.max(1.0).sqrt().recip())
        };
        let spreads = Vector::from_fn(globals.len(), |k, _| spread(k).unwrap_or(0.01));
        Some(Family::Dense.independent(globals, spreads))
    }

    /// Solves at `globals` and learns from it. The result is kept if it is higher, or if a pass in
    /// some `frame` has ended there.
    fn learn(&mut self, globals: &[f64], frame: Option<&Gaussian>) -> Option<(f64, Vec<f64>)> {
        let given = Given::new(&self.cx.target, &self.solver, globals).ok()?;
        let given = given.with_slopes().ok()?;
        let mut top = given.mode(&self.best.guess()).ok()?;
        let (is_top, mut most) = (frame.is_some(), self.solver.probes);
        if let Some(frame) = frame {
            self.lacks_entries =
                top.measured.is_some() && !given.has_whole_pattern(&top, &mut Rng::new(0));
            most = probes(&given, &top, frame, most..PROBES.end.min(4 * most)).ok()?;
        }
        let found = given.solution(&top, Probes::fixed(most)).ok()?;
        let hessian = given.new_hessian(&mut top);
        self.solver.probes = most;
        let gain = found.log_density - self.height;
        self.cx.report(Stage::Start, None);
        if is_top || (gain > 0.0 && hessian.is_some()) {
            self.solver.refer_to(&top, hessian);
        }
        if gain > Self::PASS.tolerance {
            self.idle_solves = 0;
        } else if gain > -0.5 {
            self.idle_solves += 1;
        }
        if is_top || gain > 0.0 {
            (self.height, self.best) = (found.log_density, found.conditional);
            self.gradient.clone_from(&found.gradient);
        }
        Some((found.log_density, found.gradient))
    }
}

fn written(found: Option<(f64, Vec<f64>)>, gradient: &mut [f64]) -> f64 {
    found.map_or(f64::NEG_INFINITY, |(value, slopes)| {
        gradient.copy_from_slice(&slopes);
        value
    })
}

impl Surface for MarginalClimb<'_> {
    const PASS: AscentLimits = AscentLimits {
        iterations: 15,
        tolerance: 0.05,
        reach: 3.0,
    };

    fn is_exact(&self) -> bool {
        false
    }

    fn at(&self, globals: &[f64], gradient: &mut [f64]) -> f64 {
        let solve = || {
            let given = Given::new(&self.cx.target, &self.solver, globals)?.with_slopes()?;
            let top = given.mode(&self.best.guess())?;
            given.solution(&top, Probes::fixed(self.solver.probes))
        };
        let found = solve().ok().map(|it| (it.log_density, it.gradient));
        written(found, gradient)
    }

    fn visit(&mut self, globals: &[f64], gradient: &mut [f64]) -> f64 {
        let found = (self.idle_solves <= IDLE_SOLVES).then(|| self.learn(globals, None));
        written(found.flatten(), gradient)
    }

    fn arrive(&mut self, frame: &Gaussian) {
        self.solver.top = self.height;
        self.has_failed = self.learn(frame.mean.as_slice(), Some(frame)).is_none();
        self.idle_solves = 0;
    }

    fn is_settled(&mut self, frame: &Gaussian, change: f64) -> bool {
        let gain = self.height - std::mem::replace(&mut self.reached, self.height);
        let distance = frame.shape.whiten_gradients(column(&self.gradient)).norm();
        let is_near = distance < 0.5 * (frame.dimension() as f64).sqrt();
        let is_settled = (gain < 0.1 || is_near) && change < 1.0;
        self.has_mode = is_settled && distance < MAX_DISTANCE;
        is_settled || self.has_failed || self.lacks_entries
    }
}
