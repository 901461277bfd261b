//! A loaded model with its approximation: what every output is made from.

use std::path::Path;
use std::time::{Duration, Instant};

use super::approximation::Fitted;
use super::integration::{integrated, route};
use super::polish::Chains;
use super::rows::LEADING_COLUMNS;
use super::saved_fit;
use super::{Advice, Event, ModelSource, Observer, RunError, SavedFit, Settings, Warning};
use crate::stan::Model;
use crate::{Evaluations, Round, Verdict};

/// A Stan model, its data and an approximation of their posterior.
///
/// Work runs on the current rayon thread pool. The [module](super) page has an example.
#[derive(Debug)]
pub struct Run {
    pub(super) loaded: Loaded,
    pub(super) fitted: Fitted,
    pub(super) history: History,
    /// If the draws are polished.
    pub(super) chains: Option<Chains>,
}

/// A run before it has an approximation.
#[derive(Debug)]
pub struct Loaded {
    pub model: Model,
    /// `load.seed` is the seed of transformed data that the model got.
    pub settings: Settings,
    pub seed: u64,
    pub time: Duration,
    pub warnings: Vec<Warning>,
}

/// How the fit went. A saved fit does not keep it.
#[derive(Debug, Default)]
pub struct History {
    pub rounds: Vec<Round>,
    pub evaluations: Option<Evaluations>,
    pub advice: Vec<Advice>,
    pub time: Duration,
}

impl Loaded {
    /// Loads the model, and checks that `saved` approximates its posterior.
    pub fn new(
        source: &ModelSource,
        mut settings: Settings,
        saved: Option<&SavedFit>,
        observe: Observer,
    ) -> Result<Self, RunError> {
        if settings.polish && settings.resample {
            return Err(RunError::Conflict("resample", "polish"));
        }
        let start = Instant::now();
        // 31 bits, so that R can hold it as an integer.
        let seed = (settings.seed).unwrap_or_else(|| (rand::random::<u32>() >> 1).into());
        settings.load.seed = saved.map_or(seed as u32, SavedFit::model_seed);
        let notice = |notice: &str| observe(Event::Notice(notice));
        let model = match source {
            ModelSource::File(path) => Model::load_with_notices(path, &settings.load, notice)?,
            ModelSource::Program(program) => Model::from_program(program, &settings.load, notice)?,
        };
        let time = start.elapsed();
        let warning = saved.map(|saved| saved.check(&model)).transpose()?;
        Ok(Self {
            model,
            settings,
            seed,
            time,
            warnings: warning.flatten().into_iter().collect(),
        })
    }
}

impl Run {
    /// Loads the model that `saved` was fitted to, for new draws.
    ///
    /// # Errors
    /// If the model cannot be loaded, or is not the one that was fitted.
    pub fn open(
        source: &ModelSource,
        settings: Settings,
        saved: SavedFit,
        observe: Observer,
    ) -> Result<Self, RunError> {
        let loaded = Loaded::new(source, settings, Some(&saved), observe)?;
        let history = History {
            rounds: saved.rounds,
            ..History::default()
        };
        Self::finish(loaded, saved.fitted, history, observe)
    }

    /// Polishes, if the settings ask for it.
    pub(super) fn finish(
        mut loaded: Loaded,
        fitted: Fitted,
        mut history: History,
        observe: Observer,
    ) -> Result<Self, RunError> {
        let chains = Chains::run(&loaded, &fitted, history.time, observe)?;
        if let Some(chains) = &chains {
            history.time += chains.time;
            history.advice.retain(|_| chains.blames_fit);
            let more = chains
                .advice()
                .filter(|more| !history.advice.contains(more));
            history.advice.extend(more);
        } else if loaded.settings.polish {
            loaded.warnings.push(Warning::NotPolished);
        }
        Ok(Self {
            loaded,
            fitted,
            history,
            chains,
        })
    }

    /// The model with its data.
    pub fn model(&self) -> &Model {
        &self.loaded.model
    }

    /// The seed that was given or drawn.
    pub fn seed(&self) -> u64 {
        self.loaded.seed
    }

    /// On the draws, polished or not. `None` for those of a fit that was saved while it ran.
    pub fn verdict(&self) -> Option<Verdict> {
        Some(self.judgement()?.0)
    }

    /// The verdict, and why it is not good.
    pub(super) fn judgement(&self) -> Option<(Verdict, &[String])> {
        match (&self.chains, &self.fitted.assessment) {
            (Some(chains), _) => Some((chains.verdict, &chains.concerns)),
            (None, fit) => fit.as_ref().map(|fit| (fit.verdict(), &fit.concerns[..])),
        }
    }

    /// The variables that are integrated out. None, for a joint mixture.
    pub fn integrated_out(&self) -> Vec<&str> {
        integrated(self.model(), self.fitted.approximation.locals.as_ref())
    }

    /// Which route the fit took, in words.
    pub(super) fn route(&self) -> String {
        route(self.model(), self.fitted.approximation.locals.as_ref())
    }

    /// The rounds of the fit. A saved file does not keep them.
    pub fn rounds(&self) -> &[Round] {
        &self.history.rounds
    }

    /// What to try next, the most promising first. None for a good fit or a saved one.
    pub fn advice(&self) -> &[Advice] {
        &self.history.advice
    }

    /// The names of a row's values: `lp__`, `log_p__`, `log_g__`, and then the model's columns.
    pub fn column_names(&self) -> Vec<&str> {
        let own = self.model().column_names().iter().map(String::as_str);
        LEADING_COLUMNS.into_iter().chain(own).collect()
    }

    /// Replaces `path`, in one step, with a file that [`SavedFit::read`] reads.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn save(&self, path: &Path) -> Result<(), RunError> {
        saved_fit::write(path, &self.fitted, &self.loaded)
    }

    /// The text of a saved fit with the rounds added, for [`SavedFit::parse`] in another process.
    pub fn to_json(&self) -> String {
        saved_fit::text(&self.fitted, &self.loaded, self.rounds())
    }
}
