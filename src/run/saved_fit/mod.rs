//! The saved fit, as docs/file-formats.md describes it. Every later release must
//! open what this one writes.

mod stored;

use std::io::{BufWriter, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::approximation::{Approximation, Fitted};
use super::assessment::SavedAssessment;
use super::loaded::Loaded;
use super::{RunError, SavedFitFault, Warning};
use crate::output::FileError;
use crate::output::files::WholeFile;
use crate::stan::Model;
use crate::{Mixture, Round, Target};
use stored::{StoredComponent, StoredLocals, StoredRound, checksum};

const FORMAT: &str = "bvi-stan fit";
/// A joint mixture is still written as version 1, which every release reads.
const VERSION: u64 = 2;

/// What every version has, read first so that a newer file is not called damaged.
#[derive(Deserialize)]
struct Preamble {
    format: Option<serde_json::Value>,
    version: Option<serde_json::Value>,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    format: String,
    version: u64,
    written_by: String,
    model: Origin,
    algorithm: String,
    assessment: Option<SavedAssessment>,
    checksum: String,
    components: Vec<StoredComponent>,
    /// From version 2. The components are then over the other coordinates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    locals: Option<StoredLocals>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    rounds: Vec<StoredRound>,
}

/// The posterior that a saved mixture approximates.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Origin {
    name: String,
    program: String,
    data: String,
    /// `_rng` calls in transformed data make the seed a part of the posterior.
    seed: u32,
    /// The parameters at the first component's mean, or at the locals' anchor. Stan's transforms
    /// change between releases, and a mixture means nothing under other transforms than its own.
    landmark: Vec<f64>,
}

/// Replaces `path` in one step, with a file that outlasts a power cut.
pub fn write(path: &Path, fitted: &Fitted, loaded: &Loaded) -> Result<(), RunError> {
    let contents = Contents::new(fitted, loaded, &[]);
    let write = || {
        let mut text = BufWriter::with_capacity(1 << 16, WholeFile::create(path)?);
        serde_json::to_writer(&mut text, &contents)?;
        text.write_all(b"\n")?;
        let whole = text.into_inner()?;
        whole.file().map(|file| file.sync_data()).transpose()?;
        whole.commit()
    };
    Ok(write().map_err(FileError::at(path))?)
}

pub fn text(fitted: &Fitted, loaded: &Loaded, rounds: &[Round]) -> String {
    serde_json::to_string(&Contents::new(fitted, loaded, rounds)).expect("every key is a string")
}

impl Contents {
    fn new(fitted: &Fitted, loaded: &Loaded, rounds: &[Round]) -> Self {
        let (model, approximation) = (&loaded.model, &fitted.approximation);
        let components = approximation.mixture.components();
        let components: Vec<_> = components.iter().map(StoredComponent::new).collect();
        let locals = approximation.locals.as_ref().map(StoredLocals::new);
        let fingerprint = model.fingerprint();
        Self {
            format: FORMAT.to_owned(),
            version: if locals.is_some() { VERSION } else { 1 },
            written_by: env!("CARGO_PKG_VERSION").to_owned(),
            model: Origin {
                name: model.name().to_owned(),
                program: fingerprint.program,
                data: fingerprint.data,
                seed: loaded.settings.load.seed,
                landmark: landmark(model, approximation),
            },
            algorithm: fitted.algorithm.clone(),
            assessment: fitted.assessment.clone(),
            checksum: checksum(&components, locals.as_ref()),
            components,
            locals,
            rounds: rounds.iter().map(StoredRound::new).collect(),
        }
    }
}

/// A fit that was saved. [`Run::open`](super::Run::open) draws from it, and
/// [`Run::fit`](super::Run::fit) goes on from it.
#[derive(Clone, Debug)]
pub struct SavedFit {
    name: String,
    origin: Origin,
    pub(super) fitted: Fitted,
    pub(super) rounds: Vec<Round>,
}

impl SavedFit {
    /// Reads what [`Run::save`](super::Run::save) wrote, in this release or an earlier one.
    ///
    /// # Errors
    /// If the file cannot be read, is damaged, or has a newer format.
    pub fn read(path: &Path) -> Result<Self, RunError> {
        let name = path.display().to_string();
        let bytes = std::fs::read(path).map_err(SavedFitFault::Unreadable);
        (bytes.and_then(|bytes| Self::decode(&name, &bytes))).map_err(|fault| fault.of(&name))
    }

    /// The same from memory.
    ///
    /// # Errors
    /// If the text is damaged, or has a newer format.
    pub fn parse(text: &str) -> Result<Self, RunError> {
        let name = "the saved fit";
        Self::decode(name, text.as_bytes()).map_err(|fault| fault.of(name))
    }

    fn decode(name: &str, bytes: &[u8]) -> Result<Self, SavedFitFault> {
        let damaged = |why: &dyn ToString| SavedFitFault::Damaged(why.to_string());
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let preamble: Preamble = serde_json::from_slice(bytes)
            .map_err(|error| SavedFitFault::NotJson(error.to_string()))?;
        if preamble.format.is_none_or(|format| format != FORMAT) {
            return Err(SavedFitFault::OtherFormat);
        }
        match preamble.version.and_then(|version| version.as_u64()) {
            Some(0) => return Err(damaged(&"there is no version 0")),
            Some(version) if version > VERSION => {
                return Err(SavedFitFault::Newer(version, VERSION));
            }
            _ => {}
        }
        let contents: Contents = serde_json::from_slice(bytes).map_err(|error| damaged(&error))?;
        if contents.checksum != checksum(&contents.components, contents.locals.as_ref()) {
            return Err(damaged(&"its components do not match its checksum"));
        }
        let components = contents
            .components
            .into_iter()
            .map(StoredComponent::restore);
        let mixture = components.collect::<Result<_, _>>().and_then(Mixture::new);
        let mixture = mixture.map_err(|error| damaged(&error))?;
        let locals = contents.locals.map(|locals| {
            locals
                .restore(&mixture)
                .ok_or_else(|| damaged(&"its locals do not match its components"))
        });
        Ok(Self {
            name: name.to_owned(),
            origin: contents.model,
            fitted: Fitted {
                approximation: Approximation {
                    locals: locals.transpose()?,
                    mixture,
                },
                algorithm: contents.algorithm,
                assessment: contents.assessment,
            },
            rounds: contents
                .rounds
                .into_iter()
                .map(StoredRound::restore)
                .collect(),
        })
    }

    pub(super) fn model_seed(&self) -> u32 {
        self.origin.seed
    }

    /// Fails unless this approximates the posterior of `model`.
    pub(super) fn check(&self, model: &Model) -> Result<Option<Warning>, RunError> {
        let (origin, approximation) = (&self.origin, &self.fitted.approximation);
        let fingerprint = model.fingerprint();
        let fault = if origin.program != fingerprint.program {
            SavedFitFault::OtherProgram(origin.name.clone())
        } else if origin.data != fingerprint.data {
            SavedFitFault::OtherData
        } else if approximation.dimension() != model.dimension() {
            SavedFitFault::OtherTransforms
        } else {
            // An empty landmark says that there were no finite values, which must still be so.
            let found = landmark(model, approximation);
            let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-8 * (1.0 + a.abs());
            if found.len() == origin.landmark.len() && origin.landmark.iter().zip(&found).all(close)
            {
                return Ok(found.is_empty().then_some(Warning::UncheckedTransforms));
            }
            SavedFitFault::OtherTransforms
        };
        Err(fault.of(&self.name))
    }
}

/// Empty if the model gives no finite values there.
fn landmark(model: &Model, approximation: &Approximation) -> Vec<f64> {
    let mut row = vec![0.0; model.column_names().len()];
    let mean = approximation.landmark();
    let constrained = (model.constrainer(0)).and_then(|mut rows| rows.constrain(&mean, &mut row));
    row.truncate(model.parameter_count());
    if constrained.is_err() || !row.iter().all(|value| value.is_finite()) {
        row.clear();
    }
    row
}
