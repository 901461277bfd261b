//! The groups of flags that several commands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bvi_stan::run::{CsvOptions, Integration, Layout, ModelSource, Settings, Start};
use bvi_stan::stan::Engine;
use clap::builder::{OsStringValueParser, RangedU64ValueParser, TypedValueParser};
use clap::{Args, ValueEnum, ValueHint};

pub const DEFAULT_OUTPUT: &str = "output.csv";
pub const DEFAULT_DRAWS: usize = 1000;
pub const MOST_THREADS: u64 = 1024;

/// Which model to run, and on what.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Model")]
pub struct ModelFlags {
    /// A Stan program (.stan), or a library compiled with BridgeStan
    #[arg(long, value_name = "FILE")]
    pub model: PathBuf,
    /// What runs a Stan program [default: stanli, or bridgestan where stanli cannot]
    #[arg(long, value_enum)]
    pub engine: Option<EngineFlag>,
    /// Neither run nor write the generated quantities
    #[arg(long)]
    pub no_generated_quantities: bool,
    /// Never download anything
    #[arg(long)]
    pub offline: bool,
    /// A stanli library that is already present [env: BVI_STANLI_LIBRARY]
    #[arg(long, value_name = "FILE")]
    pub stanli_library: Option<PathBuf>,
    /// A folder to search for #include files; may be repeated
    #[arg(long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    pub include_path: Vec<PathBuf>,
    /// An argument for stanc, with --engine bridgestan; may be repeated
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    pub stanc_arg: Vec<String>,
    /// An argument for make, with --engine bridgestan; may be repeated
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    pub make_arg: Vec<String>,
    /// Threads that evaluate the model [default: all cores]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = count(1, MOST_THREADS))]
    pub threads: Option<usize>,
}

/// How the mixture is grown.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Fit")]
pub struct BoostingFlags {
    /// How components are added
    #[arg(long, value_enum, default_value_t)]
    pub algorithm: AlgorithmFlag,
    /// The form of each component's covariance
    #[arg(long, value_enum, default_value_t)]
    pub covariance: CovarianceFlag,
    /// Which variables to integrate out: auto, none, or names with commas between
    #[arg(long, value_name = "NAMES", default_value_t)]
    pub integrate_out: Integration,
    /// The most components in the mixture (the paper's T)
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = count(1, u32::MAX.into()))]
    pub max_components: Option<usize>,
    /// Stop fitting after this long, and write the best approximation so far
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, value_parser = seconds)]
    pub max_seconds: Option<Duration>,
}

/// The data that go in and the draws that come out.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Draws")]
pub struct DrawFlags {
    /// The model's data, as CmdStan's JSON or an R dump
    #[arg(long, value_name = "FILE", help_heading = "Model")]
    pub data: Option<PathBuf>,
    /// The CSV file to write, or - for standard output
    #[arg(long, value_name = "FILE", default_value = DEFAULT_OUTPUT)]
    pub output: PathBuf,
    /// How many draws to write
    #[arg(long, value_name = "N", default_value_t = DEFAULT_DRAWS, allow_negative_numbers = true,
        value_parser = count(0, u32::MAX.into()))]
    pub draws: usize,
    /// Seed of all randomness, recorded in the output [default: random]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = clap::value_parser!(u64))]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub correction: CorrectionFlags,
    /// Which of CmdStan's files to imitate
    #[arg(long, value_enum, default_value_t)]
    pub layout: LayoutFlag,
    /// Significant figures of each number [default: 8, or more if 8 would blur a column]
    #[arg(long, value_name = "N", allow_negative_numbers = true,
        value_parser = count(1, CsvOptions::MOST_FIGURES as u64))]
    pub sig_figs: Option<usize>,
    /// Print only warnings and errors
    #[arg(long, help_heading = None::<&str>)]
    pub quiet: bool,
    /// How progress, the summary, warnings and errors are written to standard error
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT", help_heading = None::<&str>)]
    pub message_format: MessageFormatFlag,
}

/// How the draws are corrected. With none of these, they are if the fit is not good.
#[derive(Args, Clone, Copy, Debug)]
pub struct CorrectionFlags {
    /// Correct the draws by Pareto-smoothed importance resampling
    #[arg(long)]
    pub resample: bool,
    /// Take the draws from exact MCMC that starts from the fit, even if the fit is good
    #[arg(long, conflicts_with = "resample")]
    pub polish: bool,
    /// Draw from the approximation alone, even if it is not good
    #[arg(long, conflicts_with = "polish")]
    pub no_polish: bool,
}

impl ModelFlags {
    pub fn source(&self) -> ModelSource {
        ModelSource::File(self.model.clone())
    }

    pub fn apply(&self, settings: &mut Settings) {
        let load = &mut settings.load;
        if let Some(engine) = self.engine {
            (load.engine, load.fall_back_to_bridgestan) = (engine.into(), false);
        }
        load.skip_generated_quantities = self.no_generated_quantities;
        load.offline = self.offline;
        load.stanli_library.clone_from(&self.stanli_library);
        load.include_paths.clone_from(&self.include_path);
        load.stanc_args.clone_from(&self.stanc_arg);
        load.make_args.clone_from(&self.make_arg);
    }
}

impl BoostingFlags {
    pub fn apply(&self, settings: &mut Settings) {
        settings.algorithm = self.algorithm.into();
        settings.covariance = self.covariance.into();
        settings.integrate_out = self.integrate_out.clone();
        settings.max_components = self.max_components;
        settings.max_time = self.max_seconds;
    }
}

impl DrawFlags {
    pub fn apply(&self, settings: &mut Settings) {
        settings.load.data.clone_from(&self.data);
        settings.draws = self.draws;
        settings.seed = self.seed;
        settings.resample = self.correction.resample;
        settings.polish = self.correction.polish;
        settings.correct = !self.correction.no_polish;
    }

    pub fn csv(&self) -> CsvOptions {
        let mut options = CsvOptions::default();
        options.layout = match self.layout {
            LayoutFlag::Variational => Layout::Variational,
            LayoutFlag::Sample => Layout::Sample,
        };
        options.sig_figs = self.sig_figs;
        options
    }
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
pub enum LayoutFlag {
    /// ADVI's file, whose first row is the mean and not a draw
    #[default]
    Variational,
    /// One chain of the sampler, for tools that refuse ADVI's file
    Sample,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum MessageFormatFlag {
    /// For a person
    #[default]
    Text,
    /// For a program: one JSON object on each line
    Json,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum EngineFlag {
    /// Starts at once and needs no C++ compiler
    Stanli,
    /// Compiles the program; runs the whole language
    Bridgestan,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum AlgorithmFlag {
    /// Boosting with exploration, refinement and its own stopping rule
    #[default]
    Boost,
    /// The algorithm as published
    Paper,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum CovarianceFlag {
    /// Chosen by the number of parameters
    #[default]
    Auto,
    /// Every correlation
    Dense,
    /// A diagonal and a few directions
    LowRank,
    /// No correlations within a component
    Diagonal,
}

/// Where the search for the posterior starts.
#[derive(Clone, Debug, PartialEq)]
pub enum InitFlag {
    Radius(f64),
    File(PathBuf),
}

impl InitFlag {
    pub fn parser() -> impl TypedValueParser<Value = Self> {
        OsStringValueParser::new().try_map(Self::parse)
    }

    /// Only a whole number is a radius, so `0i.json` is a file.
    pub fn parse(text: OsString) -> Result<Self, &'static str> {
        match text.to_str().and_then(|text| text.parse::<f64>().ok()) {
            Some(radius) if radius.is_finite() && radius >= 0.0 => Ok(Self::Radius(radius)),
            Some(_) => Err("a radius must be a finite number, zero or more"),
            None => Ok(Self::File(text.into())),
        }
    }

    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::Radius(_) => None,
            Self::File(path) => Some(path),
        }
    }
}

impl From<InitFlag> for Start {
    fn from(flag: InitFlag) -> Self {
        match flag {
            InitFlag::Radius(radius) => Self::Radius(radius),
            InitFlag::File(path) => Self::File(path),
        }
    }
}

impl From<EngineFlag> for Engine {
    fn from(flag: EngineFlag) -> Self {
        match flag {
            EngineFlag::Stanli => Self::Stanli,
            EngineFlag::Bridgestan => Self::BridgeStan,
        }
    }
}

impl From<AlgorithmFlag> for bvi_stan::Algorithm {
    fn from(flag: AlgorithmFlag) -> Self {
        match flag {
            AlgorithmFlag::Boost => Self::Boost,
            AlgorithmFlag::Paper => Self::Paper,
        }
    }
}

impl From<CovarianceFlag> for bvi_stan::CovarianceKind {
    fn from(flag: CovarianceFlag) -> Self {
        match flag {
            CovarianceFlag::Auto => Self::Auto,
            CovarianceFlag::Dense => Self::Dense,
            CovarianceFlag::LowRank => Self::LowRank,
            CovarianceFlag::Diagonal => Self::Diagonal,
        }
    }
}

/// A choice as it is typed on the command line.
pub fn spelling(choice: impl ValueEnum) -> String {
    let value = choice.to_possible_value();
    value.map_or_else(String::new, |value| value.get_name().to_owned())
}

fn count(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least..=most)
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    // Longer than any run, and short enough to be added to a clock reading.
    const CENTURY: f64 = 3.2e9;
    match text.parse::<f64>() {
        Ok(seconds) if seconds > 0.0 => Ok(Duration::from_secs_f64(seconds.min(CENTURY))),
        _ => Err("expected a number of seconds above zero"),
    }
}
