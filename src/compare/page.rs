//! The page for a comparison: the scores, and the fits laid over the reference.

use std::collections::HashMap;

use anyhow::Result;

use super::Scores;
use super::csv_reader::{DrawsFile, Settings};
use super::tables::{self, figure};
use crate::output::Wording;
use crate::output::columns::{Column, leaders};
use crate::output::page::{Colour, Layer, MOST_MARGINALS, Page, marginal, pairs};

const MOST_PAIRS: usize = 4;

/// The draws of the reference or of one fit, by column name.
struct Source<'a> {
    label: &'a str,
    colour: Colour,
    columns: HashMap<&'a str, &'a Column>,
}

impl<'a> Source<'a> {
    fn new(label: &'a str, colour: Colour, columns: &'a [Column]) -> Self {
        let columns = columns
            .iter()
            .map(|column| (column.name.as_str(), column))
            .collect();
        Self {
            label,
            colour,
            columns,
        }
    }

    fn layer(&self, name: &str) -> Option<Layer<'a>> {
        Some(Layer {
            values: &self.columns.get(name)?.values,
            colour: self.colour,
        })
    }
}

/// `files` holds the draws behind `comparison.fits`.
pub fn render(comparison: &Scores, files: &[DrawsFile], word: Wording) -> Result<String> {
    let reference = &comparison.reference;
    let mut sources = vec![Source::new("reference", Colour::GREY, &reference.columns)];
    for (number, (fit, file)) in comparison.fits.iter().zip(files).enumerate() {
        sources.push(Source::new(
            &fit.file,
            Colour::series(number),
            &file.columns,
        ));
    }

    let mut page = Page::new("Fits against a reference");
    page.facts(&[("reference", tables::describe_reference(reference))]);
    for warning in &reference.warnings {
        page.warning(warning);
    }
    page.table(&tables::overview(&comparison.fits));
    page.caption(tables::LEGEND);
    let fits = comparison.fits.iter().zip(files).zip(&sources[1..]);
    page.cards(fits, |page, ((fit, file), source)| {
        page.subheading(&tables::describe_fit(fit), source.colour);
        page.table(&tables::measures(fit));
        page.table(&tables::worst_columns(fit));
        page.list(&fit.remarks(word));
        if let Some(verdict) = &fit.verdict {
            page.verdict(verdict, "Given by the fit itself, without the reference.");
            page.facts(&evidence(&file.settings));
        }
    });

    let mut worst = worst_first(comparison);
    let count = worst.len();
    // Copies of a column, such as the log likelihoods of equal observations, are plotted once.
    let values = |name| &sources[0].columns[name].values;
    worst.dedup_by(|a, b| a.1 == b.1 && values(a.0) == values(b.0));
    add_marginals(&mut page, &worst, count, &sources)?;
    let compared: Vec<&Column> = worst
        .iter()
        .map(|(name, _)| sources[0].columns[name])
        .collect();
    add_pairs(&mut page, &compared, &sources)?;
    Ok(page.finish())
}

fn evidence(settings: &Settings) -> Vec<(&'static str, String)> {
    // Each with its label and its decimals.
    const KEYS: [(&str, &str, usize); 7] = [
        ("bvi_stop_reason", "stop reason", 0),
        ("bvi_components", "components", 0),
        ("bvi_elbo", "ELBO", 3),
        ("bvi_elbo_se", "its standard error", 3),
        ("bvi_kl_gap", "KL gap", 3),
        ("bvi_ess", "effective sample size", 0),
        ("bvi_pareto_k", "Pareto k", 2),
    ];
    let fact = |(key, label, decimals): (&str, &'static str, usize)| {
        let text = settings.get(key)?;
        let number = text
            .parse::<f64>()
            .map(|value| format!("{value:.decimals$}"));
        Some((label, number.unwrap_or_else(|_| text.replace('_', " "))))
    };
    KEYS.into_iter().filter_map(fact).collect()
}

/// Every compared column with its largest distance in any fit, in descending order of that.
fn worst_first(comparison: &Scores) -> Vec<(&str, f64)> {
    let mut worst = HashMap::<&str, f64>::new();
    for column in comparison.fits.iter().flat_map(|fit| &fit.columns) {
        let distance = worst.entry(&column.name).or_default();
        *distance = distance.max(column.wasserstein);
    }
    let mut worst: Vec<(&str, f64)> = worst.into_iter().collect();
    worst.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(b.0)));
    worst
}

fn add_marginals(
    page: &mut Page,
    worst: &[(&str, f64)],
    count: usize,
    sources: &[Source],
) -> Result<()> {
    let chosen = leaders(worst.iter().map(|column| column.0), MOST_MARGINALS);
    page.heading("Marginal densities");
    page.caption(&if chosen.len() < count {
        format!(
            "{} of {count} columns: the worst of each variable, worst first.",
            chosen.len()
        )
    } else {
        "The worst first.".into()
    });
    page.legend(
        &sources
            .iter()
            .map(|source| (source.label, source.colour))
            .collect::<Vec<_>>(),
    );
    let figures = chosen.iter().map(|&i| {
        let (name, distance) = worst[i];
        let layers: Vec<Layer> = sources
            .iter()
            .filter_map(|source| source.layer(name))
            .collect();
        marginal(
            name,
            &format!("worst distance {}", figure(distance)),
            &layers,
        )
    });
    page.figures(&figures.collect::<Result<Vec<_>>>()?);
    Ok(())
}

fn add_pairs(page: &mut Page, compared: &[&Column], sources: &[Source]) -> Result<()> {
    let pairs = pairs::choose(&pairs::least_gaussian(compared), MOST_PAIRS);
    if pairs.is_empty() {
        return Ok(());
    }
    page.heading("Pairs");
    page.caption(
        "The reference's least Gaussian columns, each against the one it depends on most. \
         The reference is grey.",
    );
    for source in &sources[1..] {
        let figures = pairs.iter().filter_map(|pair| {
            let names = pair.map(|column| column.name.as_str());
            let [x, y] = names.map(|name| Some([sources[0].layer(name)?, source.layer(name)?]));
            Some(pairs::scatter(names, &x?, &y?))
        });
        page.subheading(source.label, source.colour);
        page.figures(&figures.collect::<Result<Vec<_>>>()?);
    }
    Ok(())
}
