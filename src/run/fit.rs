//! From the settings to an approximation and its assessment.

use std::time::Instant;

use super::advice::advise;
use super::approximation::{Approximation, Fitted};
use super::assessment::SavedAssessment;
use super::autosave::Autosave;
use super::integration::route;
use super::loaded::Loaded;
use super::state::History;
use super::{Event, ModelSource, Observer, Run, RunError, SavedFit, Settings, saved_fit};
use crate::inference::Stage;
use crate::inference::correction::chains::Mixing;
use crate::inference::driver::{Observers, Remedy, Request, drive};
use crate::output::is_stream;
use crate::{
    Algorithm, CovarianceKind, IntegrateOut, Locals, Mixture, MultilevelFit, Options, Round,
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
        let loaded = load(source, settings, resume.as_ref(), observe)?;
        let mut options = loaded.options()?;
        let integrate_out = choose_route(&loaded, resume.map(|saved| saved.fitted), &mut options)?;
        let (model, seed) = (&loaded.model, loaded.seed);
        observe(Event::Fitting { model, seed });

        let start = Instant::now();
        let outcome = std::thread::scope(|scope| {
            let loaded = &loaded;
            // A stream cannot be replaced, so it gets only the final fit.
            let file = (loaded.settings.autosave.as_ref()).filter(|path| !is_stream(path));
            let autosave = file.map(|path| {
                let save = move |approximation| {
                    saved_fit::write(path, &fitted(loaded, approximation, None), loaded)
                };
                Autosave::start(scope, save, observe)
            });
            let mut on_round = |round: &Round, mixture: &Mixture, locals: Option<&Locals>| {
                if round.number == 1 && locals.is_some() {
                    observe(Event::Notice(&format!(
                        "Fitting by {}",
                        route(model, locals)
                    )));
                }
                observe(Event::Round(round));
                if let Some(autosave) = &autosave {
                    let (mixture, locals) = (mixture.clone(), locals.cloned());
                    autosave.offer(Approximation { mixture, locals });
                }
            };
            with_request(loaded, &options, loaded.remedy(), observe, |request| {
                drive(request, &integrate_out, &mut on_round)
            })
        });
        let (found, finish) = outcome.map_err(|error| loaded.explain(error))?;
        let assessment = SavedAssessment::new(&found, model, loaded.is_shaped());
        let MultilevelFit { fit, locals, .. } = found;
        let history = History {
            advice: advise(&fit, &loaded.settings, loaded.remedy()),
            rounds: fit.rounds,
            evaluations: Some(fit.evaluations),
            time: start.elapsed(),
        };
        let mixture = fit.mixture;
        let fitted = fitted(&loaded, Approximation { mixture, locals }, Some(assessment));
        Ok(Self::new(loaded, fitted, history, finish))
    }

    /// Loads the model that `saved` was fitted to, for new draws. They are corrected as a new fit's
    /// would be.
    ///
    /// # Errors
    /// If the model cannot be loaded, or is not the one that was fitted.
    pub fn open(
        source: &ModelSource,
        settings: Settings,
        saved: SavedFit,
        observe: Observer,
    ) -> Result<Self, RunError> {
        let loaded = load(source, settings, Some(&saved), observe)?;
        let (start, fitted) = (Instant::now(), saved.fitted);
        let is_shaped = fitted.assessment.as_ref().is_some_and(|fit| fit.shaped);
        let remedy = match loaded.remedy() {
            Remedy::Cheapest if is_shaped || fitted.algorithm == "paper" => Remedy::None,
            remedy => remedy,
        };
        let findings =
            (fitted.assessment.as_ref()).map_or_else(Vec::new, SavedAssessment::findings);
        let Approximation { mixture, locals } = &fitted.approximation;
        let finish = with_request(&loaded, &loaded.options()?, remedy, observe, |request| {
            request.correct((mixture, locals.as_ref()), &findings)
        });
        let finish = finish.map_err(|error| loaded.explain(error))?;
        let history = History {
            rounds: saved.rounds,
            time: start.elapsed(),
            ..History::default()
        };
        Ok(Self::new(loaded, fitted, history, finish))
    }
}

/// Loads the model, and checks that `saved` approximates its posterior.
fn load(
    source: &ModelSource,
    settings: Settings,
    saved: Option<&SavedFit>,
    observe: Observer,
) -> Result<Loaded, RunError> {
    let mut loaded = Loaded::new(source, settings, saved.map(SavedFit::model_seed), observe)?;
    if let Some(saved) = saved {
        loaded.warnings.extend(saved.check(&loaded.model)?);
    }
    Ok(loaded)
}

/// Lends `work` a request whose progress goes to `observe`.
fn with_request<T>(
    loaded: &Loaded,
    options: &Options,
    remedy: Remedy,
    observe: Observer,
    work: impl FnOnce(&Request) -> T,
) -> T {
    let on_stage = &|stage, share, gradients| {
        let name = match stage {
            Stage::Structure => "finding the structure",
            Stage::Start => "climbing to a mode",
            Stage::Search => "searching for other modes",
            Stage::Boosting => "boosting",
            Stage::Drift => "checking the integration",
            Stage::Weights => "correcting by importance weights",
            Stage::Chains => return observe(Event::Polishing),
        };
        observe(Event::Stage {
            name,
            share,
            gradients,
        });
    };
    let on_chains = &|mixing: &Mixing| {
        observe(Event::Chains {
            transitions: mixing.transitions,
            r_hat: mixing.r_hat.0,
            effective_size: mixing.effective_size.0,
        });
    };
    work(&Request {
        target: &loaded.model,
        draws: loaded.settings.draws,
        observers: Observers {
            on_stage,
            on_chains,
        },
        options,
        remedy,
    })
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
    let was_cut = (resume.as_ref()).is_some_and(|old| {
        old.assessment
            .as_ref()
            .is_none_or(SavedAssessment::was_halted)
    });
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

fn fitted(
    loaded: &Loaded,
    approximation: Approximation,
    assessment: Option<SavedAssessment>,
) -> Fitted {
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
