//! The numbers of a fit, as a saved file holds them.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::inference::marginal::Record;
use crate::run::assessment::Real;
use crate::{Component, Covariance, Locals, Mixture, MixtureError, Round};

#[derive(Serialize, Deserialize)]
pub struct StoredComponent {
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

/// As [`Record`], which may change while this may not.
#[derive(Serialize, Deserialize)]
pub struct StoredLocals {
    coordinates: Vec<usize>,
    neighbours: Vec<Vec<usize>>,
    /// These two allowed shortcuts that are now found from the model. False is always safe.
    quadratic: bool,
    proportional: bool,
    anchor: Vec<f64>,
    mode: Vec<f64>,
    scales: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct StoredRound {
    number: usize,
    elbo: Real,
    elbo_se: Real,
    weights: Vec<f64>,
    gradients: u64,
    elapsed: Duration,
}

/// Taken over the numbers and not their text, so that the file may be reformatted.
pub fn checksum(components: &[StoredComponent], locals: Option<&StoredLocals>) -> String {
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
    if let Some(locals) = locals {
        for indices in std::iter::once(&locals.coordinates).chain(&locals.neighbours) {
            add(&[indices.len() as f64]);
            indices.iter().for_each(|&index| add(&[index as f64]));
        }
        add(&[locals.quadratic, locals.proportional].map(f64::from));
        [&locals.anchor, &locals.mode, &locals.scales]
            .into_iter()
            .for_each(|numbers| add(numbers));
    }
    format!("{:x}", hash.finalize())
}

impl StoredComponent {
    pub fn new(component: &Component) -> Self {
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

    pub fn restore(self) -> Result<Component, MixtureError> {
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

impl StoredLocals {
    pub fn new(locals: &Locals) -> Self {
        let Record {
            coordinates,
            neighbours,
            anchor,
            mode,
            scales,
        } = locals.record().clone();
        Self {
            coordinates,
            neighbours,
            quadratic: false,
            proportional: false,
            anchor,
            mode,
            scales,
        }
    }

    pub fn restore(self, mixture: &Mixture) -> Option<Locals> {
        let Self {
            coordinates,
            neighbours,
            anchor,
            mode,
            scales,
            ..
        } = self;
        Locals::new(
            Record {
                coordinates,
                neighbours,
                anchor,
                mode,
                scales,
            },
            mixture.clone(),
        )
    }
}

impl StoredRound {
    pub fn new(round: &Round) -> Self {
        Self {
            number: round.number,
            elbo: Real(round.elbo),
            elbo_se: Real(round.elbo_se),
            weights: round.weights.clone(),
            gradients: round.gradients,
            elapsed: round.elapsed,
        }
    }

    pub fn restore(self) -> Round {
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
