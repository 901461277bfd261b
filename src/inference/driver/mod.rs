//! One run from a target to its draws, in the four steps of `docs/algorithm.md`.

mod entry;
mod judge;
mod route;

pub use entry::{fit, fit_multilevel, fit_with_progress};

use super::climb::Guide;
use super::context::{Context, Costs, OnStage, Stage};
use super::correction::{self, Correction, chains::Mixing};
use super::diagnostics::Progress;
use super::marginal::Marginal;
use super::mixture::Family;
use super::numerics::Rng;
use super::{
    Algorithm, Finding, FitError, IntegrateOut, Locals, Mixture, MultilevelFit, Options, Round,
    Target, boost, paper,
};

/// What to do about a fit that is not good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remedy {
    None,
    /// The cheapest correction that is enough.
    Cheapest,
    /// Exact chains, for a good fit too.
    Chains,
}

pub struct Request<'a> {
    pub target: &'a dyn Target,
    /// Their time limit is for all four steps.
    pub options: &'a Options,
    pub remedy: Remedy,
    /// How many rows a correction is to give.
    pub draws: usize,
    pub observers: Observers<'a>,
}

#[derive(Clone, Copy)]
pub struct Observers<'a> {
    pub on_stage: OnStage<'a>,
    /// Told of each round of exact chains.
    pub on_chains: &'a dyn Fn(&Mixing),
}

impl Default for Observers<'_> {
    fn default() -> Self {
        Self {
            on_stage: &|_, _, _| {},
            on_chains: &|_| {},
        }
    }
}

/// What the rows are to be made from, beside the approximation.
#[derive(Debug, Default)]
pub struct Finish {
    pub correction: Option<Correction>,
    /// Whether the time that is left is too short for the solves that the draws need.
    pub is_hurried: bool,
}

pub type OnRound<'a> = &'a mut dyn FnMut(&Round, &Mixture, Option<&Locals>);

pub fn drive(
    request: &Request,
    integrate_out: &IntegrateOut,
    on_round: OnRound,
) -> Result<(MultilevelFit, Finish), FitError> {
    let (target, options) = (request.target, request.options);
    options.check(target.dimension())?;
    let family = Family::chosen(options, target.dimension())?;
    let mut cx = Context::new(target, family, options);
    cx.on_stage = request.observers.on_stage;
    cx.effort.correction = request.costs(Costs::JOINT);
    match (run(&cx, request, integrate_out, on_round), integrate_out) {
        // The locals were our choice, and have no mode where the fit has ended.
        (Err(FitError::NotIntegrable), IntegrateOut::Auto) => {
            run(&cx, request, &IntegrateOut::Nothing, on_round)
        }
        (outcome, _) => outcome,
    }
}

fn run(
    cx: &Context,
    request: &Request,
    integrate_out: &IntegrateOut,
    on_round: OnRound,
) -> Result<(MultilevelFit, Finish), FitError> {
    let (options, rng) = (request.options, &mut Rng::new(request.options.seed));

    // 1. Study the target: its structure, which decides the density to boost, and then its modes.
    let (route, first) = route::choose(cx, options, integrate_out, rng)?;
    let marginal = route.marginal(cx);
    let effort = route.effort(request.costs(Costs::MARGINAL));
    let on_marginal = marginal
        .as_ref()
        .zip(effort)
        .map(|(it, effort)| cx.on(it, effort));
    let boosted = on_marginal.as_ref().unwrap_or(cx);
    let mut report = |round: &Round, mixture: &Mixture| {
        let locals = route.locals().map(|it| it.under(mixture));
        on_round(round, mixture, locals.as_ref());
    };
    let mut progress = Progress::new(&mut report);
    let ending = match options.algorithm {
        Algorithm::Paper => paper::fit(cx, options, rng, &mut progress),
        Algorithm::Boost => {
            first_fit(boosted, options, (first, route.locals()), rng).and_then(|first| {
                let guide = marginal.as_ref().map_or(cx as &dyn Guide, |it| it);
                let study = boost::study(boosted, options, first, guide, rng, &mut progress)?;
                if let (Some(marginal), Some(modes)) = (&marginal, &study.found) {
                    route.move_to(cx, marginal, modes, rng);
                }

                // 2. Boost.
                boost::grow(boosted, study, rng, &mut progress)
            })
        }
    };
    cx.target.health()?;
    let ending = ending.map_err(|error| route.in_target(error))?;

    // 3. Judge.
    let failures = (
        marginal.as_ref().map_or(0, Marginal::failures),
        ending.assessment.support,
    );
    let mut found = judge::mixture(boosted, ending, progress.rounds);
    drop(on_marginal);
    drop(marginal);
    if let Some(prepared) = route.into_prepared() {
        let (remedy, seed) = (request.remedy, rng.seed());
        judge::integration(cx, &mut found, prepared, failures, remedy, seed)?;
    }
    found.fit.evaluations = cx.target.counts();

    // 4. Correct, if need be.
    let approximation = (&found.fit.mixture, found.locals.as_ref());
    let finish = request.finish(cx, approximation, &found.fit.findings)?;
    Ok((found, finish))
}

/// Where boosting starts. The route may have found that already.
fn first_fit(
    cx: &Context,
    options: &Options,
    (first, locals): (Option<boost::Refined>, Option<&Locals>),
    rng: &mut Rng,
) -> Result<boost::Refined, FitError> {
    cx.report(Stage::Start, None);
    Ok(match (first, locals, &options.resume) {
        (_, Some(locals), _) => boost::start::from_laplace(cx, locals.mixture(), rng),
        (Some(first), ..) => first,
        (_, _, Some(mixture)) => boost::start::resume(cx, mixture, rng),
        _ => boost::start::first_component(cx, &options.init, rng)?,
    })
}

impl Request<'_> {
    /// What boosting is to weigh its own cost against.
    fn costs(&self, usual: Costs) -> Option<Costs> {
        match self.remedy {
            Remedy::None => None,
            Remedy::Cheapest => Some(usual),
            Remedy::Chains => Some(Costs {
                chains: 0.0,
                ..usual
            }),
        }
    }

    /// The last step alone, for a fit that was saved.
    pub fn correct(
        &self,
        approximation: (&Mixture, Option<&Locals>),
        findings: &[Finding],
    ) -> Result<Finish, FitError> {
        let mut cx = Context::new(self.target, Family::Dense, self.options);
        cx.on_stage = self.observers.on_stage;
        self.finish(&cx, approximation, findings)
    }

    fn finish(
        &self,
        cx: &Context,
        (mixture, locals): (&Mixture, Option<&Locals>),
        findings: &[Finding],
    ) -> Result<Finish, FitError> {
        let task = correction::Task {
            cx,
            mixture,
            locals,
            findings,
            rows: self.draws,
            seed: self.options.seed,
            on_chains: self.observers.on_chains,
        };
        let correction = match self.remedy {
            Remedy::None => None,
            Remedy::Cheapest => task.cheapest()?,
            Remedy::Chains => task.by_chains()?,
        };
        let needs_solves = correction.as_ref().is_none_or(|it| it.draws.is_empty());
        let is_hurried = match (locals.filter(|_| needs_solves), cx.time_left()) {
            (Some(locals), Some(left)) => {
                let each = locals.conditionals(cx)?.time_per_draw;
                each.mul_f64(self.draws as f64) > left
            }
            _ => false,
        };
        Ok(Finish {
            correction,
            is_hurried,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use super::*;
    use crate::inference::boost::testing::Density;

    /// `g ~ N(0, 1)` and twelve `x ~ N(0, exp(2 g))`.
    fn funnel(x: &[f64], slopes: &mut [f64]) -> f64 {
        let precision = (-2.0 * x[0]).exp();
        let squares = precision * x[1..].iter().map(|x| x * x).sum::<f64>();
        (1..13).for_each(|at| slopes[at] = -precision * x[at]);
        slopes[0] = squares - 12.0 - x[0];
        -0.5 * (x[0] * x[0] + squares) - 12.0 * x[0]
    }

    #[test]
    fn locals_that_lose_their_mode_are_an_error_only_if_they_were_named() {
        let is_joint = |integrate_out: IntegrateOut| {
            let refuses = AtomicBool::new(false);
            let target = Density(13, |x: &[f64], slopes: &mut [f64]| {
                match refuses.load(Relaxed) {
                    true => f64::NEG_INFINITY,
                    false => funnel(x, slopes),
                }
            });
            // The conditionals are built in this stage, which a joint fit does not have.
            let on_stage = |stage, _, _| refuses.store(stage == Stage::Drift, Relaxed);
            let request = Request {
                target: &target,
                options: &Options::default(),
                remedy: Remedy::None,
                draws: 0,
                observers: Observers {
                    on_stage: &on_stage,
                    ..Observers::default()
                },
            };
            drive(&request, &integrate_out, &mut |_, _, _| {}).map(|it| it.0.locals.is_none())
        };
        assert!(matches!(is_joint(IntegrateOut::Auto), Ok(true)));
        let named = IntegrateOut::Coordinates((1..13).collect());
        assert!(matches!(is_joint(named), Err(FitError::NotIntegrable)));
    }
}
