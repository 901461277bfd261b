//! The library's comparison of CSV files.

use std::path::PathBuf;
use std::sync::Arc;

use bvi_stan::compare;
use pyo3::prelude::*;

use crate::errors::{as_argument, of_compare};
use crate::worker::Watch;

#[pyclass(frozen, module = "bvi_stan._native")]
pub struct Comparison(Arc<compare::Comparison>);

#[pymethods]
impl Comparison {
    #[new]
    fn new(
        py: Python,
        fits: Vec<PathBuf>,
        reference: Vec<PathBuf>,
        variables: Vec<String>,
    ) -> PyResult<Self> {
        let compared = Watch::default().run(py, move |_| {
            compare::Comparison::new(&fits, &reference, &variables)
        })?;
        Ok(Self(Arc::new(compared.map_err(of_compare)?)))
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn summary(&self) -> String {
        self.0.summary(as_argument)
    }

    fn report(&self, py: Python) -> PyResult<String> {
        let comparison = Arc::clone(&self.0);
        let report = Watch::default().run(py, move |_| comparison.report(as_argument))?;
        report.map_err(of_compare)
    }
}
