//! A Stan program with its data, on either engine.

use std::fmt;
use std::fs;
use std::path::Path;

use bridgestan::BridgeStanError;

use super::cache::Key;
use super::constrain::Shortened;
use super::data::{Data, DataFile};
use super::error::{OTHER_ENGINE, model_message};
use super::ffi::Instance;
use super::program::Program;
use super::stanli::{self, Stanli};
use super::{Engine, LoadOptions, StanError, compiled};
use crate::{Target, TargetError};

/// A Stan program with its data. Threads may share it.
pub struct Model {
    pub(super) instance: Instance,
    pub(super) origin: Origin,
    name: String,
    column_names: Vec<String>,
    unconstrained_names: Vec<String>,
}

pub(super) enum Origin {
    Stanli(Box<Shortened>),
    Compiled {
        /// `None` for a library that the user built.
        program: Option<Program>,
        fingerprint: Fingerprint,
    },
}

/// Hashes, in hexadecimal, that tell whether two runs had the same posterior. Comments, layout
/// and the data file's format do not change them. A compiled library is hashed as a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fingerprint {
    /// Of the program, with its includes.
    pub program: String,
    /// Of the values of the data variables.
    pub data: String,
}

impl Model {
    /// Loads a Stan program, or a library compiled with BridgeStan (`.so`, `.dylib` or `.dll`).
    pub fn load(path: impl AsRef<Path>, options: &LoadOptions) -> Result<Self, StanError> {
        Self::load_with_notices(path, options, |_| {})
    }

    /// As [`load`](Self::load), with a sentence for the user before each slow step.
    pub fn load_with_notices(
        path: impl AsRef<Path>,
        options: &LoadOptions,
        mut notice: impl FnMut(&str),
    ) -> Result<Self, StanError> {
        let path = path.as_ref();
        if compiled::is_library(path) {
            return Self::from_library(path, DataFile::of(options)?, options.seed);
        }
        Self::from_program(&Program::read(path, options)?, options, &mut notice)
    }

    /// Gives `program` its data, with a sentence for the user before each slow step. The program
    /// is compiled for the first data set only.
    pub fn from_program(
        program: &Program,
        options: &LoadOptions,
        mut notice: impl FnMut(&str),
    ) -> Result<Self, StanError> {
        let (program, file) = (program.clone(), DataFile::of(options)?);
        match options.engine {
            Engine::Stanli => Self::interpret(program, file, options, &mut notice),
            Engine::BridgeStan => Self::compile(program, file, options, &mut notice),
        }
    }

    fn interpret(
        program: Program,
        file: DataFile,
        options: &LoadOptions,
        notice: &mut dyn FnMut(&str),
    ) -> Result<Self, StanError> {
        if let Some(argument) = options.compiler_argument() {
            return Err(StanError::Engine(format!(
                "the argument `{argument}` for stanc or make needs {OTHER_ENGINE}"
            )));
        }
        let stanli = Stanli::open(options, notice)?;
        let manifest = stanli.manifest(&program, &program.source)?;
        let mut data = Data::bind(file, program.declarations("data"))?;
        let instance = stanli.build(&manifest, &mut data, options.seed, notice)?;
        let shortened = Shortened::new(stanli, program, data, options.seed);
        Ok(Self::new(instance, Origin::Stanli(Box::new(shortened))))
    }

    fn compile(
        program: Program,
        file: DataFile,
        options: &LoadOptions,
        notice: &mut dyn FnMut(&str),
    ) -> Result<Self, StanError> {
        let library = compiled::library(&program, options, notice)?;
        let mut data = Data::bind(file, program.declarations("data"))?;
        let instance = compiled::instantiate(&library, Some(&program), &mut data, options.seed)?;
        let origin = Origin::Compiled {
            fingerprint: Fingerprint::of(&program, &data),
            program: Some(program),
        };
        Ok(Self::new(instance, origin))
    }

    fn from_library(path: &Path, file: DataFile, seed: u32) -> Result<Self, StanError> {
        let content = fs::read(path).map_err(StanError::file(path))?;
        let mut data = Data::bind(file, None)?;
        let instance = compiled::instantiate(path, None, &mut data, seed)?;
        let origin = Origin::Compiled {
            fingerprint: Fingerprint {
                program: Key::default().add(content).hex(),
                data: data.fingerprint(),
            },
            program: None,
        };
        Ok(Self::new(instance, origin))
    }

    fn new(mut instance: Instance, origin: Origin) -> Self {
        let split = |names: &str| {
            names
                .split_terminator(',')
                .map(str::to_owned)
                .collect::<Vec<_>>()
        };
        let mut unconstrained_names = split(instance.param_unc_names());
        let name = match origin.program() {
            Some(program) => {
                put_in_memory_order(&mut unconstrained_names, program);
                format!("{}_model", program.name)
            }
            None => instance.name().unwrap_or("model").to_owned(),
        };
        Self {
            column_names: split(instance.param_names(true, true)),
            unconstrained_names,
            name,
            instance,
            origin,
        }
    }

    /// The name that CmdStan would give it: `nodal_model` for `nodal.stan`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The engine that runs it.
    pub fn engine(&self) -> Engine {
        match self.origin {
            Origin::Stanli(_) => Engine::Stanli,
            Origin::Compiled { .. } => Engine::BridgeStan,
        }
    }

    /// Identifies the program and the data.
    pub fn fingerprint(&self) -> Fingerprint {
        match &self.origin {
            Origin::Stanli(shortened) => Fingerprint::of(&shortened.program, &shortened.data),
            Origin::Compiled { fingerprint, .. } => fingerprint.clone(),
        }
    }

    /// Parameters, transformed parameters and generated quantities, as CmdStan names and orders
    /// them.
    pub fn column_names(&self) -> &[String] {
        &self.column_names
    }

    /// How many of the leading columns are parameters.
    pub fn parameter_count(&self) -> usize {
        self.instance.param_num(false, false)
    }

    /// A name for each coordinate of the unconstrained space.
    pub fn unconstrained_names(&self) -> &[String] {
        &self.unconstrained_names
    }

    /// Whether the log density lacks constants: stanli drops those of `~` statements and of
    /// `_lupdf` and `_lupmf` calls, where the program has any.
    pub fn drops_constants(&self) -> bool {
        self.is_proportional() && self.origin.program().is_some_and(Program::drops_constants)
    }

    /// stanli can only drop constants. A compiled model keeps them, as CmdStan's `log_p__` does,
    /// which also lets it give a density without automatic differentiation.
    fn is_proportional(&self) -> bool {
        self.engine() == Engine::Stanli
    }

    /// The model's message, with positions in the user's own files.
    pub(super) fn explain(&self, error: BridgeStanError) -> TargetError {
        let message = model_message(error);
        match &self.origin {
            Origin::Stanli(_) if stanli::is_unsupported(&message) => {
                TargetError::Fatal(stanli::unsupported(&message).to_string())
            }
            Origin::Compiled {
                program: Some(program),
                ..
            } => match program.raised_fatal_error(&message) {
                true => TargetError::Fatal(program.relocate(&message)),
                false => TargetError::Rejected(program.relocate(&message)),
            },
            _ => TargetError::Rejected(message),
        }
    }
}

impl Target for Model {
    fn dimension(&self) -> usize {
        self.unconstrained_names.len()
    }

    fn log_density_gradient(
        &self,
        point: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64, TargetError> {
        self.instance
            .log_density_gradient(point, self.is_proportional(), true, gradient)
            .map_err(|error| self.explain(error))
    }

    fn log_density(&self, point: &[f64]) -> Result<f64, TargetError> {
        self.instance
            .log_density(point, self.is_proportional(), true)
            .map_err(|error| self.explain(error))
    }

    fn variables(&self) -> Vec<std::ops::Range<usize>> {
        let same = |a: &String, b: &String| a.split('.').next() == b.split('.').next();
        let mut end = 0;
        let range = |names: &[String]| {
            end += names.len();
            end - names.len()..end
        };
        self.unconstrained_names.chunk_by(same).map(range).collect()
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Model")
            .field("name", &self.name)
            .field("engine", &self.engine())
            .finish_non_exhaustive()
    }
}

impl Origin {
    fn program(&self) -> Option<&Program> {
        match self {
            Self::Stanli(shortened) => Some(&shortened.program),
            Self::Compiled { program, .. } => program.as_ref(),
        }
    }
}

impl Fingerprint {
    fn of(program: &Program, data: &Data) -> Self {
        Self {
            program: program.fingerprint(),
            data: data.fingerprint(),
        }
    }
}

/// Stan lists unconstrained names with the first index fastest, but lays an array out one element
/// after another.
fn put_in_memory_order(names: &mut [String], program: &Program) {
    let variable = |name: &str| name.split(['.', ':']).next().unwrap_or_default().len();
    let declarations = program.declarations("parameters").unwrap_or_default();
    for group in names.chunk_by_mut(|a, b| a[..variable(a)] == b[..variable(b)]) {
        let name = &group[0][..variable(&group[0])];
        let declared = declarations
            .iter()
            .find(|d| d.name == name)
            .map(|d| &d.declared);
        if let Some(declared) = declared.filter(|d| d.array_rank > 0 && d.sizes.len() > 1) {
            group.sort_by_cached_key(|name| {
                let indices = name.split(['.', ':']).skip(1).take(declared.array_rank);
                indices
                    .map(|index| index.parse().unwrap_or(0))
                    .collect::<Vec<usize>>()
            });
        }
    }
}
