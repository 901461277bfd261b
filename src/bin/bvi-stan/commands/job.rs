//! What fitting and drawing share: the loaded model, and the way from a mixture to the CSV.

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bvi_stan::stan::{LoadOptions, Model};
use bvi_stan::{Draws, Resampling};

use crate::columns::Column;
use crate::files::{self, Named, WholeFile, cannot_write};
use crate::flags::{DrawFlags, ModelFlags};
use crate::formats::draws_csv::{self, Approximation, Header, Layout, Timings};
use crate::formats::saved_fit;
use crate::rows::{Failures, Ranges, Rows, Sampler};
use crate::terminal::progress::Progress;
use crate::terminal::{counted, failure, say, summary};

/// As large as a main thread's, since a Stan function may recurse.
const STACK_BYTES: usize = 8 << 20;

pub struct Job<'a> {
    pub model: Model,
    pub flags: &'a DrawFlags,
    pub seed: u64,
    /// The seed of transformed data.
    pub model_seed: u32,
    start: Instant,
    load_time: Duration,
}

/// What became of the draws.
pub struct Written {
    pub sample: Vec<Column>,
    failures: Failures,
    ranges: Ranges,
    resampling: Option<Resampling>,
}

/// Checks the CSV, its sidecar and `outputs` against the model, its data and `inputs`.
pub fn check_files(
    model: &ModelFlags,
    flags: &DrawFlags,
    outputs: &[(&str, Option<&Path>)],
    inputs: &[(&str, Option<&Path>)],
) -> Result<()> {
    fn given<'a>(lists: [&[(&'a str, Option<&'a Path>)]; 2]) -> Vec<Named<'a>> {
        let files = lists.into_iter().flatten();
        files
            .filter_map(|&(name, path)| Some((name, path?)))
            .collect()
    }
    let sidecar = draws_csv::sidecar_path(&flags.output);
    let csv = [
        ("--output", Some(flags.output.as_path())),
        ("the sidecar of --output", sidecar.as_deref()),
    ];
    let sources = [
        ("--model", Some(model.model.as_path())),
        ("--data", flags.data.as_deref()),
        ("--stanli-library", model.stanli_library.as_deref()),
    ];
    files::check_outputs(&given([&csv, outputs]), &given([&sources, inputs]))
}

impl<'a> Job<'a> {
    /// Starts the threads and loads the model.
    pub fn new(model: &ModelFlags, flags: &'a DrawFlags) -> Result<Self> {
        Self::load(model, flags, None)
    }

    /// The same for the posterior that the fit in `path` approximates.
    pub fn with_saved_fit(
        model: &ModelFlags,
        flags: &'a DrawFlags,
        path: &Path,
    ) -> Result<(Self, Approximation)> {
        let (approximation, origin) = saved_fit::read(path)?;
        let job = Self::load(model, flags, Some(origin.seed))?;
        origin.check(path, &approximation.mixture, &job.model)?;
        Ok((job, approximation))
    }

    fn load(source: &ModelFlags, flags: &'a DrawFlags, model_seed: Option<u32>) -> Result<Self> {
        let start = Instant::now();
        rayon::ThreadPoolBuilder::new()
            .num_threads(source.threads.unwrap_or(0))
            .stack_size(STACK_BYTES)
            .use_current_thread()
            .build_global()
            .context("cannot start the threads; lower --threads")?;
        // 31 bits, so that R can hold it as an integer.
        let seed = (flags.seed).unwrap_or_else(|| (rand::random::<u32>() >> 1).into());
        let model_seed = model_seed.unwrap_or(seed as u32);

        let mut options = LoadOptions::default();
        options.data.clone_from(&flags.data);
        options.seed = model_seed;
        options.engine = source.engine.into();
        options.offline = source.offline;
        options.stanli_library.clone_from(&source.stanli_library);
        options.include_paths.clone_from(&source.include_path);
        options.stanc_args.clone_from(&source.stanc_arg);
        options.make_args.clone_from(&source.make_arg);
        let model = Model::load_with_notices(&source.model, &options, |notice| {
            if !flags.quiet {
                say(notice);
            }
        });
        Ok(Self {
            model: model.inspect_err(|_| summary::printed())?,
            flags,
            seed,
            model_seed,
            start,
            load_time: start.elapsed(),
        })
    }

    /// Writes the CSV and its sidecar, and keeps a sample of up to `sampled_columns` columns.
    pub fn write_draws(
        &self,
        approximation: &Approximation,
        fit_time: Duration,
        sampled_columns: usize,
    ) -> Result<Written> {
        let start = Instant::now();
        let Self { model, flags, .. } = self;
        let mixture = &approximation.mixture;
        let explain = |error| failure::explain(error, model, false);
        let unwritable =
            |error: io::Error| anyhow::Error::new(error).context(cannot_write(&flags.output));
        let draw = if flags.resample {
            Draws::resampled
        } else {
            Draws::new
        };
        let mut draws = draw(model, mixture, flags.draws, self.seed).map_err(explain)?;
        let header = Header {
            model,
            approximation,
            layout: flags.layout,
            draws: flags.draws,
            data: flags.data.as_deref(),
            seed: self.seed,
            model_seed: self.model_seed,
            sig_figs: flags.sig_figs,
            resampling: draws.resampling(),
        };
        let mut csv = WholeFile::create(&flags.output).map_err(unwritable)?;
        csv.write_all(header.text().as_bytes())
            .map_err(unwritable)?;

        let mut rows = Rows::new(model, self.seed, flags.sig_figs);
        let mut sampler = Sampler::new(model, flags.draws, sampled_columns);
        let mut ranges = Ranges::new(model.parameter_count());
        let mut progress = Progress::new(flags.quiet);
        if flags.layout == Layout::Variational {
            rows.constrain_mean(mixture)?;
            rows.write(&mut csv).map_err(unwritable)?;
        }
        while rows.supply(&mut draws).map_err(explain)? {
            for row in rows.constrain()? {
                sampler.offer(row);
                ranges.offer(row);
            }
            rows.write(&mut csv).map_err(unwritable)?;
            progress.rows(rows.count, flags.draws);
        }
        rows.write(&mut csv).map_err(unwritable)?;

        let footer = draws_csv::footer(&Timings {
            load: self.load_time,
            fit: fit_time,
            draw: start.elapsed() - rows.write_time,
            write: rows.write_time,
        });
        csv.write_all(footer.as_bytes()).map_err(unwritable)?;
        // The sidecar goes first: whoever sees the CSV may open it at once.
        if let Some(sidecar) = draws_csv::sidecar_path(&flags.output) {
            let text = header.sidecar(&flags.output);
            // Replacing a file takes milliseconds, and a second run seldom changes this one.
            if !sidecar.is_file()
                || std::fs::read(&sidecar).ok().as_deref() != Some(text.as_bytes())
            {
                files::write_whole(&sidecar, text)?;
            }
        }
        csv.commit().map_err(unwritable)?;
        Ok(Written {
            sample: sampler.finish(),
            failures: rows.failures,
            ranges,
            resampling: header.resampling,
        })
    }

    /// How many columns the closing table needs.
    pub fn summarised_columns(&self) -> usize {
        if self.flags.quiet {
            0
        } else {
            summary::TABLE_LINES
        }
    }

    /// The closing words. `details` adds a command's own, unless the run is quiet.
    pub fn summarise(&self, approximation: &Approximation, written: &Written, details: impl Fn()) {
        let DrawFlags { quiet, draws, .. } = *self.flags;
        if !quiet {
            summary::printed();
            summary::table(&written.sample, &self.model, draws);
        }
        match &approximation.assessment {
            Some(assessment) if quiet => summary::warn_unless_good(assessment),
            Some(assessment) => summary::verdict(assessment),
            None => say(
                "Warning: this fit was saved in the middle of a run and has no verdict. \
                 Finish it with --resume.",
            ),
        }
        if !quiet {
            details();
        }
        summary::warn_of_failures(&written.failures, draws);
        summary::warn_of_rounding(&written.ranges, &self.model, self.flags.sig_figs);
        let mut what = counted(draws, "draw");
        if let Some(resampling) = &written.resampling {
            summary::warn_of_resampling(resampling, draws);
            let Resampling { pool, distinct, .. } = resampling;
            what += &format!(" (resampled from {pool}; {distinct} distinct)");
        }
        if !quiet {
            let (output, seconds) = (self.flags.output.display(), self.start.elapsed());
            say(format_args!(
                "Wrote {what} to {output}, {:.2} s in all.",
                seconds.as_secs_f64()
            ));
        }
    }
}
