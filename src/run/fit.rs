//! From the settings to an approximation and its assessment.

use std::time::Instant;

use super::advice::advise;
use super::approximation::{Approximation, Fitted};
use super::assessment::Assessment;
use super::autosave::Autosave;
use super::state::{History, Loaded};
use super::{Event, ModelSource, Observer, Run, RunError, SavedFit, Settings, Start, saved_fit};
use crate::output::is_stream;
use crate::{Algorithm, Init, Options, Round};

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
        let options = options(&loaded)?;
        let resume = resume.map(|saved| saved.fitted.approximation);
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
            approximate(loaded, options, resume, &|round, best| {
                observe(Event::Round(round));
                if let Some(autosave) = &autosave {
                    autosave.offer(best());
                }
            })
        })?;
        history.time = start.elapsed();
        Ok(Self {
            loaded,
            fitted,
            history,
        })
    }
}

/// Told of each round. It asks for the best approximation so far only if it needs a copy.
type OnRound<'a> = &'a dyn Fn(&Round, &dyn Fn() -> Approximation);

fn approximate(
    loaded: &Loaded,
    mut options: Options,
    resume: Option<Approximation>,
    on_round: OnRound,
) -> Result<(Fitted, History), RunError> {
    options.resume = resume.map(|Approximation::Joint(mixture)| mixture);
    let fit = crate::fit_with_progress(&loaded.model, &options, |round, mixture| {
        on_round(round, &|| Approximation::Joint(mixture.clone()));
    });
    let fit = fit.map_err(|error| RunError::of_fit(error, loaded))?;
    let assessment = Assessment::new(&fit, &loaded.model);
    let history = History {
        advice: advise(&fit, &loaded.settings),
        rounds: fit.rounds,
        evaluations: Some(fit.evaluations),
        ..History::default()
    };
    let approximation = Approximation::Joint(fit.mixture);
    Ok((fitted(loaded, approximation, Some(assessment)), history))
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
