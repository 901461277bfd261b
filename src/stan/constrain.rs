//! From an unconstrained point to a row of output, whatever the later blocks throw.

use bridgestan::{BridgeStanError, Rng, StanLibrary};

use super::error::model_message;
use super::model::Origin;
use super::program::outline::Block;
use super::stanli::Built;
use super::{Model, StanError};
use crate::TargetError;

/// Turns unconstrained points into rows, with one random stream for their generated quantities.
///
/// Seeding a stream costs more than a small model's row, so use one for a block of rows.
pub struct Constrainer<'a> {
    model: &'a Model,
    rng: Rng<&'a StanLibrary>,
}

impl Model {
    /// Starts a stream of rows. The same seed and points give the same rows.
    pub fn constrainer(&self, seed: u32) -> Result<Constrainer<'_>, StanError> {
        let rng = self.instance.new_rng(seed);
        let rng = rng.map_err(|error| StanError::Engine(model_message(error)))?;
        Ok(Constrainer { model: self, rng })
    }

    /// Fills the leading columns, through the block `last`, without running any later block. The inner error
    /// is the model's message.
    pub(super) fn constrain_to(
        &self,
        last: Block,
        point: &[f64],
        row: &mut [f64],
    ) -> Result<Result<(), String>, StanError> {
        let instance = match &self.origin {
            Origin::Stanli(stanli) => stanli.shortened(last)?,
            Origin::Compiled(_) => &self.instance,
        };
        let transformed = last == Block::TransformedParameters;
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
        let message = match self.write(point, row).map_err(|error| model.explain(error)) {
            Ok(()) => return Ok(None),
            Err(TargetError::Rejected(message)) => message,
            Err(TargetError::Fatal(message)) => return Err(StanError::fatal_in_rows(message)),
        };
        for last in [Block::TransformedParameters, Block::Parameters] {
            row.fill(f64::NAN);
            if model.constrain_to(last, point, row)?.is_ok() {
                break;
            }
        }
        Ok(Some(message))
    }

    fn write(&mut self, point: &[f64], row: &mut [f64]) -> Result<(), BridgeStanError> {
        let (model, rng) = (self.model, Some(&mut self.rng));
        let Some(gated) = &model.gated else {
            return (model.instance).param_constrain(point, true, model.has_generated, row, rng);
        };
        let point = [point, &[Built::GATE_OPEN]].concat();
        let mut longer = vec![0.0; row.len() + 1];
        gated.param_constrain(&point, true, true, &mut longer, rng)?;
        longer.remove(model.parameter_count());
        row.copy_from_slice(&longer);
        Ok(())
    }
}
