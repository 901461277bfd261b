//! Scores one fit against the reference.

use std::collections::{BTreeMap, HashMap, HashSet};

use rayon::prelude::*;
use serde::Serialize;

use super::CompareError;
use super::correlation::{self, CorrelationError};
use super::csv_reader::DrawsFile;
use super::noise::{self, Measure, Replicate, Resampler};
use super::notes::Note;
use super::reference::Reference;
use crate::output::columns::{Column, Marginal, levels};
use crate::output::{Term, Wording};

const QUANTILES: usize = 200;

/// Two files agree on a constant if they do so to the six digits that CmdStan long wrote.
const WRITTEN_PRECISION: f64 = 1e-5;

#[derive(Serialize)]
pub struct FitScore {
    pub file: String,
    pub method: String,
    pub draws: usize,
    pub verdict: Option<String>,
    /// The largest of the columns' Wasserstein distances.
    pub error: Measure,
    /// |mean - reference mean|_1 / |reference mean|_1, unless the divisor is zero.
    pub rem: Option<Measure>,
    pub correlation_error: Option<CorrelationError>,
    pub notes: BTreeMap<Note, Vec<String>>,
    /// The worst first.
    pub columns: Vec<ColumnScore>,
}

#[derive(Serialize)]
pub struct ColumnScore {
    pub name: String,
    pub mean: f64,
    pub sd: f64,
    pub reference_mean: f64,
    pub reference_sd: f64,
    /// In reference sds, as is `wasserstein`.
    pub mean_error: f64,
    pub sd_ratio: f64,
    pub wasserstein: f64,
}

impl FitScore {
    pub fn new(fit: &DrawsFile, reference: &Reference) -> Result<Self, CompareError> {
        let file = fit.path.display().to_string();
        let mut notes = BTreeMap::<Note, Vec<String>>::new();
        let mut note =
            |kind, column: &Column| notes.entry(kind).or_default().push(column.name.clone());

        let by_name: HashMap<&str, &Column> =
            fit.columns.iter().map(|c| (c.name.as_str(), c)).collect();
        let known: HashSet<&str> = reference.columns.iter().map(|c| c.name.as_str()).collect();
        for column in fit
            .columns
            .iter()
            .filter(|c| !known.contains(c.name.as_str()))
        {
            note(Note::Extra, column);
        }
        let outcomes: Vec<_> = (reference.columns.par_iter())
            .map(|theirs| {
                let ours = *by_name.get(theirs.name.as_str()).ok_or(Note::Missing)?;
                Ok((ours, ColumnScore::new(ours, theirs)?))
            })
            .collect();
        let (mut columns, mut scored, mut correlated) = (Vec::new(), Vec::new(), Vec::new());
        for (theirs, outcome) in reference.columns.iter().zip(outcomes) {
            match outcome {
                Err(kind) => note(kind, theirs),
                Ok((ours, score)) => {
                    if !(ours.is_finite() && theirs.is_finite()) {
                        note(Note::PartlyFinite, theirs);
                    } else if score.sd > 0.0 {
                        correlated.push((ours, theirs));
                    }
                    columns.push(score);
                    scored.push(theirs);
                }
            }
        }
        if columns.is_empty() {
            return Err(CompareError::Mismatch(format!(
                "{file} has no column that can be compared with the reference. {}",
                sentences(&notes).join(" ")
            )));
        }

        let replicates = noise::replicates(fit.effective_draws(), reference.draws, columns.len());
        let noise = (scored.par_iter().zip(&columns))
            .map(|(theirs, score)| column_noise(theirs, score.reference_sd, &replicates))
            .collect::<Vec<_>>();
        let across = |k: usize| noise.iter().map(move |column| column[k]);
        let worst = (0..replicates.len()).map(|k| across(k).fold(0.0, |a, n| n.wasserstein.max(a)));
        let size: f64 = columns.iter().map(|c| c.reference_mean.abs()).sum();
        let shift: f64 = columns
            .iter()
            .map(|c| (c.mean - c.reference_mean).abs())
            .sum();
        let shifts = (0..replicates.len()).map(|k| across(k).map(|n| n.shift).sum::<f64>() / size);

        columns.sort_by(|a, b| b.wasserstein.total_cmp(&a.wasserstein));
        Ok(Self {
            file,
            method: fit.settings.method(),
            draws: fit.draws,
            verdict: fit.settings.get("bvi_verdict").map(String::from),
            error: Measure::new(columns[0].wasserstein, worst.collect()),
            rem: (size > 0.0).then(|| Measure::new(shift / size, shifts.collect())),
            correlation_error: correlation::largest_error(&correlated, &replicates),
            notes,
            columns,
        })
    }

    /// The measures that exist for this fit, each with its label.
    pub fn measures(&self) -> Vec<(&'static str, Measure)> {
        let correlation = self.correlation_error.as_ref().map(|error| error.measure);
        [
            ("error", Some(self.error)),
            ("REM", self.rem),
            ("correlation error", correlation),
        ]
        .into_iter()
        .filter_map(|(label, measure)| Some((label, measure?)))
        .collect()
    }

    /// Whether the fit can be told from exact draws, then what else a reader should know.
    pub fn remarks(&self, word: Wording) -> Vec<String> {
        let measures = self.measures().into_iter();
        let beyond: Vec<&str> = measures
            .filter(|m| m.1.exceeds_noise())
            .map(|m| m.0)
            .collect();
        let mut remarks = vec![if !beyond.is_empty() {
            format!("Noise does not explain this fit's {}.", beyond.join(" or "))
        } else if self.notes.keys().any(|note| note.hides_error()) {
            "Within the noise limits, but not everything could be compared.".into()
        } else {
            "Within the noise limits: with this many draws, exact ones could score the same.".into()
        }];
        if let Some(error) = &self.correlation_error {
            let [first, second] = &error.pair;
            remarks.push(format!(
                "The correlation of {first} and {second} is {:.2}; the reference has {:.2}.",
                error.correlation, error.reference_correlation
            ));
            if error.columns_searched < error.columns_eligible {
                remarks.push(format!(
                    "Correlations cover {} of {} columns; choose others with {}.",
                    error.columns_searched,
                    error.columns_eligible,
                    word(Term::Setting("variables"))
                ));
            }
        }
        remarks.extend(sentences(&self.notes));
        remarks
    }
}

fn sentences(notes: &BTreeMap<Note, Vec<String>>) -> Vec<String> {
    notes
        .iter()
        .map(|(note, columns)| note.sentence(columns))
        .collect()
}

impl ColumnScore {
    fn new(fit: &Column, reference: &Column) -> Result<Self, Note> {
        let ours = Marginal::of(&fit.values).ok_or(Note::NotFinite)?;
        let theirs = Marginal::of(&reference.values).ok_or(Note::NotFinite)?;
        if theirs.is_constant() {
            let agrees = |x: &f64| (x - theirs.mean).abs() <= WRITTEN_PRECISION * theirs.mean.abs();
            let same = fit.values.iter().all(agrees);
            return Err(if same {
                Note::Constant
            } else {
                Note::ConstantDiffers
            });
        }
        let [a, b] =
            [&ours, &theirs].map(|m| levels(QUANTILES).map(|p| m.quantile(p)).collect::<Vec<_>>());
        Ok(Self {
            name: reference.name.clone(),
            mean: ours.mean,
            sd: ours.sd,
            reference_mean: theirs.mean,
            reference_sd: theirs.sd,
            mean_error: (ours.mean - theirs.mean) / theirs.sd,
            sd_ratio: ours.sd / theirs.sd,
            wasserstein: wasserstein(&a, &b) / theirs.sd,
        })
    }
}

/// The Wasserstein-1 distance, as the mean absolute difference of evenly spaced quantiles.
fn wasserstein(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / a.len() as f64
}

/// How far one replicate's mock fit is from its mock reference, in one column.
#[derive(Clone, Copy, Default)]
struct Noise {
    wasserstein: f64,
    /// The absolute difference of the means.
    shift: f64,
}

fn column_noise(reference: &Column, sd: f64, replicates: &[Replicate]) -> Vec<Noise> {
    let resampler = Resampler::new(&reference.values);
    let noise = |replicate: &Replicate| {
        let (our_mean, ours) = resampler.summarise(&replicate.fit, levels(QUANTILES))?;
        let (their_mean, theirs) = resampler.summarise(&replicate.reference, levels(QUANTILES))?;
        Some(Noise {
            wasserstein: wasserstein(&ours, &theirs) / sd,
            shift: (our_mean - their_mean).abs(),
        })
    };
    replicates
        .iter()
        .map(|replicate| noise(replicate).unwrap_or_default())
        .collect()
}
