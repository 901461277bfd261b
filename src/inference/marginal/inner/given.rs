//! The target as a function of the effects, with the globals held fixed, and the solves on it.

use super::expectation::Probes;
use super::leaves::Leaf;
use super::newton::{MISFIT, Maximum};
use super::{Adjustment, Conditional, Failure, Guess, Solution, Solver, moved};
use crate::inference::api::OwnedDraw;
use crate::inference::context::Evaluator;
use crate::inference::marginal::scaling::Scaling;
use crate::inference::numerics::{Rng, add_scaled, maximum};

/// A solve for draws ends within this squared distance of the mode, in standard deviations.
const DRAWS_TOLERANCE: f64 = 0.1;

/// Draws that will be weighted can do with this many times that, and the misfit.
const WEIGHTED_SLACK: f64 = 4.0;

/// A solve for the density ends within this over the number of effects that get no quadrature. Each
/// of those changes the log determinant by about a tenth of its distance.
const DENSITY_TOLERANCE: f64 = 0.5;

/// The pattern lacks an entry if a whitened product with random signs has this squared error.
const MISSING_ENTRY: f64 = 0.1;

/// How far a defensive draw's noise is stretched.
const STRETCH: f64 = 3.0;

/// The effects' log density and its gradient at one point.
#[derive(Clone)]
pub struct Evaluation {
    pub value: f64,
    /// At fixed effects if the scaling's slopes were measured, and else at fixed locals.
    pub by_globals: Vec<f64>,
    pub by_locals: Vec<f64>,
}

pub struct Given<'a> {
    target: &'a Evaluator<'a>,
    pub solver: &'a Solver,
    pub globals: &'a [f64],
    pub scaling: Scaling<'a>,
    /// The misfit at which the basis no longer serves.
    pub(super) misfit: f64,
    /// How many effects are integrated by quadrature.
    pub(super) leaves: usize,
}

impl<'a> Given<'a> {
    pub fn new(
        target: &'a Evaluator<'a>,
        solver: &'a Solver,
        globals: &'a [f64],
    ) -> Result<Self, Failure> {
        let scaling = solver.effects.at(target, solver.structure(), globals);
        Ok(Self {
            scaling: scaling.ok_or(Failure::Outside)?,
            misfit: MISFIT,
            leaves: if solver.quadrature {
                solver.structure().leaves()
            } else {
                0
            },
            target,
            solver,
            globals,
        })
    }

    /// For a gradient by the globals.
    pub fn with_slopes(mut self) -> Result<Self, Failure> {
        let structure = self.solver.structure();
        let measured = (self.scaling).measure_slopes(self.target, structure, self.globals);
        measured.map(|()| self).ok_or(Failure::Outside)
    }

    /// For extending the basis, which should serve other solves with room to spare.
    pub fn strict(self) -> Self {
        let misfit = MISFIT / 4.0;
        Self { misfit, ..self }
    }

    /// For draws that will be weighted.
    pub fn loosely(self) -> Self {
        let misfit = MISFIT * WEIGHTED_SLACK;
        Self { misfit, ..self }
    }

    /// For finding the way alone: any precision that leads to the mode will do, and no quadrature.
    pub fn roughly(self) -> Self {
        let misfit = MISFIT * self.solver.pattern().size() as f64;
        Self {
            misfit,
            leaves: 0,
            ..self
        }
    }

    /// The target's point with these effects.
    pub fn point(&self, effects: &[f64]) -> Vec<f64> {
        let mut locals = effects.to_vec();
        self.scaling.standardise(&mut locals);
        self.solver.structure().join(self.globals, &locals)
    }

    pub fn at(&self, effects: &[f64]) -> Option<Evaluation> {
        let (structure, mut locals) = (self.solver.structure(), effects.to_vec());
        self.scaling.standardise(&mut locals);
        let (value, gradient) = (self.target).evaluate(&structure.join(self.globals, &locals))?;
        let (mut by_globals, mut by_locals) = structure.separate(&gradient);
        self.scaling.pull_back(&mut by_locals);
        (self.scaling).hold_effects(&mut by_globals, &by_locals, &locals);
        Some(Evaluation {
            value: value - self.scaling.log_determinant,
            by_globals,
            by_locals,
        })
    }

    pub fn at_offset(&self, effects: &[f64], length: f64, offset: &[f64]) -> Option<Evaluation> {
        self.at(&moved(effects, length, offset))
    }

    /// The mode, closely enough for the marginal's density.
    pub fn mode(&self, start: &Guess) -> Result<Maximum, Failure> {
        let others = self.solver.pattern().size() - self.leaves;
        let tolerance = DENSITY_TOLERANCE / others as f64;
        self.maximise(start, tolerance.min(DRAWS_TOLERANCE / 10.0))
    }

    /// [`Solution::log_density`] alone, which needs no probes.
    pub fn log_density(&self, top: &Maximum) -> Result<f64, Failure> {
        Ok(log_integral(top, &self.leaves(top).ok_or(Failure::NoMode)?))
    }

    pub fn solution(&self, top: &Maximum, probes: Probes) -> Result<Solution, Failure> {
        let leaves = self.leaves(top).ok_or(Failure::NoMode)?;
        let (gradient, shift) = (self.expectations(top, &leaves, probes)).ok_or(Failure::NoMode)?;
        let pattern = self.solver.pattern();
        let adjustment = Adjustment::new(pattern, top, &leaves, shift);
        Ok(Solution {
            log_density: log_integral(top, &leaves),
            conditional: Conditional::new(pattern, top.mode(), top.factor.clone(), adjustment),
            gradient,
        })
    }

    /// The conditional and the marginal's log density, as cheaply as draws allow. What Laplace's
    /// approximation lacks changes slowly, so the caller's `adjustment` stands in for it.
    pub fn conditional(
        &self,
        start: &Guess,
        adjustment: Adjustment,
    ) -> Result<(Conditional, f64), Failure> {
        let top = self.maximise(start, DRAWS_TOLERANCE * self.misfit / MISFIT)?;
        let log_density = top.log_laplace() + adjustment.log_ratio;
        let found = Conditional::new(self.solver.pattern(), top.mode(), top.factor, adjustment);
        Ok((found, log_density))
    }

    /// The natural parameters of Laplace's approximation at `top`: `Q m`, and then the coefficients
    /// of `Q` in the basis. Neither holds the prior's part of `Q`.
    pub fn natural_parameters(&self, top: &Maximum) -> Option<Vec<f64>> {
        let basis = self.solver.basis.as_ref()?;
        let coefficients = basis.fit(self, &top.point, &top.centre)?.coefficients;
        let entries = basis.entries(self, &coefficients);
        let product = self.solver.structure().product(&entries, &top.mode());
        Some([product, coefficients].concat())
    }

    /// The conditional that has such parameters, which takes no gradient.
    pub fn with_natural(&self, parameters: &[f64], adjustment: Adjustment) -> Option<Conditional> {
        let (pattern, basis) = (self.solver.pattern(), self.solver.basis.as_ref()?);
        let (product, coefficients) = parameters.split_at(pattern.size());
        let entries = basis.entries(self, coefficients);
        let factor = self.solver.form.factor(&entries)?;
        let mode = factor.unwhiten(pattern, factor.whiten_gradient(pattern, product));
        Some(Conditional::new(pattern, mode, factor, adjustment))
    }

    /// What quadrature adds to the marginal's log density, and the largest skewness of a leaf.
    pub fn quadrature_effect(&self, top: &Maximum) -> (f64, f64) {
        let leaves = self.leaves(top).unwrap_or_default();
        let skewness = maximum(leaves.iter().map(|leaf| leaf.skewness.abs())).max(0.0);
        // Quadrature also mends the basis's error in the leaves' curvatures, which is no reason for it.
        let curvatures = self.leaf_curvatures(top).unwrap_or_default();
        let log_curvatures = curvatures.into_iter().map(f64::ln);
        let effect =
            log_integral(top, &leaves) - top.log_laplace() + 0.5 * log_curvatures.sum::<f64>();
        (effect, skewness)
    }

    /// The target's point at `noise`, with its log density and that of the locals given the globals.
    pub fn draw(&self, conditional: &Conditional, noise: &[f64]) -> OwnedDraw {
        let placed = conditional.place(self.solver.pattern(), noise);
        let point = self.point(&placed.locals);
        OwnedDraw {
            log_p: self.target.density(&point),
            log_q: placed.log_density(noise) + self.scaling.log_determinant,
            point,
        }
    }

    /// So many pairs of draws, each from a noise and its negative. In the `defensive` share of them one
    /// element of the noise is stretched, which bounds the weights where an effect has a long tail.
    pub fn pairs(
        &self,
        conditional: &Conditional,
        count: usize,
        defensive: f64,
        rng: &mut Rng,
    ) -> Vec<OwnedDraw> {
        let size = conditional.mean.len();
        let pair = |_| {
            let (mut noise, mut ratio) = (rng.normal_vector(size), 1.0);
            if defensive > 0.0 {
                let (is_stretched, at) = (rng.uniform() < defensive, rng.below(size));
                noise[at] *= if is_stretched { STRETCH } else { 1.0 };
                let stretched =
                    noise.map(|z| (0.5 * z * z * (1.0 - STRETCH.powi(-2))).exp() / STRETCH);
                ratio += defensive * (stretched.mean() - 1.0);
            }
            [-&noise, noise].map(|noise| {
                let mut draw = self.draw(conditional, noise.as_slice());
                draw.log_q += f64::ln(ratio);
                draw
            })
        };
        (0..count).flat_map(pair).collect()
    }

    /// Moves `guess` by one step of Newton's method with its own factor, which takes one gradient.
    pub fn recentred(&self, mut guess: Conditional) -> Option<Conditional> {
        let (pattern, mut step) = (self.solver.pattern(), self.at(&guess.mode)?.by_locals);
        pattern.solve_lower(&guess.lower, &mut step);
        (step.iter_mut().zip(&guess.scales)).for_each(|(slope, scale)| *slope *= scale * scale);
        pattern.solve_upper(&guess.lower, &mut step);
        add_scaled(&mut guess.mean, 1.0, &step);
        Some(guess)
    }

    /// The standard deviation of effect `j`, and its skewness as the other effects follow it. With a
    /// third derivative of `s`, the log densities 2 deviations to each side differ by `8 s / 3`.
    pub fn along_effect(&self, conditional: &Conditional, j: usize) -> (f64, f64) {
        let covariances = conditional.covariances(self.solver.pattern(), j);
        let deviation = covariances[j].sqrt();
        let at = |side: f64| self.at_offset(&conditional.mode, side / deviation, &covariances);
        let difference = at(2.0).zip(at(-2.0)).map(|(a, b)| a.value - b.value);
        (deviation, 0.375 * difference.unwrap_or(f64::INFINITY))
    }

    /// The Hessian at `top` without the prior's part, if the basis did not have it.
    pub fn new_hessian(&self, top: &mut Maximum) -> Option<Vec<f64>> {
        let mut entries = top.measured.take()?;
        self.scaling.add_prior(-1.0, &mut entries, top.point.len());
        Some(entries)
    }

    /// Whether the factor at `top` is right. It is not if a branch hid an entry from the pattern.
    pub fn has_whole_pattern(&self, top: &Maximum, rng: &mut Rng) -> bool {
        let misfit = self.misfit_of(&top.factor, &top.point, &top.centre, rng);
        misfit.is_some_and(|misfit| misfit < MISSING_ENTRY)
    }
}

/// Laplace's approximation, with the leaves' corrections.
fn log_integral(top: &Maximum, leaves: &[Leaf]) -> f64 {
    let corrections: f64 = leaves.iter().map(|leaf| leaf.log_ratio).sum();
    top.log_laplace() + corrections
}
