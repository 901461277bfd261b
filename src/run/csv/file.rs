//! A CSV on its way to disk: rows are formatted on all threads while earlier ones are written.

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::header::{Header, Timings, footer};
use super::precision::{PILOT_ROWS, Ranges, default_figures};
use super::{CsvOptions, Layout};
use crate::output::files::WholeFile;
use crate::output::number::{Lines, MOST_FIGURES};
use crate::output::{FileError, write_whole};
use crate::run::rows::{LEADING, Shape, mean_row};
use crate::run::{Run, RunError, Warning};

pub struct CsvFile<'a> {
    run: &'a Run,
    path: &'a Path,
    options: &'a CsvOptions,
    /// The number of different points among the rows, if they are resampled.
    pub distinct: Option<usize>,
    out: WholeFile,
    shape: Shape,
    /// The header states the figures, so rows wait in `pilot` until those are decided.
    figures: Option<usize>,
    pilot: Vec<f64>,
    parameters: Ranges,
    /// The text of each block. One batch's is written while the next one's is made.
    waiting: Vec<Lines>,
    spare: Vec<Lines>,
    start: Instant,
    write_time: Duration,
}

impl<'a> CsvFile<'a> {
    pub fn create(run: &'a Run, path: &'a Path, options: &'a CsvOptions) -> Result<Self, RunError> {
        let shape = Shape::of(run.model());
        let buffers = || (0..shape.blocks).map(|_| Lines::default()).collect();
        Ok(Self {
            run,
            path,
            options,
            distinct: run.correction().and_then(|it| it.distinct()),
            out: WholeFile::create(path).map_err(FileError::at(path))?,
            shape,
            figures: None,
            pilot: Vec::new(),
            parameters: Ranges::new(run.model().parameter_count()),
            waiting: buffers(),
            spare: buffers(),
            start: Instant::now(),
            write_time: Duration::ZERO,
        })
    }

    /// Adds any number of whole rows.
    pub fn write(&mut self, mut rows: &[f64]) -> Result<(), RunError> {
        for row in rows.chunks(self.shape.width) {
            self.parameters.offer(&row[LEADING..]);
        }
        let room = PILOT_ROWS * self.shape.width - self.pilot.len();
        if self.figures.is_none() {
            let pilot = rows.split_off(..room.min(rows.len()));
            self.pilot.extend(pilot.unwrap_or_default());
        }
        if rows.is_empty() {
            return Ok(());
        }
        let figures = self.begin()?;
        self.format(rows, figures)
    }

    /// Puts the file and its sidecar in place.
    pub fn finish(mut self) -> Result<Option<Warning>, RunError> {
        let (run, path) = (self.run, self.path);
        let figures = self.begin()?;
        self.exchange(&[], figures).map_err(FileError::at(path))?;
        let footer = footer(&Timings {
            load: run.loaded.time,
            fit: run.history.time,
            draw: self.start.elapsed() - self.write_time,
            write: self.write_time,
        });
        (self.out.write_all(footer.as_bytes())).map_err(FileError::at(path))?;
        // The sidecar goes first: whoever sees the CSV may open it at once.
        if let Some(sidecar) = CsvOptions::sidecar_path(path) {
            let text = self.header(figures).sidecar(path);
            // Replacing a file takes milliseconds, and a second run seldom changes this one.
            if !sidecar.is_file()
                || std::fs::read(&sidecar).ok().as_deref() != Some(text.as_bytes())
            {
                write_whole(&sidecar, text)?;
            }
        }
        self.out.commit().map_err(FileError::at(path))?;
        let blurred = self.parameters.blurred_at(figures);
        Ok(blurred.map(|(column, enough)| Warning::Rounding {
            column: run.model().column_names()[column].clone(),
            written: figures,
            enough,
        }))
    }

    fn header(&self, sig_figs: usize) -> Header<'a> {
        Header {
            run: self.run,
            layout: self.options.layout,
            sig_figs,
            distinct: self.distinct,
        }
    }

    /// Returns the figures. The first call decides them, and writes all that waited for that.
    fn begin(&mut self) -> Result<usize, RunError> {
        if let Some(figures) = self.figures {
            return Ok(figures);
        }
        let pilot = std::mem::take(&mut self.pilot);
        let figures = match self.options.sig_figs {
            Some(figures) => figures.clamp(1, MOST_FIGURES),
            None => default_figures(&pilot, self.shape.width),
        };
        self.figures = Some(figures);
        let header = self.header(figures).text();
        (self.out.write_all(header.as_bytes())).map_err(FileError::at(self.path))?;
        if self.options.layout == Layout::Variational {
            let centres = self.run.centres()?;
            let row = mean_row(self.run.model(), &centres, self.run.seed())?;
            self.format(&row, figures)?;
        }
        self.format(&pilot, figures)?;
        Ok(figures)
    }

    fn format(&mut self, rows: &[f64], figures: usize) -> Result<(), RunError> {
        let mut batches = rows.chunks(self.shape.rows_per_batch() * self.shape.width);
        let written = batches.try_for_each(|batch| self.exchange(batch, figures));
        Ok(written.map_err(FileError::at(self.path))?)
    }

    /// Formats `batch` and writes the one before it.
    fn exchange(&mut self, batch: &[f64], figures: usize) -> io::Result<()> {
        let start = Instant::now();
        let width = self.shape.width;
        let blocks = batch.par_chunks(self.shape.rows_per_block * width);
        self.spare.iter_mut().for_each(Lines::clear);
        let (written, ()) = rayon::join(
            || (self.waiting.iter()).try_for_each(|lines| self.out.write_all(lines.as_bytes())),
            || {
                blocks.zip(&mut self.spare).for_each(|(block, lines)| {
                    (block.chunks(width)).for_each(|row| lines.push(row, figures));
                });
            },
        );
        std::mem::swap(&mut self.waiting, &mut self.spare);
        self.write_time += start.elapsed();
        written
    }
}
