//! The saved fit, as docs/file-formats.md describes it. Every later release must
//! open what this one writes.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::approximation::{Approximation, Fitted};
use super::assessment::{Assessment, Real};
use super::state::Loaded;
use super::{RunError, SavedFitFault, Warning};
use crate::output::FileError;
use crate::output::files::WholeFile;
use crate::stan::Model;
use crate::{Component, Covariance, Mixture, MixtureError, Round, Target};

const FORMAT: &str = "bvi-stan fit";
const VERSION: u64 = 1;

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
    assessment: Option<Assessment>,
    checksum: String,
    components: Vec<StoredComponent>,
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
    /// The parameters at the first component's mean. Stan's transforms change between releases,
    /// and a mixture means nothing under other transforms than its own.
    landmark: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct StoredComponent {
    weight: f64,
    mean: Vec<f64>,
    covariance: StoredCovariance,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredCovariance {
    Dense {
        cholesky: Vec<Vec<f64>>,
    },
    LowRank {
        scales: Vec<f64>,
        directions: Vec<Vec<f64>>,
        variances: Vec<f64>,
    },
}

#[derive(Serialize, Deserialize)]
struct StoredRound {
    number: usize,
    elbo: Real,
    elbo_se: Real,
    weights: Vec<f64>,
    gradients: u64,
    elapsed: Duration,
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
        let components = approximation.mixture().components();
        let components: Vec<_> = components.iter().map(StoredComponent::new).collect();
        let fingerprint = model.fingerprint();
        Self {
            format: FORMAT.to_owned(),
            version: VERSION,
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
            checksum: checksum(&components),
            components,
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
        if contents.checksum != checksum(&contents.components) {
            return Err(damaged(&"its components do not match its checksum"));
        }
        let components = contents
            .components
            .into_iter()
            .map(StoredComponent::restore);
        let mixture = components.collect::<Result<_, _>>().and_then(Mixture::new);
        Ok(Self {
            name: name.to_owned(),
            origin: contents.model,
            fitted: Fitted {
                approximation: Approximation::Joint(mixture.map_err(|error| damaged(&error))?),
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

/// Taken over the numbers and not their text, so that the file may be reformatted.
fn checksum(components: &[StoredComponent]) -> String {
    let mut hash = Sha256::new();
    let mut add = |numbers: &[f64]| {
        // Adding zero turns -0 into 0, as some JSON tools do.
        let bytes = numbers.iter().map(|number| (number + 0.0).to_le_bytes());
        bytes.for_each(|bytes| hash.update(bytes));
    };
    for component in components {
        add(&[component.weight]);
        add(&component.mean);
        match &component.covariance {
            StoredCovariance::Dense { cholesky } => cholesky.iter().for_each(|row| add(row)),
            StoredCovariance::LowRank {
                scales,
                directions,
                variances,
            } => {
                add(scales);
                directions.iter().for_each(|direction| add(direction));
                add(variances);
            }
        }
    }
    format!("{:x}", hash.finalize())
}

impl StoredComponent {
    fn new(component: &Component) -> Self {
        let covariance = match component.covariance() {
            Covariance::Dense { cholesky } => StoredCovariance::Dense { cholesky },
            Covariance::LowRank {
                scales,
                directions,
                variances,
            } => StoredCovariance::LowRank {
                scales,
                directions,
                variances,
            },
        };
        Self {
            weight: component.weight(),
            mean: component.mean().to_vec(),
            covariance,
        }
    }

    fn restore(self) -> Result<Component, MixtureError> {
        let covariance = match self.covariance {
            StoredCovariance::Dense { cholesky } => Covariance::Dense { cholesky },
            StoredCovariance::LowRank {
                scales,
                directions,
                variances,
            } => Covariance::LowRank {
                scales,
                directions,
                variances,
            },
        };
        Component::new(self.weight, self.mean, covariance)
    }
}

impl StoredRound {
    fn new(round: &Round) -> Self {
        Self {
            number: round.number,
            elbo: Real(round.elbo),
            elbo_se: Real(round.elbo_se),
            weights: round.weights.clone(),
            gradients: round.gradients,
            elapsed: round.elapsed,
        }
    }

    fn restore(self) -> Round {
        Round {
            number: self.number,
            elbo: self.elbo.0,
            elbo_se: self.elbo_se.0,
            weights: self.weights,
            gradients: self.gradients,
            elapsed: self.elapsed,
        }
    }
}
