//! The mode of the effects, by Newton's method: `r += Q^-1 grad`. A factor of `Q` is kept for as
//! long as it converges, and is measured again at the mode, where Laplace's approximation needs it.

use super::basis::Combination;
use super::factor::Factor;
use super::{Evaluation, Failure, Given, Guess, moved};
use crate::inference::numerics::{Rng, dot};

/// More steps rescue a solve from a far start, and waste more where the effects have no mode.
const MAX_STEPS: usize = 60;
const MAX_HALVINGS: usize = 20;

/// Once the marginal's top is known, a solve fails after this many gradients for whole Hessians, if
/// those are more than the second number.
const MAX_COLOURS: usize = 400;
const FEW_HESSIANS: usize = 5;

/// An old factor is replaced once a step leaves more than this share of the squared distance.
const SLOW: f64 = 0.2;

/// Such a step, with its new factor, costs about this many gradients.
const SLOW_STEP_COST: usize = 6;

/// A precision from the basis serves at the mode below this [`Combination::misfit`].
pub const MISFIT: f64 = 0.25;

/// On the way to the mode, and far below the marginal's top, it may have this much for each effect.
const ROUGH_MISFIT: f64 = 0.05;

/// A larger basis than this shows that the precision changes its shape. The basis's own check may
/// then miss a direction that has grown wide, so the factor is checked by one more product.
const PLAIN_BASIS: usize = 2;

/// A factor is not computed again if the log of its determinant would change by less than this.
const SAME_DETERMINANT: f64 = 0.02;

/// The top of the effects' density.
pub struct Maximum {
    /// The last point that was evaluated, and the density there.
    pub point: Vec<f64>,
    pub centre: Evaluation,
    /// From there to the mode.
    pub step: Vec<f64>,
    /// The log density at the mode.
    pub height: f64,
    pub factor: Factor,
    /// The precision's entries, if the basis did not serve and they were measured.
    pub measured: Option<Vec<f64>>,
}

impl Maximum {
    /// Laplace's approximation of the marginal's log density.
    pub fn log_laplace(&self) -> f64 {
        self.height + self.factor.log_volume()
    }

    pub fn mode(&self) -> Vec<f64> {
        moved(&self.point, 1.0, &self.step)
    }

    pub fn guess(&self) -> Guess<'_> {
        Guess {
            mode: self.point.clone(),
            scales: &self.factor.scales,
        }
    }
}

struct Precision {
    factor: Factor,
    origin: Origin,
}

enum Origin {
    Basis(Combination),
    Colours(Vec<f64>),
    /// It was not positive definite, and had its diagonal raised (Marquardt, 1963).
    Damped,
}

impl Given<'_> {
    /// Ends within a squared distance of `tolerance` of the mode, in standard deviations.
    pub fn maximise(&self, start: &Guess, tolerance: f64) -> Result<Maximum, Failure> {
        let centre = self.at(&start.mode).ok_or(Failure::Outside)?;
        // Effects narrower than rounding would give any height at all.
        let is_resolved = |top: &Maximum| {
            let mut effects = top.point.iter().zip(&top.factor.scales);
            top.height.is_finite() && effects.all(|(x, scale)| *scale > 1e-11 * x.abs())
        };
        (self.ascend(start, centre, tolerance).filter(is_resolved)).ok_or(Failure::NoMode)
    }

    fn ascend(&self, start: &Guess, mut centre: Evaluation, tolerance: f64) -> Option<Maximum> {
        let (pattern, mut point) = (self.solver.pattern(), start.mode.clone());
        let mut precision = self.precision(&point, &centre, start.scales, None)?;
        let (mut is_fresh, mut last_squared, mut measured) = (true, f64::INFINITY, 0);
        let mut slow_steps = 0;
        for _ in 0..MAX_STEPS {
            let whitened = precision.factor.whiten_gradient(pattern, &centre.by_locals);
            let squared = dot(&whitened, &whitened);
            let is_damped = matches!(precision.origin, Origin::Damped);
            // An old factor aims nearer, so that the new one seldom disagrees.
            let is_near = squared < tolerance * if is_fresh { 1.0 } else { 0.5 };
            // What a whole step leaves of the squared distance is the square of the precision's change.
            let change = squared / last_squared * point.len() as f64;
            let still_holds = is_near
                && match precision.origin {
                    Origin::Basis(_) => change * (point.len() as f64) < SAME_DETERMINANT,
                    Origin::Colours(_) => change < 0.25 * self.misfit,
                    Origin::Damped => false,
                };
            if !is_fresh && !still_holds && (is_near || is_damped || squared > SLOW * last_squared)
            {
                let scales = precision.factor.scales.clone();
                // A basis may fit in all but a few effects, which then converge slowly. It is given
                // up once it has cost about what a measurement does.
                slow_steps += usize::from(!is_near);
                precision = match slow_steps > 1 + self.solver.form.colours() / SLOW_STEP_COST {
                    true => self.by_colours(&point, &centre, &scales)?,
                    false => self.precision(&point, &centre, &scales, Some(precision))?,
                };
                measured += usize::from(!matches!(precision.origin, Origin::Basis(_)));
                if self.solver.top.is_finite()
                    && measured * self.solver.form.colours() > MAX_COLOURS
                    && measured > FEW_HESSIANS
                {
                    return None;
                }
                is_fresh = true;
                continue;
            }
            let step = precision.factor.unwhiten(pattern, whitened);
            let height = centre.value + 0.5 * squared;
            let allowed = self.allowed_misfit(height + precision.factor.log_volume());
            if is_near
                && self.solver.basis_size() > PLAIN_BASIS
                && let Origin::Basis(fit) = &mut precision.origin
                && fit.misfit <= allowed
            {
                fit.misfit =
                    self.misfit_of(&precision.factor, &point, &centre, &mut Rng::new(1))?;
            }
            let is_inexact =
                |most| matches!(&precision.origin, Origin::Basis(fit) if fit.misfit > most);
            if is_near && !is_inexact(allowed) {
                let measured = match precision.origin {
                    Origin::Basis(_) => None,
                    Origin::Colours(entries) => Some(entries),
                    // This is a saddle.
                    Origin::Damped => return None,
                };
                return Some(Maximum {
                    factor: precision.factor,
                    point,
                    centre,
                    step,
                    height,
                    measured,
                });
            }
            let found = (!is_near).then(|| self.line_search(&point, &centre, &step, squared));
            match found.flatten() {
                Some((length, reached)) => {
                    (point, centre) = (moved(&point, length, &step), reached);
                    (is_fresh, last_squared) = (false, if length < 1.0 { 0.0 } else { squared });
                }
                None if !is_fresh => last_squared = 0.0,
                None if is_inexact(0.0) => {
                    precision = self.by_colours(&point, &centre, &precision.factor.scales)?;
                }
                None => return None,
            }
        }
        None
    }

    /// An error in a log density matters only beside its distance below the top. A typical draw
    /// lies below that by half the number of globals.
    fn allowed_misfit(&self, log_marginal: f64) -> f64 {
        let drop = self.solver.top - self.globals.len() as f64 - log_marginal;
        (self.misfit * drop.max(1.0)).min(self.rough_misfit())
    }

    fn rough_misfit(&self) -> f64 {
        self.misfit + ROUGH_MISFIT * self.solver.pattern().size() as f64
    }

    /// Backtracks until the log density rises by a tenth of what the slope promises.
    fn line_search(
        &self,
        point: &[f64],
        centre: &Evaluation,
        step: &[f64],
        slope: f64,
    ) -> Option<(f64, Evaluation)> {
        let rounding = 1e-13 * centre.value.abs();
        let mut lengths = (0..MAX_HALVINGS).map(|halvings| 0.4f64.powi(halvings as i32));
        lengths.find_map(|length| {
            let reached = self.at_offset(point, length, step)?;
            (reached.value > centre.value + 0.1 * length * slope - rounding)
                .then_some((length, reached))
        })
    }

    /// From the basis if that is roughly right, and else by colours.
    fn precision(
        &self,
        point: &[f64],
        centre: &Evaluation,
        scales: &[f64],
        old: Option<Precision>,
    ) -> Option<Precision> {
        let from_basis = || {
            let basis = self.solver.basis.as_ref()?;
            let mut fit = basis.fit(self, point, centre)?;
            // The products grow with the precision, as where a residual scale shrinks.
            let squares = dot(&fit.coefficients, &fit.coefficients);
            fit.misfit /= (squares / point.len() as f64).max(1.0);
            if fit.misfit > self.rough_misfit() {
                return None;
            }
            let factor = match old.map(|old| (old.origin, old.factor)) {
                Some((Origin::Basis(before), factor)) if is_same(&before, &fit, point.len()) => {
                    factor
                }
                _ => self
                    .solver
                    .form
                    .factor(&basis.entries(self, &fit.coefficients))?,
            };
            let origin = Origin::Basis(fit);
            Some(Precision { factor, origin })
        };
        from_basis().or_else(|| self.by_colours(point, centre, scales))
    }

    fn by_colours(&self, point: &[f64], centre: &Evaluation, scales: &[f64]) -> Option<Precision> {
        let (starts, form) = (&self.solver.structure().starts, &self.solver.form);
        let mut entries = self.measure_precision(point, centre, scales)?;
        if let Some(factor) = form.factor(&entries) {
            let origin = Origin::Colours(entries);
            return Some(Precision { factor, origin });
        }
        let diagonal = Vec::from_iter((0..point.len()).map(|j| entries[starts[j]].abs()));
        [0.01, 0.3, 3.0, 100.0].into_iter().find_map(|damping| {
            for (j, (size, scale)) in diagonal.iter().zip(scales).enumerate() {
                entries[starts[j]] = size + damping * size.max(0.1 / (scale * scale));
            }
            let (factor, origin) = (form.factor(&entries)?, Origin::Damped);
            Some(Precision { factor, origin })
        })
    }
}

/// The log determinant changes by the trace of the whitened change, which for `size` effects is at
/// most `sqrt(size)` times its norm.
fn is_same(one: &Combination, other: &Combination, size: usize) -> bool {
    let changes = one.coefficients.iter().zip(&other.coefficients);
    let squares: f64 = changes.map(|(a, b)| (a - b).powi(2)).sum();
    squares * (size as f64) < SAME_DETERMINANT.powi(2)
}
