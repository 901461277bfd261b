//! A Stan program or a compiled library, without data.

use std::path::PathBuf;

use bvi_stan::run::{Event, ModelSource};
use bvi_stan::stan::{Model, Program, StanError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::of_run;
use crate::settings::Options;
use crate::worker::Watch;

#[pyclass(frozen, module = "bvi_stan._native")]
pub struct Source(pub ModelSource);

#[pymethods]
impl Source {
    #[staticmethod]
    fn read(path: PathBuf, options: &Bound<PyDict>) -> PyResult<Self> {
        let program = Program::read(path, &Options::of(options)?.run.load);
        Ok(Self(ModelSource::Program(program.map_err(of_run)?)))
    }

    #[staticmethod]
    fn parse(name: &str, code: &str, options: &Bound<PyDict>) -> PyResult<Self> {
        let program = Program::from_source(name, code, &Options::of(options)?.run.load);
        Ok(Self(ModelSource::Program(program.map_err(of_run)?)))
    }

    #[staticmethod]
    fn library(path: PathBuf) -> Self {
        Self(ModelSource::File(path))
    }

    /// The program with its includes pasted in.
    fn code(&self) -> Option<&str> {
        match &self.0 {
            ModelSource::Program(program) => Some(program.source()),
            _ => None,
        }
    }

    /// Compiles the program, so that its faults show before there are data.
    fn compile<'py>(
        &self,
        options: &Bound<'py, PyDict>,
        progress: Bound<'py, PyAny>,
    ) -> PyResult<()> {
        let ModelSource::Program(program) = self.0.clone() else {
            return Ok(());
        };
        let load = Options::of(options)?.run.load;
        let watch = Watch {
            threads: 1,
            progress: Some(progress),
            ..Watch::default()
        };
        let loaded = watch.run(options.py(), move |observe| {
            Model::from_program(&program, &load, |notice| observe(Event::Notice(notice))).map(drop)
        })?;
        match loaded {
            Err(error @ (StanError::Program(_) | StanError::Engine(_))) => Err(of_run(error)),
            // Any other fault may depend on the data or the seed, so the fit will tell of it.
            _ => Ok(()),
        }
    }
}
