//! A run before it has an approximation: the model, and what the settings ask of the mathematics.

use std::time::{Duration, Instant};

use super::{Event, ModelSource, Observer, RunError, Settings, Start, Warning};
use crate::inference::driver::Remedy;
use crate::stan::Model;
use crate::{Algorithm, CovarianceKind, FitError, Init, Options, Target};

#[derive(Debug)]
pub struct Loaded {
    pub model: Model,
    /// `load.seed` is the seed of transformed data that the model got.
    pub settings: Settings,
    pub seed: u64,
    pub time: Duration,
    pub warnings: Vec<Warning>,
}

impl Loaded {
    /// `model_seed` is that of a saved fit's transformed data.
    pub fn new(
        source: &ModelSource,
        mut settings: Settings,
        model_seed: Option<u32>,
        observe: Observer,
    ) -> Result<Self, RunError> {
        if settings.polish && settings.resample {
            return Err(RunError::Conflict("resample", "polish"));
        }
        let start = Instant::now();
        // 31 bits, so that R can hold it as an integer.
        let seed = (settings.seed).unwrap_or_else(|| (rand::random::<u32>() >> 1).into());
        settings.load.seed = model_seed.unwrap_or(seed as u32);
        let notice = |notice: &str| observe(Event::Notice(notice));
        let model = match source {
            ModelSource::File(path) => Model::load_with_notices(path, &settings.load, notice)?,
            ModelSource::Program(program) => Model::from_program(program, &settings.load, notice)?,
        };
        Ok(Self {
            time: start.elapsed(),
            warnings: Vec::from_iter(Warning::of_engine(&model)),
            model,
            settings,
            seed,
        })
    }

    /// Whether the caller asked for a particular approximation, and so gets it as it is.
    pub fn is_shaped(&self) -> bool {
        let settings = &self.settings;
        settings.algorithm != Algorithm::Boost
            || settings.covariance != CovarianceKind::Auto
            || settings.max_components.is_some()
    }

    pub fn remedy(&self) -> Remedy {
        let settings = &self.settings;
        match (
            settings.polish,
            settings.correct && !settings.resample && !self.is_shaped(),
        ) {
            (true, _) => Remedy::Chains,
            (_, true) => Remedy::Cheapest,
            (_, false) => Remedy::None,
        }
    }

    pub fn options(&self) -> Result<Options, RunError> {
        let Self {
            model, settings, ..
        } = self;
        Ok(Options {
            seed: self.seed,
            algorithm: settings.algorithm,
            covariance: settings.covariance,
            max_components: settings.max_components,
            max_time: (settings.max_time).map(|limit| limit - self.time_for_rows().min(limit / 2)),
            init: match &settings.start {
                Start::Default => Init::default(),
                Start::Radius(radius) => Init::Radius(*radius),
                Start::File(path) => Init::Point(model.initial_point(path, self.seed)?),
                Start::Json(text) => Init::Point(model.initial_point_from_json(text, self.seed)?),
            },
            interrupt: settings.interrupt.clone(),
            ..Options::default()
        })
    }

    /// About what the rows will take however they are drawn: each needs a density, its columns and
    /// their text. The second of two trials is timed, since the first may build part of the model.
    fn time_for_rows(&self) -> Duration {
        const TEXT_OF_A_NUMBER: Duration = Duration::from_nanos(40);
        let (model, point) = (&self.model, vec![0.1; self.model.dimension()]);
        let mut row = vec![0.0; model.column_names().len()];
        let text = TEXT_OF_A_NUMBER.mul_f64(row.len() as f64);
        let Ok(mut constrainer) = model.constrainer(0) else {
            return Duration::ZERO;
        };
        let mut trial = || {
            let start = Instant::now();
            let _ = (
                model.log_density(&point),
                constrainer.constrain(&point, &mut row),
            );
            start.elapsed()
        };
        let each = trial().min(trial()) + text;
        let rows = self.settings.draws as f64 / rayon::current_num_threads() as f64;
        Duration::try_from_secs_f64(each.as_secs_f64() * rows).unwrap_or(Duration::MAX)
    }

    /// `cause` with the names that this model gives it.
    pub fn explain(&self, cause: FitError) -> RunError {
        let subject = match cause {
            FitError::Improper { coordinate } => &self.model.unconstrained_names()[coordinate],
            _ => self.model.name(),
        };
        RunError::Fit {
            cause,
            subject: subject.to_owned(),
            given_start: !matches!(self.settings.start, Start::Default | Start::Radius(_)),
        }
    }
}
