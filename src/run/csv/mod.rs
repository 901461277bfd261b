//! CmdStan's CSV, written a batch of rows at a time.

mod file;
mod header;
mod precision;

use std::path::{Path, PathBuf};

pub use file::CsvFile;

use crate::output::is_stream;
use crate::output::number::MOST_FIGURES;

/// The release of CmdStan whose formats these are.
pub const CMDSTAN_VERSION: [(&str, u32); 3] = [("major", 2), ("minor", 37), ("patch", 0)];

/// Which of CmdStan's files to imitate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// ADVI's file, whose first row is the mean and not a draw.
    #[default]
    Variational,
    /// One chain of the sampler, for tools that refuse ADVI's file.
    Sample,
}

/// How a CSV is written. Start from the default and change fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CsvOptions {
    /// Which of CmdStan's files to imitate.
    pub layout: Layout,
    /// Significant figures, kept between 1 and [`Self::MOST_FIGURES`]. Without it 8, or more if 8
    /// would blur a column.
    pub sig_figs: Option<usize>,
    /// Keep as many columns in [`Drawn::sample`](super::Drawn::sample) as a report examines, and
    /// not just those of the summary.
    pub sample_for_report: bool,
}

impl CsvOptions {
    /// The most significant figures that can be asked for, as in CmdStan.
    pub const MOST_FIGURES: usize = MOST_FIGURES;

    /// The file that is written beside a CSV: `out_config.json` for `out.csv`. A stream has none.
    pub fn sidecar_path(csv: &Path) -> Option<PathBuf> {
        let mut name = csv.file_stem()?.to_owned();
        name.push("_config.json");
        (!is_stream(csv)).then(|| csv.with_file_name(name))
    }
}
