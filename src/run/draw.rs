//! From the approximation to rows, in memory or in a CSV file.

use std::path::Path;
use std::sync::atomic::Ordering;

use super::approximation::Source;
use super::csv::{CsvFile, CsvOptions};
use super::rows::Rows;
use super::sample::Sampler;
use super::{Event, Observer, Run, RunError, Sample, Warning};
use crate::inference::correction::Correction;
use crate::{Draws, FitError, Resampling};

/// What became of the draws.
#[derive(Debug)]
#[non_exhaustive]
pub struct Drawn {
    /// Row after row, each with a value for every one of [`Run::column_names`]. Empty if the rows
    /// went to a file.
    pub rows: Vec<f64>,
    /// A bounded part of the rows, for the summary and the report.
    pub sample: Sample,
    /// What the user should know of the fit and of its draws.
    pub warnings: Vec<Warning>,
    /// How resampling went; `None` for plain draws.
    pub resampling: Option<Resampling>,
}

impl Run {
    /// Makes the draws and keeps them in memory. Every call gives the same ones.
    ///
    /// # Errors
    /// If the model fails or rejects almost every draw, or the draws do not fit in memory.
    pub fn draw(&self, observe: Observer) -> Result<Drawn, RunError> {
        let (draws, columns) = (self.loaded.settings.draws, self.column_names().len());
        let mut rows = Vec::new();
        rows.try_reserve_exact(draws.saturating_mul(columns))
            .map_err(|_| RunError::TooManyDraws { draws, columns })?;
        let drawn = self.stream(self.source()?, false, observe, |batch| {
            rows.extend_from_slice(batch);
            Ok(())
        })?;
        Ok(Drawn { rows, ..drawn })
    }

    /// Writes the same draws to CmdStan's CSV and its sidecar, a batch at a time, so that memory
    /// does not grow with their number. The path `-` is standard output.
    ///
    /// # Errors
    /// If the model fails or rejects almost every draw, or the file cannot be written.
    pub fn write_csv(
        &self,
        path: &Path,
        options: &CsvOptions,
        observe: Observer,
    ) -> Result<Drawn, RunError> {
        let mut file = CsvFile::create(self, path, options)?;
        let source = self.source()?;
        file.distinct =
            (source.resampling().map(|resampling| resampling.distinct)).or(file.distinct);
        let write = |batch: &[f64]| file.write(batch);
        let mut drawn = self.stream(source, options.sample_for_report, observe, write)?;
        drawn.warnings.extend(file.finish()?);
        Ok(drawn)
    }

    /// Writes the `rows` that [`Self::draw`] gave as [`Self::write_csv`] would have, and warns if
    /// rounding blurs them.
    ///
    /// # Errors
    /// If the file cannot be written.
    ///
    /// # Panics
    /// If `rows` does not have the length that `draw` gives.
    pub fn write_rows(
        &self,
        rows: &[f64],
        path: &Path,
        options: &CsvOptions,
    ) -> Result<Option<Warning>, RunError> {
        let (settings, width) = (&self.loaded.settings, self.column_names().len());
        assert_eq!(rows.len(), settings.draws * width, "rows of another run");
        let mut file = CsvFile::create(self, path, options)?;
        if settings.resample {
            // A repeated draw follows its first copy, and has its densities and parameters.
            let own = width - self.model().column_names().len() + self.model().parameter_count();
            let mut points: Vec<&[f64]> = rows.chunks(width).map(|row| &row[..own]).collect();
            points.dedup();
            file.distinct = Some(points.len());
        }
        file.write(rows)?;
        file.finish()
    }

    fn source(&self) -> Result<Box<dyn Source + '_>, RunError> {
        let loaded = &self.loaded;
        if let Some(rows) = self.correction().and_then(Correction::source) {
            return Ok(Box::new(rows));
        }
        let mut draws = self.plain_draws();
        if loaded.settings.resample {
            draws = draws.and_then(Draws::into_resampled);
        }
        Ok(Box::new(draws.map_err(|error| loaded.explain(error))?))
    }

    fn plain_draws(&self) -> Result<Draws<'_>, FitError> {
        let loaded = &self.loaded;
        let draws = (self.fitted.approximation).draws(&loaded.model, &loaded.settings, loaded.seed);
        Ok(draws?.finished(&self.finish))
    }

    /// Candidates for the CSV's row of means, the best first.
    pub(super) fn centres(&self) -> Result<Vec<Vec<f64>>, RunError> {
        let mut centres = self.correction().map_or_else(Vec::new, Correction::centres);
        let draws = self
            .plain_draws()
            .map_err(|error| self.loaded.explain(error))?;
        centres.extend(draws.centres());
        Ok(centres)
    }

    /// Hands the rows to `take`, a batch at a time.
    fn stream(
        &self,
        mut source: Box<dyn Source + '_>,
        for_report: bool,
        observe: Observer,
        mut take: impl FnMut(&[f64]) -> Result<(), RunError>,
    ) -> Result<Drawn, RunError> {
        let loaded = &self.loaded;
        let (total, cancel) = (loaded.settings.draws, loaded.settings.cancel.as_deref());
        let mut rows = Rows::new(&loaded.model, loaded.seed);
        let mut sampler = Sampler::new(self, total, for_report);
        while (rows.supply(&mut *source)).map_err(|error| loaded.explain(error))? {
            if cancel.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
                return Err(RunError::Cancelled);
            }
            let batch = rows.constrain()?;
            sampler.offer(batch);
            take(batch)?;
            let done = rows.count;
            observe(Event::Draws { done, total });
        }
        let resampling = source.resampling();
        let mut warnings = loaded.warnings.clone();
        warnings.extend(Warning::of_verdict(self.judgement()));
        let solves = source.failed_solves();
        warnings.extend((solves > 0).then_some(Warning::FailedSolves { solves }));
        warnings.extend(Warning::of_failures(rows.failures, total));
        warnings.extend(resampling.and_then(|found| Warning::of_resampling(found, total)));
        Ok(Drawn {
            rows: Vec::new(),
            sample: sampler.finish(),
            warnings,
            resampling,
        })
    }
}
