//! Turns an approximation that is not good into draws that are, by the cheapest of three means.
//!
//! | Means | It serves if |
//! |---|---|
//! | Importance weights on all the coordinates | They are even enough |
//! | Shifting the globals by their measured drift | The locals are too many for that, and show no drift |
//! | Exact chains | They mix |
//!
//! None of them finds a mode that the fit lacks.

pub mod chains;
mod profiles;
mod proposal;
mod weights;

pub use weights::Weighting;

use super::api::OwnedDraw;
use super::context::{Context, Evaluator, Stage};
use super::marginal::Conditionals;
use super::marginal::drift::{self, Purpose};
use super::numerics::{Rng, Vector};
use super::{Concern, Drift, Finding, FitError, Locals, Mixture, Verdict};
use chains::{Mixing, Sampled, joint_updates};
use proposal::Proposal;
use weights::{Completion, resample};

/// Inner weights whose logarithms vary more than this are too uneven: fewer than one in twenty would count.
pub const MAX_INNER_VARIANCE: f64 = 3.0;

/// The errors of so many locals add up to a smooth tilt of the marginal, which a shift corrects.
const MANY_LOCALS: usize = 400;

/// Below this variance, the inner weights cost less than a shift, and need no gradients in chains.
const EVEN_VARIANCE: f64 = 1.0;

/// The share of the draws that look into the locals' tails is this multiple of the inner weights'
/// variance for each coordinate, and at most the second number.
const DEFENSIVE: (f64, f64) = (15.0, 0.35);

/// A first-order correction does not serve for a larger shift than this, in standard deviations.
const MAX_SHIFT: f64 = 0.6;

/// Where a solve fails, a draw has only an interpolated conditional. Weights cannot make up for many such.
const MANY_SOLVES_FAILED: Finding = Finding {
    concern: Concern::SolvesFailed,
    grade: Verdict::Poor,
};

/// Keeps these random numbers apart from those of a fit with the same seed.
const SEED_OFFSET: u64 = 0x636f_7272_6563;

#[derive(Debug)]
pub struct Correction {
    pub method: Method,
    /// The rows, or else the globals of each.
    pub draws: Vec<OwnedDraw>,
    pub globals: Vec<Vector>,
    /// The log marginal likelihood and its standard error, if the correction measured them well.
    pub evidence: Option<(f64, f64)>,
    /// The fit's findings that still hold.
    pub lasting: Vec<Finding>,
    pub gradients: u64,
}

#[derive(Clone, Copy, Debug)]
pub enum Method {
    Weights(Weighting),
    /// The largest shift in standard deviations, and the drift that is left.
    Shift(f64, Drift),
    Chains(Mixing),
}

impl Correction {
    fn new(method: Method) -> Self {
        Self {
            method,
            draws: Vec::new(),
            globals: Vec::new(),
            evidence: None,
            lasting: Vec::new(),
            gradients: 0,
        }
    }

    pub fn verdict(&self) -> Verdict {
        let own = match self.method {
            Method::Chains(mixing) => mixing.verdict(),
            Method::Weights(_) | Method::Shift(..) => Verdict::Good,
        };
        own.max(Finding::worst(&self.lasting))
    }
}

/// An approximation to correct.
pub struct Task<'a> {
    pub cx: &'a Context<'a>,
    pub mixture: &'a Mixture,
    pub locals: Option<&'a Locals>,
    pub findings: &'a [Finding],
    pub rows: usize,
    pub seed: u64,
    pub on_chains: &'a dyn Fn(&Mixing),
}

/// Whether no correction mends it.
fn lasts(finding: &&Finding) -> bool {
    use Concern::{BeyondFloatingPoint, ExplorationUnfinished, ModeLeftOut};
    matches!(
        finding.concern,
        ModeLeftOut | ExplorationUnfinished | BeyondFloatingPoint
    )
}

impl Task<'_> {
    /// `None` if there is nothing to mend, or nothing does better than the fit.
    pub fn cheapest(&self) -> Result<Option<Correction>, FitError> {
        if self.findings.iter().all(|it| lasts(&it)) || self.cx.halted().is_some() {
            return Ok(None);
        }
        let began = self.begin()?;
        let found = match self.locals {
            None => self.weighted_on(&self.cx.target),
            Some(_) if self.findings.contains(&MANY_SOLVES_FAILED) => None,
            Some(locals) => {
                let conditionals = locals.conditionals(self.cx)?;
                let are_many = locals.dimension() >= MANY_LOCALS;
                let most = if are_many {
                    EVEN_VARIANCE
                } else {
                    MAX_INNER_VARIANCE
                };
                let is_even = conditionals.inner.variance < most;
                let weighted = is_even
                    .then(|| self.by_multilevel_weights(conditionals))
                    .flatten();
                weighted.or_else(|| are_many.then(|| self.by_shift(conditionals))?)
            }
        };
        let found = match found {
            Some(found) => self.completed(found, began).map(Some)?,
            None => self.by_nuts()?,
        };
        Ok(found.filter(|found| found.verdict() <= Finding::worst(self.findings)))
    }

    /// `None` if the chains could not start, or were stopped before they had anything to show.
    pub fn by_chains(&self) -> Result<Option<Correction>, FitError> {
        let (cx, began) = (self.cx, self.begin()?);
        cx.report(Stage::Chains, None);
        let locals = self
            .locals
            .filter(|_| !self.findings.contains(&MANY_SOLVES_FAILED));
        let conditionals = locals.map(|it| it.conditionals(cx)).transpose()?;
        let even = conditionals.filter(|it| it.inner.variance < EVEN_VARIANCE);
        let jointly = even.and_then(|it| {
            let marginal = it.marginal(&cx.target);
            let on_marginal = Evaluator::new(&marginal);
            let proposal = Proposal::new(self.mixture, &on_marginal);
            joint_updates::sample(cx, (it, &proposal), self.rows, self.seed(0), self.on_chains)
        });
        match jointly {
            Some(sampled) => self.sampled(sampled, began).map(Some),
            None => self.by_nuts(),
        }
    }

    /// The gradients so far. A saved fit first rebuilds its conditionals, which a new one has already.
    fn begin(&self) -> Result<u64, FitError> {
        if let Some(locals) = self.locals {
            locals.conditionals(self.cx)?;
        }
        Ok(self.cx.target.gradient_count())
    }

    fn by_nuts(&self) -> Result<Option<Correction>, FitError> {
        let (fit, began) = ((self.mixture, self.locals), self.cx.target.gradient_count());
        let sampled = chains::sample(self.cx, fit, self.rows, self.seed(0), self.on_chains)?;
        sampled
            .map(|sampled| self.sampled(sampled, began))
            .transpose()
    }

    fn sampled(&self, sampled: Sampled, began: u64) -> Result<Correction, FitError> {
        let mut found = Correction::new(Method::Chains(sampled.mixing));
        (found.draws, found.evidence) = (sampled.draws, sampled.evidence);
        found = self.completed(found, began)?;
        if sampled.mixing.has_fitted_weights {
            found.lasting = self.findings.to_vec();
        }
        Ok(found)
    }

    fn completed(&self, mut found: Correction, began: u64) -> Result<Correction, FitError> {
        self.cx.target.health()?;
        found.lasting = self.findings.iter().filter(lasts).copied().collect();
        found.gradients = self.cx.target.gradient_count() - began;
        Ok(found)
    }

    fn has(&self, concern: Concern) -> bool {
        self.findings
            .iter()
            .any(|finding| finding.concern == concern)
    }

    fn seed(&self, stream: usize) -> u64 {
        Rng::stream(self.seed ^ SEED_OFFSET, stream).seed()
    }

    fn weighted(&self, proposal: &Proposal, completion: Completion) -> Option<Correction> {
        let (draws, weighting) = resample(self.cx, proposal, &completion, self.rows, self.seed(1))?;
        Some(Correction {
            draws,
            evidence: Some(weighting.evidence),
            ..Correction::new(Method::Weights(weighting))
        })
    }

    /// Weights on the mixture's own coordinates, which are those of `target`.
    fn weighted_on(&self, target: &Evaluator) -> Option<Correction> {
        let cluster = |point: &[f64], _: &mut Rng| {
            let (log_p, point) = (target.density(point), point.to_vec());
            vec![OwnedDraw {
                point,
                log_p,
                log_q: 0.0,
            }]
        };
        self.weighted(
            &Proposal::new(self.mixture, target),
            Completion {
                cluster: &cluster,
                size: 1,
                dimension: self.mixture.dimension(),
            },
        )
    }

    /// Each value of the globals serves several draws of the locals, and the more of them the less
    /// even their weights are, since a solve costs more than a density.
    fn by_multilevel_weights(&self, conditionals: &Conditionals) -> Option<Correction> {
        let pairs = (0.5 * conditionals.inner.variance).exp().round() as usize;
        let defensive =
            (DEFENSIVE.0 * conditionals.inner.variance / self.cx.dimension as f64).min(DEFENSIVE.1);
        let cluster = |globals: &[f64], rng: &mut Rng| {
            let Ok(it) = conditionals.loosely_at(&self.cx.target, globals) else {
                return Vec::new();
            };
            it.given.pairs(&it.conditional, pairs, defensive, rng)
        };
        let marginal = conditionals.marginal(&self.cx.target);
        self.weighted(
            &Proposal::new(self.mixture, &Evaluator::new(&marginal)),
            Completion {
                cluster: &cluster,
                size: 2 * pairs,
                dimension: self.cx.dimension,
            },
        )
    }

    /// The globals are weighted by their approximate marginal first, unless the mixture matches that.
    fn by_shift(&self, conditionals: &Conditionals) -> Option<Correction> {
        if self.has(Concern::SolvesFailed) {
            return None;
        }
        let (cx, seed) = (self.cx, self.seed(2));
        let (left, shift) =
            drift::measure(cx, conditionals, self.mixture, Purpose::Correction, seed)?;
        let size = shift.component_div(&self.mixture.moments().1).amax();
        if drift::LIMITS.grade(left.size) > Verdict::Good || size > MAX_SHIFT {
            return None;
        }
        let misfits = [
            Concern::LargeGap,
            Concern::UnevenWeights,
            Concern::MomentsShift,
        ];
        let globals: Vec<Vector> = if misfits.into_iter().any(|concern| self.has(concern)) {
            let marginal = conditionals.marginal(&cx.target);
            let draws = self.weighted_on(&Evaluator::new(&marginal))?.draws;
            draws.into_iter().map(|draw| draw.point.into()).collect()
        } else {
            let mut rng = Rng::new(self.seed(3));
            (0..self.rows)
                .map(|_| self.mixture.draw(&mut rng))
                .collect()
        };
        Some(Correction {
            globals: globals.into_iter().map(|point| point + &shift).collect(),
            ..Correction::new(Method::Shift(size, left))
        })
    }
}
