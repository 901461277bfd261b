//! Laplace's approximation of the globals' marginal, where boosting starts, and the checks that the
//! split holds there.

use std::ops::Range;

use super::calibration::{calibrate, probes};
use super::inner::{Conditional, Failure, Given, Guess, Probes, Solver};
use super::interpolant::Interpolant;
use super::locals::Locals;
use super::record::Record;
use super::scaling::Effects;
use super::split::Split;
use crate::inference::climb::{Surface, laplace};
use crate::inference::context::{Context, Stage};
use crate::inference::mixture::{Family, Gaussian, MAX_AUTO_DENSE_DIMENSION, column};
use crate::inference::numerics::{
    AscentLimits, MAX_PASSES, Rng, SignAscent, Vector, mean_and_variance,
};
use crate::inference::{FitError, Mixture};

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

/// A fixed effect whose mean is this many standard deviations from the mode is better off global,
/// and so is one with this skewness.
const MAX_SHIFT: f64 = 1.0;
const MAX_SKEWNESS: f64 = 0.3;

/// Another mode of the locals matters if it is within this much log density of the first, for
/// each local that differs.
const RIVAL_DROP: f64 = 4.0;

/// Locals whose log weights have this variance, for each of them, are too far from Gaussian to gain
/// from being integrated out.
const MAX_VARIANCE: f64 = 0.25;

/// The marginal, ready for boosting.
pub struct Prepared {
    pub solver: Solver,
    /// With the mixture to go on from.
    pub locals: Locals,
    /// One for each mode of that mixture.
    pub starts: Vec<Interpolant>,
    /// Whether the locals have a second mode, to which chains would not cross.
    pub has_rival_mode: bool,
    /// Whether the log density was concave in every effect, as a generalised linear model's is.
    pub is_linear: bool,
}

/// Why a split gave no marginal.
pub enum Unprepared {
    /// The locals or their marginal have none that can be reached from this start.
    NoMode,
    /// The joint density is the better one to boost.
    Unsuitable,
}

impl From<Failure> for Unprepared {
    fn from(_: Failure) -> Self {
        Self::NoMode
    }
}

/// Climbs the marginal from the target's `point`, and mends the split until it holds at the top.
pub fn prepare(
    cx: &Context,
    mut split: Split,
    point: &[f64],
    rng: &mut Rng,
) -> Result<Prepared, Unprepared> {
    let (target, mut point) = (&cx.target, point.to_vec());
    for _ in 0..MAX_PASSES {
        let Some((ascent, frame)) = climb(cx, &split, &point) else {
            split = (split.without_fixed(cx, |_| true))
                .or_else(|| split.without_doubtful(cx))
                .ok_or(Unprepared::NoMode)?;
            continue;
        };
        let MarginalClimb {
            mut solver,
            best: conditional,
            lacks_entries,
            ..
        } = ascent;
        let globals = frame.mean.as_slice();
        let given = Given::new(target, &solver, globals)?;
        let record = Record::new(&given, &conditional);
        let is_halted = cx.halted().is_some();
        point = given.point(&conditional.mode);
        if lacks_entries && !is_halted {
            split = split
                .with_pattern_at(cx, &point, rng)
                .ok_or(Unprepared::Unsuitable)?;
            continue;
        }
        let has_rival_mode =
            !is_halted && !split.is_concave && has_rival_mode(&given, &conditional, rng);
        let is_shifted = |at: usize| {
            let j = solver
                .structure()
                .locals
                .iter()
                .position(|&local| local == at);
            j.is_some_and(|j| {
                let shift = (conditional.mean[j] - conditional.mode[j]).abs();
                if solver.effects.scales(j) {
                    return false;
                }
                let (deviation, skewness) = given.along_effect(&conditional, j);
                shift > MAX_SHIFT * deviation || skewness.abs() > MAX_SKEWNESS
            })
        };
        let better = match (is_halted, has_rival_mode) {
            (true, _) => None,
            (_, true) => split.without_doubtful(cx),
            (_, false) => split.without_fixed(cx, is_shifted),
        };
        if let Some(better) = better {
            split = better;
            continue;
        }

        let mixture = Mixture::single(frame.clone());
        let top = calibrate(cx, &mut solver, &record, &mixture)?;
        let given = Given::new(target, &solver, globals)?;
        if !is_halted && !given.has_whole_pattern(&top, rng) {
            split = split
                .with_pattern_at(cx, &point, rng)
                .ok_or(Unprepared::Unsuitable)?;
            continue;
        }
        let starts = Interpolant::around_modes(target, &solver, &mixture, &top)
            .or(Err(Unprepared::NoMode))?;
        let has_choice = !split.is_named && cx.dimension <= MAX_AUTO_DENSE_DIMENSION;
        if has_choice && (has_rival_mode || is_far_from_gaussian(&given, &starts[0].centre, rng)) {
            break;
        }
        return Ok(Prepared {
            locals: Locals::new(record, mixture)
                .ok_or(Unprepared::Unsuitable)?
                .with_form(solver.form.clone()),
            solver,
            starts,
            has_rival_mode,
            is_linear: split.is_linear,
        });
    }
    Err(Unprepared::Unsuitable)
}

/// Goes on from an earlier fit.
pub fn resume(cx: &Context, locals: &Locals, rng: &mut Rng) -> Result<Prepared, FitError> {
    let (solver, starts) = locals.calibrated(cx)?;
    let given = Given::new(&cx.target, &solver, starts[0].frame.mean.as_slice());
    Ok(Prepared {
        has_rival_mode: given.is_ok_and(|given| has_rival_mode(&given, &starts[0].centre, rng)),
        locals: locals.clone(),
        is_linear: false,
        solver,
        starts,
    })
}

impl Prepared {
    /// The same marginal, prepared anew for the `modes` that a search found, the heaviest first.
    pub fn around(&self, cx: &Context, modes: Mixture, rng: &mut Rng) -> Option<Self> {
        let globals = modes.gaussian(0).mean.as_slice();
        let (given, start) = (
            Given::new(&cx.target, &self.solver, globals).ok()?,
            &self.starts[0],
        );
        let solve = |guess: &Guess| Interpolant::solve(&cx.target, &self.solver, globals, guess);
        let record = Record::new(
            &given,
            &start.starting(&start.whitened(globals), solve).ok()?,
        );
        let locals = Locals::new(record, modes)?.with_form(self.solver.form.clone());
        resume(cx, &locals, rng).ok()
    }
}

/// The marginal as a climb sees it: each solve starts from the highest so far, and extends the basis.
struct MarginalClimb<'a> {
    cx: &'a Context<'a>,
    solver: Solver,
    best: Conditional,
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
    lacks_entries: bool,
}

fn climb<'a>(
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
            let given = Given::new(&self.cx.target, &self.solver, globals.as_slice());
            Some(
                given
                    .and_then(Given::with_slopes)
                    .ok()?
                    .at(&self.best.mode)?
                    .by_globals,
            )
        };
        let centre = slopes(&globals)?;
        let spread = |k: usize| {
            let mut moved = globals.clone();
            moved[k] += 0.01;
            Some(
                ((slopes(&moved)?[k] - centre[k]).abs() / 0.01)
                    .max(1.0)
                    .sqrt()
                    .recip(),
            )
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
            given.solution(
                &given.mode(&self.best.guess())?,
                Probes::fixed(self.solver.probes),
            )
        };
        written(
            solve()
                .ok()
                .map(|found| (found.log_density, found.gradient)),
            gradient,
        )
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

/// Whether Newton's method finds a second mode of the effects, from their mirror image or from
/// scattered starts.
fn has_rival_mode(given: &Given, known: &Conditional, rng: &mut Rng) -> bool {
    let Some(height) = given.at(&known.mode).map(|centre| centre.value) else {
        return false;
    };
    let (mode, scales) = (Vector::from_column_slice(&known.mode), &known.scales[..]);
    let scatter = rng.in_cube(mode.len(), mode.amax().max(2.0));
    [-&mode, -&scatter, scatter].into_iter().any(|start| {
        let found = given.mode(&Guess {
            mode: start.data.into(),
            scales,
        });
        found.is_ok_and(|rival| {
            let differs = |&j: &usize| (rival.point[j] - mode[j]).abs() > 3.0 * scales[j];
            let differing = (0..mode.len()).filter(differs).count();
            differing > 0 && height - rival.height < RIVAL_DROP * differing as f64
        })
    })
}

fn is_far_from_gaussian(given: &Given, conditional: &Conditional, rng: &mut Rng) -> bool {
    let size = conditional.mean.len();
    let residual = |_| {
        let draw = given.draw(conditional, rng.normal_vector(size).as_slice());
        draw.log_p - draw.log_q
    };
    let mut residuals: Vec<f64> = (0..32).map(residual).collect();
    crate::inference::numerics::raise_low_outliers(&mut residuals);
    mean_and_variance(&residuals).1 > MAX_VARIANCE * size as f64
}
