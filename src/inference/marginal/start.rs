//! Prepares the marginal for boosting: climbs to its top, and checks that the split holds there.

use super::calibration::calibrate;
use super::inner::{Conditional, Failure, Given, Guess, Solver};
use super::interpolant::Interpolant;
use super::locals::Locals;
use super::record::Record;
use super::rivals::has_rival_mode;
use super::split::Split;
use super::top::climb;
use crate::inference::context::Context;
use crate::inference::mixture::MAX_AUTO_DENSE_DIMENSION;
use crate::inference::numerics::{MAX_PASSES, Rng, mean_and_variance, raise_low_outliers};
use crate::inference::{FitError, Mixture};

/// A fixed effect whose mean is this many standard deviations from the mode is better off global,
/// and so is one with this skewness.
const MAX_SHIFT: f64 = 1.0;
const MAX_SKEWNESS: f64 = 0.3;

/// Locals whose log weights have this variance, for each of them, are too far from Gaussian to gain
/// from being integrated out.
const MAX_VARIANCE: f64 = 0.25;
const VARIANCE_DRAWS: usize = 128;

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
        let (mut solver, conditional) = (ascent.solver, ascent.best);
        let globals = frame.mean.as_slice();
        let given = Given::new(target, &solver, globals)?;
        let record = Record::new(&given, &conditional);
        let is_halted = cx.halted().is_some();
        point = given.point(&conditional.mode);
        if ascent.lacks_entries && !is_halted {
            split = split
                .with_pattern_at(cx, &point, rng)
                .ok_or(Unprepared::Unsuitable)?;
            continue;
        }
        let has_rival_mode = !is_halted
            && !split.is_concave
            && has_rival_mode(target, &given, &conditional, &frame, rng);
        let better = match (is_halted, has_rival_mode) {
            (true, _) => None,
            (_, true) => split.without_doubtful(cx),
            (_, false) => split.without_fixed(cx, |at| is_skewed(&given, &conditional, at)),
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
        has_rival_mode: given.is_ok_and(|given| {
            has_rival_mode(&cx.target, &given, &starts[0].centre, &starts[0].frame, rng)
        }),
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
        let given = Given::new(&cx.target, &self.solver, globals).ok()?;
        let start = &self.starts[0];
        let solve = |guess: &Guess| Interpolant::solve(&cx.target, &self.solver, globals, guess);
        let record = Record::new(
            &given,
            &start.starting(&start.whitened(globals), solve).ok()?,
        );
        let locals = Locals::new(record, modes)?.with_form(self.solver.form.clone());
        resume(cx, &locals, rng).ok()
    }
}

/// Whether the target's coordinate `at` is an effect without a scale, and far from symmetric.
fn is_skewed(given: &Given, conditional: &Conditional, at: usize) -> bool {
    let (locals, effects) = (&given.solver.structure().locals, &given.solver.effects);
    let j = locals.iter().position(|&local| local == at);
    j.filter(|&j| !effects.scales(j)).is_some_and(|j| {
        let (deviation, skewness) = given.along_effect(conditional, j);
        let shift = (conditional.mean[j] - conditional.mode[j]).abs();
        shift > MAX_SHIFT * deviation || skewness.abs() > MAX_SKEWNESS
    })
}

fn is_far_from_gaussian(given: &Given, conditional: &Conditional, rng: &mut Rng) -> bool {
    let size = conditional.mean.len();
    let residual = |_| {
        let draw = given.draw(conditional, rng.normal_vector(size).as_slice());
        draw.log_p - draw.log_q
    };
    let mut residuals: Vec<f64> = (0..VARIANCE_DRAWS).map(residual).collect();
    raise_low_outliers(&mut residuals);
    mean_and_variance(&residuals).1 > MAX_VARIANCE * size as f64
}
