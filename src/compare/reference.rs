//! The reference: its files pooled into one sample, and reasons to doubt it.

use std::collections::{HashMap, HashSet};

use serde::Serialize;

use super::CompareError;
use super::csv_reader::DrawsFile;
use super::notes::some_of;
use crate::output::columns::{Column, mean_and_sd};

/// Chains whose split R-hat is above this have not mixed. Stan's `diagnose` long used this limit;
/// 1.01 would be passed by chance somewhere among thousands of columns.
const R_HAT_LIMIT: f64 = 1.05;

#[derive(Serialize)]
pub struct Reference {
    pub files: Vec<String>,
    pub method: String,
    pub draws: usize,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub columns: Vec<Column>,
}

impl Reference {
    /// Pools one file or more, which must have the same columns.
    pub fn pool(mut files: Vec<DrawsFile>) -> Result<Self, CompareError> {
        let mut seen = HashSet::new();
        for file in &files {
            if !seen.insert(file.path.canonicalize().unwrap_or(file.path.clone())) {
                return Err(CompareError::Mismatch(format!(
                    "{} is given twice as a reference",
                    file.path.display()
                )));
            }
            check_has_columns_of(file, &files[0])?;
            check_has_columns_of(&files[0], file)?;
        }
        let mut columns = std::mem::take(&mut files[0].columns);
        for file in &mut files[1..] {
            let mut chain: HashMap<String, Vec<f64>> = file
                .columns
                .drain(..)
                .map(|column| (column.name, column.values))
                .collect();
            for column in &mut columns {
                column
                    .values
                    .extend(chain.remove(&column.name).unwrap_or_default());
            }
        }
        let mut methods: Vec<String> = files.iter().map(|file| file.settings.method()).collect();
        methods.sort();
        methods.dedup();
        Ok(Self {
            files: files
                .iter()
                .map(|file| file.path.display().to_string())
                .collect(),
            method: methods.join(" and "),
            draws: files.iter().map(|file| file.draws).sum(),
            warnings: doubts(&files, &columns),
            columns,
        })
    }
}

fn check_has_columns_of(file: &DrawsFile, other: &DrawsFile) -> Result<(), CompareError> {
    let present: HashSet<&str> = file.columns.iter().map(|c| c.name.as_str()).collect();
    let names = other.columns.iter().map(|column| column.name.as_str());
    let missing: Vec<&str> = names.filter(|name| !present.contains(name)).collect();
    if !missing.is_empty() {
        return Err(CompareError::Mismatch(format!(
            "the reference files have different columns: {} lacks {}, which {} has",
            file.path.display(),
            some_of(&missing),
            other.path.display()
        )));
    }
    Ok(())
}

fn doubts(files: &[DrawsFile], columns: &[Column]) -> Vec<String> {
    let mut doubts = Vec::new();
    if files.iter().any(|file| file.settings.is_approximation()) {
        doubts
            .push("The reference is itself an approximation, and may be the one at fault.".into());
    }
    let divergences: usize = files.iter().map(|file| file.divergences).sum();
    if divergences > 0 {
        doubts.push(format!(
            "The reference may be biased: {divergences} of its transitions diverged."
        ));
    }
    let lengths: Vec<usize> = files.iter().map(|file| file.draws).collect();
    let worst = (columns.iter().filter(|column| column.is_finite()))
        .map(|column| (split_r_hat(&column.values, &lengths), &column.name))
        .filter(|(r_hat, _)| *r_hat > R_HAT_LIMIT)
        .max_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((r_hat, name)) = worst {
        doubts.push(format!(
            "The reference has not mixed: split R-hat is {r_hat:.2} for {name}."
        ));
    }
    doubts
}

/// sqrt((n - 1) / n + B / W) over half-chains of length n, where B is the variance of their
/// means and W the mean of their variances. NaN for a constant.
fn split_r_hat(mut values: &[f64], lengths: &[usize]) -> f64 {
    let half = lengths.iter().min().map_or(0, |shortest| shortest / 2);
    let (mut means, mut variances) = (Vec::new(), Vec::new());
    for &length in lengths {
        for part in [&values[..half], &values[length - half..length]] {
            let (mean, sd) = mean_and_sd(part);
            means.push(mean);
            variances.push(sd * sd);
        }
        values = &values[length..];
    }
    let within = variances.iter().sum::<f64>() / variances.len() as f64;
    let between = mean_and_sd(&means).1.powi(2);
    (1.0 - 1.0 / half as f64 + between / within).sqrt()
}
