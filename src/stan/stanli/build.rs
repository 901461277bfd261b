//! From a program and its data to instances that stanli runs rightly and whole.

use std::sync::OnceLock;

use super::refusal::{self, Blame};
use super::{Constants, Stanli, columns, rewrite};
use crate::stan::StanError;
use crate::stan::data::Data;
use crate::stan::error::model_message;
use crate::stan::ffi::Instance;
use crate::stan::printed::{silently, take_stanli_warning};
use crate::stan::program::Program;
use crate::stan::program::outline::Block;

pub struct Built {
    /// Gives the density, and the rows too unless there is `gated`.
    pub instance: Instance,
    /// Gives the rows. It has a last parameter more, which must be [`Built::GATE_OPEN`].
    pub gated: Option<Instance>,
    pub is_slow: bool,
}

impl Built {
    pub const GATE_OPEN: f64 = rewrite::GATE_OPEN;
}

/// A program on stanli, with all that is needed to build it again in another form.
pub struct Interpreted {
    stanli: Stanli,
    pub program: Program,
    pub data: Data,
    seed: u32,
    /// Through the parameters, and through the transformed parameters.
    shortened: [OnceLock<Result<Instance, String>>; 2],
}

/// One instance, and what stanli said as it built it.
struct Trial {
    instance: Instance,
    warning: String,
}

impl Trial {
    /// Why stanli could write no row at its own points, and so left columns out.
    fn failure(&self) -> Option<&str> {
        let (_, rest) = self.warning.split_once("failed at every probe point (")?;
        Some(
            rest.rsplit_once("), so ")
                .map_or(rest, |(reason, _)| reason),
        )
    }
}

impl Stanli {
    /// Refuses a program that is not valid Stan. The rewrites rely on that.
    pub fn check(&self, program: &Program) -> Result<(), StanError> {
        let manifest = self.manifest(program, &program.source);
        manifest.map(drop).map_err(|m| program.compile_error(&m))
    }
}

impl Interpreted {
    pub fn new(stanli: Stanli, program: Program, data: Data, seed: u32) -> Self {
        Self {
            stanli,
            program,
            data,
            seed,
            shortened: Default::default(),
        }
    }

    /// Builds the program through the block `last`, refusing what stanli would run in part.
    pub fn build(&mut self, last: Block) -> Result<Built, StanError> {
        let source = self.source_through(last);
        let doubts = self
            .data
            .doubts(|data| self.instantiate(&source, data).err());
        self.data.settle(doubts)?;
        loop {
            let message = match self.build_source(&source, last) {
                Ok(built) => return Ok(built),
                Err(message) => message,
            };
            let fails_alike = |source: &str| match self.instantiate(source, &self.data) {
                Ok(trial) => trial.warning.contains(&message),
                Err(other) => other == message,
            };
            match refusal::blame(&message) {
                Blame::Data => self.data.answer(&message)?,
                Blame::Program => {
                    return Err(refusal::misfit(&self.program, &message, fails_alike));
                }
                Blame::Engine => {
                    let is_generated = last == Block::GeneratedQuantities
                        && (self.build_source(&self.source_through(Block::Model), Block::Model))
                            .is_ok();
                    let reason = refusal::reason(&self.program, &message, fails_alike);
                    return Err(StanError::unsupported(reason, is_generated));
                }
            }
        }
    }

    /// What `instance`, which was built here, lacks of the log density.
    pub fn constants(&self, instance: &Instance) -> Constants {
        if !rewrite::drops_constants(&self.program.source) {
            return Constants::Offset(0.0);
        }
        let compare = || {
            let normalised = rewrite::normalise(&self.program.source)?;
            let trial = self.instantiate(&normalised.source, &self.data).ok()?;
            let may_vary = normalised.may_vary;
            Some(Constants::compare(instance, trial.instance, may_vary))
        };
        silently(compare).unwrap_or(Constants::Dropped)
    }

    /// stanli runs every block whatever it is asked for, so a row that ends with `last`, the
    /// parameters or the transformed parameters, needs a shortened program. Each is built when it
    /// is first wanted.
    pub fn shortened(&self, last: Block) -> Result<&Instance, StanError> {
        let built = self.shortened[usize::from(last != Block::Parameters)].get_or_init(|| {
            Ok(self
                .instantiate(&self.source_through(last), &self.data)?
                .instance)
        });
        let refusal = |message: &String| StanError::Unsupported(message.clone());
        built.as_ref().map_err(refusal)
    }

    fn source_through(&self, last: Block) -> String {
        let is_shortened = last != Block::GeneratedQuantities;
        let shortened = is_shortened.then(|| rewrite::through(&self.program.source, last));
        (shortened.flatten()).unwrap_or_else(|| self.program.source.clone())
    }

    /// The error is the model's or the engine's message.
    fn build_source(&self, source: &str, last: Block) -> Result<Built, String> {
        if let Some(capped) = rewrite::cap_random_loops(source)
            && let Ok(trial) = self.instantiate(&capped, &self.data)
            && trial.warning.contains("generated quantities (")
        {
            refuse_lasting_failure(&trial)?;
            return self.build_gated(source, last);
        }
        let trial = self.instantiate(source, &self.data)?;
        refuse_lasting_failure(&trial)?;
        let names = trial.instance.param_names(true, true).split_terminator(',');
        if trial.failure().is_none()
            && columns::check(names, &self.program, &self.data, last).is_ok()
        {
            return Ok(Built {
                is_slow: !trial.warning.is_empty(),
                instance: trial.instance,
                gated: None,
            });
        }
        let built = self.build_gated(source, last)?;
        // A missing function is better met now than after the fit.
        for coordinate in [10.0, -10.0] {
            match built.try_row(coordinate) {
                Err(message) if refusal::blame(&message) == Blame::Engine => return Err(message),
                _ => {}
            }
        }
        Ok(built)
    }

    fn build_gated(&self, source: &str, last: Block) -> Result<Built, String> {
        let shortened = rewrite::through(source, Block::Model).ok_or(NOT_UNDERSTOOD)?;
        let instance = self.instantiate(&shortened, &self.data)?.instance;
        let gated = |transformed_too| {
            let source = rewrite::gate(source, transformed_too).ok_or(NOT_UNDERSTOOD)?;
            let trial = self.instantiate(&source, &self.data)?;
            if let Some(failure) = trial.failure() {
                return Err(format!(
                    "stanli compile: it cannot list the columns, as it tries a point where {failure}"
                ));
            }
            let names = trial.instance.param_names(true, true).split_terminator(',');
            let names = names.filter(|&name| name != "bvi_gate");
            columns::check(names, &self.program, &self.data, last)?;
            Ok(trial.instance)
        };
        let gated = gated(false).or_else(|first: String| gated(true).map_err(|_| first))?;
        Ok(Built {
            instance,
            gated: Some(gated),
            is_slow: true,
        })
    }

    /// Builds one form of the program, with its replacements and guards.
    fn instantiate(&self, source: &str, data: &Data) -> Result<Trial, String> {
        let mut source = rewrite::supply(source);
        let (mut keep_regions, mut is_pruned) = (false, false);
        loop {
            let guarded = rewrite::guard(&source, keep_regions);
            let guarded = guarded.map_err(|what| format!("stanli compile: it lacks {what}"))?;
            let manifest = self.stanli.manifest(&self.program, &guarded);
            let manifest = manifest.map_err(|message| refusal::of_rewrite(&message))?;
            take_stanli_warning();
            let json = Some(data.to_json(&manifest));
            match Instance::new(self.stanli.library, json, self.seed).map_err(model_message) {
                Ok(instance) => {
                    let warning = take_stanli_warning().unwrap_or_default();
                    return Ok(Trial { instance, warning });
                }
                Err(message) if !keep_regions && message.contains("produces nothing") => {
                    keep_regions = true;
                }
                Err(message) if !is_pruned && message.starts_with("mir: ") => {
                    is_pruned = true;
                    source = rewrite::without_unused_functions(&source)
                        .ok_or(message)?
                        .into();
                }
                Err(message) => return Err(message),
            }
        }
    }
}

const NOT_UNDERSTOOD: &str = "stanli compile: its syntax is not understood";

/// Fails if what stopped stanli's own rows would stop them at any point: a gap of the engine, or
/// an index that it already found out of range while it unrolled the program.
fn refuse_lasting_failure(trial: &Trial) -> Result<(), String> {
    let Some(failure) = trial.failure() else {
        return Ok(());
    };
    let unrolling = trial.warning.split_once("generated quantities (");
    let unrolling = unrolling.and_then(|(_, rest)| rest.split_once("). The interpreter"));
    match (refusal::blame(failure), unrolling) {
        (Blame::Engine, _) => Err(failure.to_owned()),
        (Blame::Program, Some((reason, _))) if refusal::blame(reason) == Blame::Program => {
            Err(reason.to_owned())
        }
        _ => Ok(()),
    }
}

impl Built {
    fn try_row(&self, coordinate: f64) -> Result<(), String> {
        let Some(gated) = &self.gated else {
            return Ok(());
        };
        let mut point = vec![coordinate; self.instance.param_unc_num()];
        point.push(Self::GATE_OPEN);
        let mut row = vec![0.0; gated.param_num(true, true)];
        let mut rng = gated.new_rng(1).map_err(model_message)?;
        let outcome = gated.param_constrain(&point, true, true, &mut row, Some(&mut rng));
        outcome.map_err(model_message)
    }
}
