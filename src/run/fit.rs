//! From the settings to an approximation and its assessment.

use std::time::Instant;

use super::advice::advise;
use super::approximation::{Approximation, Fitted};
use super::assessment::Assessment;
use super::autosave::Autosave;
use super::integration::route;
use super::state::{History, Loaded};
use super::{Event, ModelSource, Observer, Run, RunError, SavedFit, Settings, Start, saved_fit};
use crate::inference::marginal::fit_multilevel_with_progress;
use crate::output::is_stream;
use crate::{
    Algorithm, Concern, CovarianceKind, Init, IntegrateOut, Locals, Mixture, MultilevelFit,
    Options, Round,
};

impl Run {
    /// Loads the model and fits it, going on from `resume` if that is given.
    ///
    /// # Errors
    /// A poor approximation is not an error: see [`Self::verdict`]. [`RunError`] lists what is.
    pub fn fit(
        source: &ModelSource,
        settings: Settings,
        resume: Option<SavedFit>,
        observe: Observer,
    ) -> Result<Self, RunError> {
        let loaded = Loaded::new(source, settings, resume.as_ref(), observe)?;
        let mut options = options(&loaded)?;
        let integrate_out = choose_route(&loaded, resume.map(|saved| saved.fitted), &mut options)?;
        let (model, seed) = (&loaded.model, loaded.seed);
        observe(Event::Fitting { model, seed });

        let start = Instant::now();
        let (fitted, mut history) = std::thread::scope(|scope| {
            let loaded = &loaded;
            // A stream cannot be replaced, so it gets only the final fit.
            let file = (loaded.settings.autosave.as_ref()).filter(|path| !is_stream(path));
            let autosave = file.map(|path| {
                let save = move |approximation| {
                    saved_fit::write(path, &fitted(loaded, approximation, None), loaded)
                };
                Autosave::start(scope, save, observe)
            });
            approximate(loaded, options, &integrate_out, observe, &|round, best| {
                observe(Event::Round(round));
                if let Some(autosave) = &autosave {
                    autosave.offer(best());
                }
            })
        })?;
        history.time = start.elapsed();
        Self::finish(loaded, fitted, history, observe)
    }
}

/// Told of each round. It asks for the best approximation so far only if it needs a copy.
type OnRound<'a> = &'a dyn Fn(&Round, &dyn Fn() -> Approximation);

fn approximate(
    loaded: &Loaded,
    mut options: Options,
    integrate_out: &IntegrateOut,
    observe: Observer,
    on_round: OnRound,
) -> Result<(Fitted, History), RunError> {
    let Loaded {
        model, settings, ..
    } = loaded;
    let mut integrates = false;
    let mut report = |round: &Round, mixture: &Mixture, locals: Option<&Locals>| {
        if std::mem::replace(&mut integrates, locals.is_some()) != locals.is_some() {
            let route = route(model, locals);
            observe(Event::Notice(&match locals {
                Some(_) => format!("Fitting by {route}"),
                None => format!("Trying {route} instead"),
            }));
        }
        on_round(round, &|| Approximation {
            mixture: mixture.clone(),
            locals: locals.cloned(),
        });
    };
    let mut fit = |options: &Options| {
        let fit = fit_multilevel_with_progress(model, options, integrate_out, &mut report);
        fit.map_err(|error| RunError::of_fit(error, loaded))
    };
    let mut brief = None;
    if settings.polish {
        let start = Instant::now();
        options.max_time = options.max_time.map(|limit| limit / 2);
        // Chains need only one Gaussian for a single mode, but the weights of several from the fit.
        if options.algorithm == Algorithm::Boost && options.max_components.is_none() {
            let trial = fit(&Options {
                max_components: Some(1),
                ..options.clone()
            })?;
            let has_modes = trial.fit.concerns.contains(&Concern::ModeLeftOut)
                || trial.fit.mixture.clusters().len() > 1;
            brief = (!has_modes).then_some(trial);
        }
        options.max_time = options
            .max_time
            .map(|limit| limit.saturating_sub(start.elapsed()));
    }
    let found = brief.map_or_else(|| fit(&options), Ok)?;
    let assessment = Assessment::new(&found, model);
    let MultilevelFit { fit, locals, .. } = found;
    let history = History {
        advice: advise(&fit, settings),
        rounds: fit.rounds,
        evaluations: Some(fit.evaluations),
        ..History::default()
    };
    let approximation = Approximation {
        mixture: fit.mixture,
        locals,
    };
    Ok((fitted(loaded, approximation, Some(assessment)), history))
}

/// The route that the settings and any resumed fit agree on. A joint mixture goes into `options`.
fn choose_route(
    loaded: &Loaded,
    resume: Option<Fitted>,
    options: &mut Options,
) -> Result<IntegrateOut, RunError> {
    let asked = loaded
        .settings
        .integrate_out
        .in_coordinates(&loaded.model)?;
    let was_cut = (resume.as_ref())
        .is_some_and(|old| old.assessment.as_ref().is_none_or(Assessment::was_halted));
    let (chosen, chooser) = match (asked, resume.map(|old| old.approximation)) {
        (asked, None) => (asked, "integrate_out"),
        (
            asked,
            Some(Approximation {
                locals: Some(locals),
                ..
            }),
        ) => match asked {
            IntegrateOut::Auto => (IntegrateOut::Resume(locals), "resume"),
            IntegrateOut::Coordinates(named) if named == locals.coordinates() => {
                (IntegrateOut::Resume(locals), "resume")
            }
            _ => return Err(RunError::Conflict("integrate_out", "resume")),
        },
        (IntegrateOut::Coordinates(_), Some(_)) => {
            return Err(RunError::Conflict("integrate_out", "resume"));
        }
        (asked, Some(old)) => {
            options.resume = Some(old.mixture);
            // A fit that was cut short may not have come as far as choosing its route.
            (
                if was_cut {
                    asked
                } else {
                    IntegrateOut::Nothing
                },
                "resume",
            )
        }
    };
    match chosen {
        IntegrateOut::Auto | IntegrateOut::Nothing => Ok(chosen),
        _ if options.algorithm != Algorithm::Boost => Err(RunError::Conflict("algorithm", chooser)),
        _ if options.covariance != CovarianceKind::Auto => {
            Err(RunError::Conflict("covariance", chooser))
        }
        _ => Ok(chosen),
    }
}

fn options(loaded: &Loaded) -> Result<Options, RunError> {
    let Loaded {
        model, settings, ..
    } = loaded;
    Ok(Options {
        seed: loaded.seed,
        algorithm: settings.algorithm,
        covariance: settings.covariance,
        max_components: settings.max_components,
        max_time: settings.max_time,
        init: match &settings.start {
            Start::Default => Init::default(),
            Start::Radius(radius) => Init::Radius(*radius),
            Start::File(path) => Init::Point(model.initial_point(path, loaded.seed)?),
            Start::Json(text) => Init::Point(model.initial_point_from_json(text, loaded.seed)?),
        },
        interrupt: settings.interrupt.clone(),
        ..Options::default()
    })
}

fn fitted(loaded: &Loaded, approximation: Approximation, assessment: Option<Assessment>) -> Fitted {
    let algorithm = match loaded.settings.algorithm {
        Algorithm::Boost => "boost",
        Algorithm::Paper => "paper",
    };
    Fitted {
        approximation,
        algorithm: algorithm.to_owned(),
        assessment,
    }
}
