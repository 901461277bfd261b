//! The library's `Run`. Python keeps its draws, and lends them back for the outputs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bvi_stan::output;
use bvi_stan::run::{self, CsvOptions, RunError, Sample, SavedFit, Warning};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{as_argument, of_run};
use crate::program::Source;
use crate::rows::Rows;
use crate::settings::Options;
use crate::worker::Watch;

#[pyclass(frozen, module = "bvi_stan._native")]
pub struct Run {
    inner: Arc<run::Run>,
    /// The `threads=` of the fit, which holds for its outputs too.
    threads: usize,
}

/// What a run is to do with its model.
#[derive(Clone, Copy, PartialEq)]
enum Task {
    Fit,
    Draw,
    /// Only load, for a fit that has its draws already.
    Reopen,
}

/// A saved fit: the text of `Run.to_json`, or a file.
#[derive(FromPyObject)]
enum Saved {
    Text(String),
    File(PathBuf),
}

#[pymethods]
impl Run {
    /// Does `task`, which is "fit", "draw" or "reopen". Returns the run and a dict of its results.
    #[staticmethod]
    fn start<'py>(
        task: &str,
        source: &Source,
        saved: Option<Saved>,
        options: &Bound<'py, PyDict>,
        progress: Bound<'py, PyAny>,
    ) -> PyResult<(Self, Bound<'py, PyDict>)> {
        let py = options.py();
        let Options {
            run: mut settings,
            threads,
            ..
        } = Options::of(options)?;
        let watch = Watch {
            threads,
            progress: Some(progress),
            ..Watch::default()
        };
        settings.interrupt = Some(Arc::clone(&watch.stop));
        settings.cancel = Some(Arc::clone(&watch.stop));
        let (source, save_to) = (source.0.clone(), settings.autosave.clone());
        let task = match task {
            "fit" => Task::Fit,
            "draw" => Task::Draw,
            _ => Task::Reopen,
        };
        let outcome = watch.run(py, move |observe| {
            let saved = saved.map(|saved| match saved {
                Saved::Text(text) => SavedFit::parse(&text),
                Saved::File(path) => SavedFit::read(&path),
            });
            let run = match saved.transpose()? {
                Some(saved) if task != Task::Fit => {
                    run::Run::open(&source, settings, saved, observe)?
                }
                resume => run::Run::fit(&source, settings, resume, observe)?,
            };
            // Before the draws, so that Ctrl-C keeps the best fit so far.
            let saved = save_to.map(|path| run.save(&path).map(|()| path));
            let drawn = (task != Task::Reopen).then(|| run.draw(observe));
            Ok::<_, RunError>((run, saved.transpose(), drawn.transpose()?))
        })?;
        let (run, saved, drawn) = outcome.map_err(of_run)?;

        let results = PyDict::new(py);
        results.set_item("record", run.record())?;
        if let Some(drawn) = drawn {
            let saved_to = saved.as_ref().ok().and_then(Option::as_deref);
            let advice = run.advice().iter().map(|a| a.worded(as_argument, saved_to));
            let advice: Vec<String> = advice.collect();
            let mut warnings: Vec<_> = drawn.warnings.iter().map(categorise).collect();
            // The draws are in hand, so a failure to save loses nothing yet.
            let unsaved = saved.err().map(|error| error.worded(as_argument));
            warnings.extend(unsaved.map(|message| ("BviWarning", message)));
            let concerns = drawn.warnings.iter().find_map(|warning| match warning {
                Warning::NotGood { concerns, .. } => Some(&concerns[..]),
                _ => None,
            });
            results.set_item("text", run.summary(&drawn.sample, &advice))?;
            results.set_item("advice", advice)?;
            results.set_item("concerns", concerns.unwrap_or_default())?;
            results.set_item("warnings", warnings)?;
            results.set_item("columns", run.column_names())?;
            results.set_item("rows", Rows(Arc::new(drawn.rows)))?;
        }
        let inner = Arc::new(run);
        Ok((Self { inner, threads }, results))
    }

    fn to_json(&self, py: Python) -> PyResult<String> {
        self.lend(py, |run| run.to_json())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.lend(py, move |run| run.save(&path))?.map_err(of_run)
    }

    /// Returns a warning if rounding blurs the draws.
    fn write_csv(
        &self,
        rows: &Rows,
        path: PathBuf,
        options: &Bound<PyDict>,
    ) -> PyResult<Option<String>> {
        let (csv, rows) = (Options::of(options)?.csv, Arc::clone(&rows.0));
        let written = self.lend(options.py(), move |run| run.write_rows(&rows, &path, &csv))?;
        let warning = written.map_err(of_run)?;
        Ok(warning.map(|warning| warning.worded(as_argument)))
    }

    fn report(&self, py: Python, rows: &Rows, advice: Vec<String>) -> PyResult<String> {
        let rows = Arc::clone(&rows.0);
        let report = self.lend(py, move |run| {
            run.report(&Sample::of(run, &rows), &advice, &[], as_argument)
        })?;
        report.map_err(of_run)
    }
}

impl Run {
    /// Does `work` on as many threads as the fit had.
    fn lend<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&run::Run) -> T + Send + 'static,
    ) -> PyResult<T> {
        let run = Arc::clone(&self.inner);
        let watch = Watch {
            threads: self.threads,
            ..Watch::default()
        };
        watch.run(py, move |_| work(&run))
    }
}

/// The name of a warning's class in `bvi_stan.errors`, and its text.
fn categorise(warning: &Warning) -> (&'static str, String) {
    let class = match warning {
        Warning::NotGood { .. } | Warning::NoVerdict => "VerdictWarning",
        _ => "BviWarning",
    };
    (class, warning.worded(as_argument))
}

/// Fails if `path`, which `role` names, cannot be written or is one of `inputs`. A CSV's sidecar
/// is checked with it.
#[pyfunction]
pub fn check_outputs(
    role: &str,
    path: PathBuf,
    is_csv: bool,
    inputs: Vec<(String, PathBuf)>,
) -> PyResult<()> {
    let sidecar = CsvOptions::sidecar_path(&path).filter(|_| is_csv);
    let mut outputs: Vec<(&str, &Path)> = vec![(role, &path)];
    outputs.extend(sidecar.as_deref().map(|path| ("the CSV's sidecar", path)));
    let inputs: Vec<_> = inputs.iter().map(|(n, p)| (&**n, &**p)).collect();
    output::check_outputs(&outputs, &inputs).map_err(of_run)
}

#[pyfunction]
pub fn write_whole(path: PathBuf, text: &str) -> PyResult<()> {
    output::write_whole(&path, text).map_err(of_run)
}

/// The first lines that models have printed since the last call, and the number of all.
#[pyfunction]
pub fn take_printed() -> (Vec<String>, u64) {
    let printed = bvi_stan::stan::take_printed();
    (printed.lines, printed.total)
}
