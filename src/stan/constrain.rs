//! From an unconstrained point to a row of output, whatever the later blocks throw.

use std::sync::OnceLock;

use bridgestan::{Rng, StanLibrary};

use super::data::Data;
use super::error::model_message;
use super::ffi::Instance;
use super::model::Origin;
use super::program::Program;
use super::stanli::Stanli;
use super::{Model, StanError};
use crate::TargetError;

/// Turns unconstrained points into rows, with one random stream for their generated quantities.
///
/// Seeding a stream costs more than a small model's row, so use one for a block of rows.
pub struct Constrainer<'a> {
    model: &'a Model,
    rng: Rng<&'a StanLibrary>,
}

/// The last block that a shortened row reaches.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    Parameters,
    TransformedParameters,
}

impl Model {
    /// Starts a stream of rows. The same seed and points give the same rows.
    pub fn constrainer(&self, seed: u32) -> Result<Constrainer<'_>, StanError> {
        let rng = self.instance.new_rng(seed);
        let rng = rng.map_err(|error| StanError::Engine(model_message(error)))?;
        Ok(Constrainer { model: self, rng })
    }

    /// Fills the leading columns, up to `reach`, without running any later block. The inner error
    /// is the model's message.
    pub(super) fn constrain_to(
        &self,
        reach: Reach,
        point: &[f64],
        row: &mut [f64],
    ) -> Result<Result<(), String>, StanError> {
        let instance = match &self.origin {
            Origin::Stanli(shortened) => shortened.instance(reach)?,
            Origin::Compiled { .. } => &self.instance,
        };
        let transformed = reach == Reach::TransformedParameters;
        let columns = &mut row[..instance.param_num(transformed, false)];
        let no_rng = None::<&mut Rng<&StanLibrary>>;
        let outcome = instance.param_constrain(point, transformed, false, columns, no_rng);
        Ok(outcome.map_err(|error| self.explain(error).to_string()))
    }
}

impl Constrainer<'_> {
    /// Writes one value for each of [`Model::column_names`].
    ///
    /// If generated quantities or transformed parameters throw, their columns are NaN, the earlier
    /// ones are kept and the model's message is returned: dropping the row would bias the draws.
    ///
    /// # Panics
    ///
    /// If `point` or `row` has the wrong length.
    pub fn constrain(
        &mut self,
        point: &[f64],
        row: &mut [f64],
    ) -> Result<Option<String>, StanError> {
        let model = self.model;
        let outcome = model
            .instance
            .param_constrain(point, true, true, row, Some(&mut self.rng));
        let message = match outcome.map_err(|error| model.explain(error)) {
            Ok(()) => return Ok(None),
            Err(TargetError::Rejected(message)) => message,
            Err(TargetError::Fatal(message)) => return Err(StanError::Fatal(message)),
        };
        for reach in [Reach::TransformedParameters, Reach::Parameters] {
            row.fill(f64::NAN);
            if model.constrain_to(reach, point, row)?.is_ok() {
                break;
            }
        }
        Ok(Some(message))
    }
}

/// stanli runs every block whatever it is asked for, so a shortened row needs a shortened
/// program. Each is built when it is first wanted.
pub(super) struct Shortened {
    stanli: Stanli,
    pub program: Program,
    pub data: Data,
    seed: u32,
    instances: [OnceLock<Result<Instance, String>>; 2],
}

impl Shortened {
    pub fn new(stanli: Stanli, program: Program, data: Data, seed: u32) -> Self {
        Self {
            stanli,
            program,
            data,
            seed,
            instances: Default::default(),
        }
    }

    fn instance(&self, reach: Reach) -> Result<&Instance, StanError> {
        let later_blocks = ["transformed parameters", "model", "generated quantities"];
        let built = self.instances[reach as usize].get_or_init(|| {
            let source = self.program.before_blocks(&later_blocks[reach as usize..]);
            let manifest = self.stanli.manifest(&self.program, source);
            let manifest = manifest.map_err(|error| error.to_string())?;
            self.stanli.instantiate(&manifest, &self.data, self.seed)
        });
        built
            .as_ref()
            .map_err(|message| StanError::Unsupported(message.clone()))
    }
}
