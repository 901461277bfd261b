//! The file of `--save-fit`, as docs/file-formats.md describes it. Every later release must
//! open what this one writes.

use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use bvi_stan::stan::Model;
use bvi_stan::{Component, Covariance, Mixture, Target};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::assessment::Assessment;
use super::draws_csv::Approximation;
use crate::files::{WholeFile, cannot_write};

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
}

/// The posterior that a saved mixture approximates.
#[derive(Serialize, Deserialize)]
pub struct Origin {
    name: String,
    program: String,
    data: String,
    /// `_rng` calls in transformed data make the seed a part of the posterior.
    pub seed: u32,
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

/// Replaces `path` in one step, with a file that outlasts a power cut.
pub fn write(path: &Path, approximation: &Approximation, model: &Model, seed: u32) -> Result<()> {
    let mixture = &approximation.mixture;
    let components = mixture.components().iter().map(StoredComponent::new);
    let components = components.collect::<Result<Vec<_>>>()?;
    let fingerprint = model.fingerprint();
    let contents = Contents {
        format: FORMAT.to_owned(),
        version: VERSION,
        written_by: env!("CARGO_PKG_VERSION").to_owned(),
        model: Origin {
            name: model.name().to_owned(),
            program: fingerprint.program,
            data: fingerprint.data,
            seed,
            landmark: landmark(model, mixture),
        },
        algorithm: approximation.algorithm.clone(),
        assessment: approximation.assessment.clone(),
        checksum: checksum(&components),
        components,
    };
    let write = || {
        let mut text = BufWriter::with_capacity(1 << 16, WholeFile::create(path)?);
        serde_json::to_writer(&mut text, &contents)?;
        text.write_all(b"\n")?;
        let whole = text.into_inner()?;
        whole.file().map(|file| file.sync_data()).transpose()?;
        whole.commit()
    };
    write().with_context(|| cannot_write(path))
}

/// Reads a saved fit. It may be used once [`Origin::check`] has passed.
pub fn read(path: &Path) -> Result<(Approximation, Origin)> {
    let name = path.display();
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {name}"))?;
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let preamble: Preamble = serde_json::from_slice(bytes)
        .with_context(|| format!("{name} is damaged, or is not a file that --save-fit wrote"))?;
    ensure!(
        preamble.format.is_some_and(|format| format == FORMAT),
        "{name} is not a file that --save-fit wrote"
    );
    let version = preamble.version.and_then(|version| version.as_u64());
    if let Some(newer) = version.filter(|&version| version > VERSION) {
        bail!(
            "{name} has a newer format, version {newer}, and this release reads up to version \
             {VERSION}. Upgrade bvi-stan."
        );
    }
    parse(bytes).with_context(|| format!("{name} is damaged"))
}

fn parse(bytes: &[u8]) -> Result<(Approximation, Origin)> {
    let contents: Contents = serde_json::from_slice(bytes)?;
    ensure!(contents.version > 0, "there is no version 0");
    ensure!(
        contents.checksum == checksum(&contents.components),
        "its components do not match its checksum"
    );
    let components = contents
        .components
        .into_iter()
        .map(StoredComponent::restore);
    let approximation = Approximation {
        mixture: Mixture::new(components.collect::<Result<_>>()?)?,
        algorithm: contents.algorithm,
        assessment: contents.assessment,
    };
    Ok((approximation, contents.model))
}

impl Origin {
    /// Fails unless `mixture`, read from `path`, approximates this model's posterior.
    pub fn check(&self, path: &Path, mixture: &Mixture, model: &Model) -> Result<()> {
        let (path, name) = (path.display(), &self.name);
        let fingerprint = model.fingerprint();
        ensure!(
            self.program == fingerprint.program,
            "{path} was fitted to another model, or another version of it ({name}). \
             Give that program as --model, or fit again."
        );
        ensure!(
            self.data == fingerprint.data,
            "{path} was fitted to other data. Give the same --data, or fit again."
        );
        let close = |(a, b): (&f64, f64)| (a - b).abs() <= 1e-8 * (1.0 + a.abs());
        ensure!(
            mixture.dimension() == model.dimension()
                && self
                    .landmark
                    .iter()
                    .zip(landmark(model, mixture))
                    .all(close),
            "{path} was fitted with an engine that transforms the parameters differently. \
             Use that engine and its version, or fit again."
        );
        Ok(())
    }
}

/// Empty if the model gives no finite values there.
fn landmark(model: &Model, mixture: &Mixture) -> Vec<f64> {
    let mut row = vec![0.0; model.column_names().len()];
    let mean = mixture.components()[0].mean();
    let constrained = (model.constrainer(0)).and_then(|mut rows| rows.constrain(mean, &mut row));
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
    fn new(component: &Component) -> Result<Self> {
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
            _ => return Err(anyhow!("this form of covariance cannot be saved")),
        };
        Ok(Self {
            weight: component.weight(),
            mean: component.mean().to_vec(),
            covariance,
        })
    }

    fn restore(self) -> Result<Component> {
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
        Ok(Component::new(self.weight, self.mean, covariance)?)
    }
}
