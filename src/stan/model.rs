//! A Stan program with its data, on either engine.

use std::fmt;
use std::fs;
use std::path::Path;
use std::sync::OnceLock;

use bridgestan::BridgeStanError;

use super::cache::Key;
use super::data::{Data, DataFile};
use super::error::{NOT_COMPILED, OTHER_ENGINE, model_message};
use super::ffi::Instance;
use super::program::Program;
use super::program::outline::Block;
use super::stanli::{self, Built, Constants, Interpreted, Stanli};
use super::{Engine, LoadOptions, StanError, compiled};
use crate::{Target, TargetError};

/// A Stan program with its data. Threads may share it.
pub struct Model {
    pub(super) instance: Instance,
    /// stanli's instance for rows, where that is a separate one; see [`Built::gated`].
    pub(super) gated: Option<Instance>,
    pub(super) origin: Origin,
    /// `None` for a library that the user built.
    pub(super) program: Option<Program>,
    pub(super) has_generated: bool,
    constants: OnceLock<Constants>,
    doubt: Option<String>,
    name: String,
    column_names: Vec<String>,
    unconstrained_names: Vec<String>,
}

pub(super) enum Origin {
    Stanli(Box<Interpreted>),
    Compiled(Fingerprint),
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
            return Self::from_library(path, options);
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
        let file = DataFile::of(options)?;
        let bind = || Data::bind(file, program.declarations(Block::Data));
        if options.engine == Engine::BridgeStan {
            let library = compiled::library(program, options, None, &mut notice)?;
            return Self::from_compiled(program, &library, &mut bind()?, options);
        }
        if let Some(argument) = options.compiler_argument() {
            return Err(StanError::Engine(format!(
                "the argument `{argument}` for stanc or make needs {OTHER_ENGINE}"
            )));
        }
        let stanli = Stanli::open(options, &mut notice)?;
        stanli.check(program)?;
        let mut data = bind()?;
        let last = match options.skip_generated_quantities {
            true => Block::Model,
            false => Block::GeneratedQuantities,
        };
        // This is settled before stanli builds the program, since it may also crash on it.
        let doubt = stanli::doubt(program, last);
        let mut obstacle = None;
        if let Some(doubt) = &doubt {
            if options.fall_back_to_bridgestan {
                match Self::compile_instead(program, &mut data, options, doubt, &mut notice)? {
                    Ok(model) => return Ok(model),
                    Err(why) => obstacle = Some(why),
                }
            }
            let why = (obstacle.as_ref()).map_or(String::new(), |why| format!("\n{why}"));
            notice(&format!("Going on with stanli, although {doubt}.{why}"));
        }
        let mut interpreted = Interpreted::new(stanli, program.clone(), data, options.seed);
        match interpreted.build(last) {
            Ok(Built {
                instance,
                gated,
                is_slow,
            }) => {
                if is_slow {
                    notice(
                        "stanli runs part of this program slowly; the bridgestan engine may be faster",
                    );
                }
                let origin = Origin::Stanli(Box::new(interpreted));
                let model = Self::new(instance, gated, origin, Some(program), options);
                Ok(Self { doubt, ..model })
            }
            // Whatever keeps BridgeStan from running, the error still says what stanli lacks.
            Err(StanError::Unsupported(reason)) if options.fall_back_to_bridgestan => {
                let first_line = reason.lines().next().unwrap_or_default();
                let why = format!("stanli cannot run it: {}", first_line.trim_end_matches('.'));
                let data = &mut interpreted.data;
                let compiled = match obstacle {
                    Some(obstacle) => Err(obstacle),
                    None => Self::compile_instead(program, data, options, &why, &mut notice)?,
                };
                compiled.map_err(|why| StanError::Unsupported(format!("{reason}\n{why}")))
            }
            Err(error) => Err(error),
        }
    }

    /// The outer error is a fault of the data. The inner one says what kept BridgeStan from running.
    fn compile_instead(
        program: &Program,
        data: &mut Data,
        options: &LoadOptions,
        why: &str,
        notice: &mut dyn FnMut(&str),
    ) -> Result<Result<Self, String>, StanError> {
        if !compiled::has_tools() {
            return Ok(Err(format!(
                "{NOT_COMPILED}: that needs GNU make and a C++ compiler."
            )));
        }
        let library = compiled::library(program, options, Some(why), notice);
        match library.and_then(|library| Self::from_compiled(program, &library, data, options)) {
            Err(error @ StanError::Data(_)) => Err(error),
            other => Ok(other.map_err(|error| format!("{NOT_COMPILED}: {error}"))),
        }
    }

    fn from_compiled(
        program: &Program,
        library: &Path,
        data: &mut Data,
        options: &LoadOptions,
    ) -> Result<Self, StanError> {
        let instance = compiled::instantiate(library, Some(program), data, options.seed)?;
        let origin = Origin::Compiled(Fingerprint::of(program, data));
        Ok(Self::new(instance, None, origin, Some(program), options))
    }

    fn from_library(path: &Path, options: &LoadOptions) -> Result<Self, StanError> {
        let mut data = Data::bind(DataFile::of(options)?, None)?;
        let content = fs::read(path).map_err(StanError::file(path))?;
        let instance = compiled::instantiate(path, None, &mut data, options.seed)?;
        let origin = Origin::Compiled(Fingerprint {
            program: Key::default().add(content).hex(),
            data: data.fingerprint(),
        });
        Ok(Self::new(instance, None, origin, None, options))
    }

    fn new(
        mut instance: Instance,
        gated: Option<Instance>,
        origin: Origin,
        program: Option<&Program>,
        options: &LoadOptions,
    ) -> Self {
        let split = |names: &str| {
            names
                .split_terminator(',')
                .map(str::to_owned)
                .collect::<Vec<_>>()
        };
        let mut unconstrained_names = split(instance.param_unc_names());
        let name = match program {
            Some(program) => {
                put_in_memory_order(&mut unconstrained_names, program);
                format!("{}_model", program.name)
            }
            None => instance.name().unwrap_or("model").to_owned(),
        };
        // On stanli, skipped generated quantities are not part of the instances at all.
        let has_generated = !options.skip_generated_quantities || gated.is_some();
        let mut column_names = split(
            gated
                .as_ref()
                .unwrap_or(&instance)
                .param_names(true, has_generated),
        );
        if gated.is_some() {
            column_names.remove(instance.param_num(false, false));
        }
        Self {
            constants: OnceLock::new(),
            doubt: None,
            program: program.cloned(),
            column_names,
            has_generated,
            gated,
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
            Origin::Compiled(_) => Engine::BridgeStan,
        }
    }

    /// Identifies the program and the data.
    pub fn fingerprint(&self) -> Fingerprint {
        match &self.origin {
            Origin::Stanli(stanli) => Fingerprint::of(&stanli.program, &stanli.data),
            Origin::Compiled(fingerprint) => fingerprint.clone(),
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

    /// Whether the log density lacks what `~`, `_lupdf` and `_lupmf` drop. That is so only on
    /// stanli, where what they drop depends on the parameters or cannot be computed.
    pub fn drops_constants(&self) -> bool {
        matches!(self.constants(), Constants::Dropped)
    }

    /// Why the engine may give wrong values for this program, with the line. That is so only on
    /// stanli, for a few constructs that the compiled engine should run instead.
    pub fn doubt(&self) -> Option<&str> {
        self.doubt.as_deref()
    }

    /// Found on first use, so that loading a model never evaluates its density.
    fn constants(&self) -> &Constants {
        self.constants.get_or_init(|| match &self.origin {
            Origin::Stanli(stanli) => stanli.constants(&self.instance),
            Origin::Compiled(_) => Constants::Offset(0.0),
        })
    }

    /// The instance that gives the log density, and what is added to that.
    fn density(&self) -> (&Instance, f64) {
        match self.constants() {
            Constants::Offset(offset) => (&self.instance, *offset),
            Constants::Evaluated(instance) => (instance, 0.0),
            Constants::Dropped => (&self.instance, 0.0),
        }
    }

    /// stanli can only be asked to drop constants. A compiled model keeps them, as CmdStan's
    /// `log_p__` does, which also lets it give a density without automatic differentiation.
    fn is_proportional(&self) -> bool {
        self.engine() == Engine::Stanli
    }

    /// The model's message, with positions in the user's own files.
    pub(super) fn explain(&self, error: BridgeStanError) -> TargetError {
        let message = model_message(error);
        match (&self.origin, &self.program) {
            (_, None) => TargetError::Rejected(message),
            (Origin::Stanli(_), Some(program)) => stanli::explain(program, message),
            (_, Some(program)) => match program.raised_fatal_error(&message) {
                true => TargetError::Fatal(program.relocate(&message)),
                false => TargetError::Rejected(program.relocate(&message)),
            },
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
        super::ffi::clear_vector_state();
        let (instance, offset) = self.density();
        instance
            .log_density_gradient(point, self.is_proportional(), true, gradient)
            .map(|density| density + offset)
            .map_err(|error| self.explain(error))
    }

    fn log_density(&self, point: &[f64]) -> Result<f64, TargetError> {
        super::ffi::clear_vector_state();
        let (instance, offset) = self.density();
        instance
            .log_density(point, self.is_proportional(), true)
            .map(|density| density + offset)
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

    fn transformed(&self, point: &[f64]) -> Option<Vec<f64>> {
        super::ffi::clear_vector_state();
        let mut row = vec![0.0; self.instance.param_num(true, false)];
        let written = self.constrain_to(Block::TransformedParameters, point, &mut row);
        matches!(written, Ok(Ok(()))).then_some(row)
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
    let declarations = program.declarations(Block::Parameters).unwrap_or_default();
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
