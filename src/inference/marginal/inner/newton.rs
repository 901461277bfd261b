//! The mode of the locals, by Newton's method. A factor is kept for as long as it converges.

use super::factor::Factor;
use super::{Conditional, Evaluation, Failure, Given, moved};
use crate::inference::numerics::dot;

/// More steps rescue a solve from a far start, and waste more where the locals have no mode.
const MAX_STEPS: usize = 40;
const MAX_HALVINGS: usize = 20;

/// The mode is found once no local is further from it than this many standard deviations.
const MAX_DISTANCE: f64 = 0.05;

/// The log determinant is off by about the typical distance for each local that is not a leaf
/// (quadrature does not mind where it is centred). That may come to this much.
const MAX_TOTAL_DISTANCE: f64 = 0.2;

/// An old factor is replaced once a step leaves more than this share of the squared distance.
const SLOW: f64 = 0.2;

/// One step ends the solve of a quadratic, unless it gains so much that the sum would round.
const MAX_EXACT_GAIN: f64 = 1e7;

pub struct Mode {
    pub point: Vec<f64>,
    /// The maximum of the log density.
    pub height: f64,
    pub factor: Factor,
    /// The target at `point`. A quadratic's is not needed.
    pub centre: Option<Evaluation>,
}

impl Given<'_> {
    pub(super) fn mode(&self, start: &Conditional) -> Result<Mode, Failure> {
        let point = start.mode();
        let centre = self.at(&point).ok_or(Failure::Outside)?;
        // Locals narrower than rounding would give any height at all.
        let is_resolved = |mode: &Mode| {
            let mut locals = mode.point.iter().zip(&mode.factor.scales);
            mode.height.is_finite() && locals.all(|(x, scale)| *scale > 1e-11 * x.abs())
        };
        (self.ascend(point, centre, start).filter(is_resolved)).ok_or(Failure::NoMode)
    }

    fn ascend(
        &self,
        mut point: Vec<f64>,
        mut centre: Evaluation,
        start: &Conditional,
    ) -> Option<Mode> {
        let (solver, pattern) = (self.solver, self.solver.pattern());
        let parents = (point.len() - solver.leaves) as f64;
        let mut factor = Factor {
            scales: start.scales.clone(),
            lower: if solver.quadratic {
                Vec::new()
            } else {
                start.lower.clone()
            },
        };
        let mut measure = solver.quadratic || start.is_guess();
        let mut last_squared = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let mut is_exact = false;
            if measure {
                (factor, is_exact) = self.factor(&point, &centre, &factor.scales)?;
            }
            let whitened = factor.whiten_gradient(pattern, &centre.by_locals);
            let squared = dot(&whitened, &whitened);
            let typical = (squared / point.len() as f64).sqrt();
            // An old factor aims for half the distance, so that the new one seldom disagrees.
            let slack = if measure { 1.0 } else { 0.5 };
            let is_near = typical * parents < slack * MAX_TOTAL_DISTANCE
                && whitened.iter().all(|z| z.abs() < slack * MAX_DISTANCE);
            let height = centre.value + 0.5 * squared;
            if solver.quadratic && is_exact && squared < MAX_EXACT_GAIN {
                let point = moved(&point, 1.0, &factor.colour(pattern, whitened));
                return Some(Mode {
                    point,
                    height,
                    factor,
                    centre: None,
                });
            }
            if is_near && measure {
                // Without an exact factor this is a saddle.
                return is_exact.then_some(Mode {
                    point,
                    height,
                    factor,
                    centre: Some(centre),
                });
            }
            if !measure && (is_near || squared > SLOW * last_squared) {
                measure = true;
                continue;
            }
            let step = factor.colour(pattern, whitened);
            match self.line_search(&point, &centre, &step, squared) {
                Some((length, reached)) => {
                    (point, centre) = (moved(&point, length, &step), reached);
                    measure = solver.quadratic || length < 1.0 || (measure && !is_exact);
                }
                None if measure => return None,
                None => measure = true,
            }
            last_squared = squared;
        }
        None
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
        (0..MAX_HALVINGS)
            .map(|halvings| 0.4f64.powi(halvings as i32))
            .find_map(|length| {
                let reached = self.at_offset(point, length, step)?;
                (reached.value > centre.value + 0.1 * length * slope - rounding)
                    .then_some((length, reached))
            })
    }

    /// The factor of the precision, and true; or, if that is not positive definite, of the
    /// precision with its diagonal raised (Marquardt, 1963), and false.
    fn factor(&self, point: &[f64], centre: &Evaluation, scales: &[f64]) -> Option<(Factor, bool)> {
        let (structure, analysis) = (&self.solver.structure, &self.solver.analysis);
        let mut entries = self.precision(point, centre, scales)?;
        if let Some(factor) = analysis.factor(&entries) {
            return Some((factor, true));
        }
        (!self.solver.quadratic).then_some(())?;
        let diagonal: Vec<f64> = (0..point.len())
            .map(|j| entries[structure.starts[j]].abs())
            .collect();
        [0.01, 0.3, 3.0, 100.0].into_iter().find_map(|damping| {
            for (j, (size, scale)) in diagonal.iter().zip(scales).enumerate() {
                entries[structure.starts[j]] = size + damping * size.max(0.1 / (scale * scale));
            }
            Some((analysis.factor(&entries)?, false))
        })
    }
}
