//! Keyword arguments as the run's settings. A new one needs a line here and one in `_options.py`.

use std::time::Duration;

use bvi_stan::run::{CsvOptions, Integration, Layout, Settings, Start};
use bvi_stan::stan::Engine;
use bvi_stan::{Algorithm, CovarianceKind};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::exception;

const ENGINES: [(&str, Engine); 2] = [
    ("stanli", Engine::Stanli),
    ("bridgestan", Engine::BridgeStan),
];
const ALGORITHMS: [(&str, Algorithm); 2] =
    [("boost", Algorithm::Boost), ("paper", Algorithm::Paper)];
const COVARIANCES: [(&str, CovarianceKind); 4] = [
    ("auto", CovarianceKind::Auto),
    ("dense", CovarianceKind::Dense),
    ("low-rank", CovarianceKind::LowRank),
    ("diagonal", CovarianceKind::Diagonal),
];
const LAYOUTS: [(&str, Layout); 2] = [
    ("variational", Layout::Variational),
    ("sample", Layout::Sample),
];
const MOST_THREADS: u64 = 1024;

/// What the keyword arguments say. `None` leaves a default.
#[derive(Default)]
pub struct Options {
    pub run: Settings,
    pub csv: CsvOptions,
    /// Zero for all cores.
    pub threads: usize,
}

impl Options {
    pub fn of(arguments: &Bound<PyDict>) -> PyResult<Self> {
        let mut options = Self::default();
        for (name, value) in arguments.iter().filter(|(_, value)| !value.is_none()) {
            let name: String = name.extract()?;
            options.set(&name, &value).map_err(|error| {
                let why = error.value(value.py());
                exception(
                    "OptionError",
                    format!("{name}={value:?} is not valid: {why}"),
                )
            })?;
        }
        Ok(options)
    }

    fn set(&mut self, name: &str, value: &Bound<PyAny>) -> PyResult<()> {
        let (run, most) = (&mut self.run, u32::MAX.into());
        match name {
            "engine" => {
                run.load.engine = choice(value, &ENGINES)?;
                run.load.fall_back_to_bridgestan = false;
            }
            "no_generated_quantities" => run.load.skip_generated_quantities = value.extract()?,
            "offline" => run.load.offline = value.extract()?,
            "stanli_library" => run.load.stanli_library = value.extract()?,
            "include_paths" => run.load.include_paths = value.extract()?,
            "stanc_args" => run.load.stanc_args = value.extract()?,
            "make_args" => run.load.make_args = value.extract()?,
            "threads" => self.threads = whole(value, 1, MOST_THREADS)? as usize,
            "seed" => run.seed = Some(whole(value, 0, u64::MAX)?),
            "draws" => run.draws = whole(value, 0, most)? as usize,
            "resample" => run.resample = value.extract()?,
            "polish" => {
                run.polish = value.extract()?;
                run.correct = run.polish;
            }
            "integrate_out" => run.integrate_out = integration(value)?,
            "algorithm" => run.algorithm = choice(value, &ALGORITHMS)?,
            "covariance" => run.covariance = choice(value, &COVARIANCES)?,
            "max_components" => run.max_components = Some(whole(value, 1, most)? as usize),
            "max_seconds" => run.max_time = Some(seconds(value)?),
            "init" => run.start = Start::Radius(radius(value)?),
            "save_fit" => run.autosave = value.extract()?,
            "layout" => self.csv.layout = choice(value, &LAYOUTS)?,
            "sig_figs" => {
                let figures = whole(value, 1, CsvOptions::MOST_FIGURES as u64)?;
                self.csv.sig_figs = Some(figures as usize);
            }
            // The forms that `_inputs.py` gives to data and initial values.
            "data_file" => run.load.data = value.extract()?,
            "data_json" => run.load.data_json = value.extract()?,
            "init_file" => run.start = Start::File(value.extract()?),
            "init_json" => run.start = Start::Json(value.extract()?),
            _ => return Err(PyTypeError::new_err("there is no such option")),
        }
        Ok(())
    }
}

fn choice<T: Copy>(value: &Bound<PyAny>, choices: &[(&str, T)]) -> PyResult<T> {
    let word = value.extract::<String>().unwrap_or_default();
    let found = choices.iter().find(|(name, _)| *name == word);
    found.map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| name).collect();
        PyValueError::new_err(format!("expected one of {names:?}"))
    })
}

fn integration(value: &Bound<PyAny>) -> PyResult<Integration> {
    let text = match value.extract::<bool>() {
        Ok(true) => return Ok(Integration::Auto),
        Ok(false) => return Ok(Integration::Off),
        Err(_) => value.extract::<String>().or_else(|_| {
            let names = value.extract::<Vec<String>>();
            names.map(|names| names.join(","))
        }),
    };
    let expected = r#"expected "auto", "none", a variable's name or a list of names"#;
    let parsed = text.ok().and_then(|text| text.parse().ok());
    parsed.ok_or_else(|| PyValueError::new_err(expected))
}

fn whole(value: &Bound<PyAny>, least: u64, most: u64) -> PyResult<u64> {
    let number = value.extract().ok().filter(|n| (least..=most).contains(n));
    let expected = || format!("expected an integer from {least} to {most}");
    number.ok_or_else(|| PyValueError::new_err(expected()))
}

fn seconds(value: &Bound<PyAny>) -> PyResult<Duration> {
    // Longer than any run, and short enough to be added to a clock reading.
    const CENTURY: f64 = 3.2e9;
    match value.extract::<f64>() {
        Ok(seconds) if seconds > 0.0 => Ok(Duration::from_secs_f64(seconds.min(CENTURY))),
        _ => Err(PyValueError::new_err("expected seconds above zero")),
    }
}

fn radius(value: &Bound<PyAny>) -> PyResult<f64> {
    match value.extract::<f64>() {
        Ok(radius) if radius.is_finite() && radius >= 0.0 => Ok(radius),
        _ => Err(PyValueError::new_err(
            "expected a finite radius of zero or more, a dict of values or a file",
        )),
    }
}
