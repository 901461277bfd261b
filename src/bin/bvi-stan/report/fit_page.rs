//! The page for one fit.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use bvi_stan::Fit;

use super::{Colour, Layer, MOST_MARGINALS, Page, marginal, pairs, rounds};
use crate::columns::{Column, Marginal, leaders};
use crate::formats::number::as_fine_as;

/// How many parameters a fit's page examines.
pub const SAMPLED_COLUMNS: usize = 1000;
const MOST_PAIRS: usize = 8;

pub struct FitReport<'a> {
    pub title: &'a str,
    /// The run's files, each with what to call it.
    pub paths: &'a [(&'a str, &'a Path)],
    pub fit: &'a Fit,
    /// What to try next.
    pub advice: &'a [String],
    /// Whether the model's log density lacks the constants that `~` drops.
    pub drops_constants: bool,
    /// Some of the draws that were written, of some of the parameters.
    pub columns: &'a [Column],
    pub parameter_count: usize,
}

pub fn fit_page(report: &FitReport) -> Result<String> {
    let fit = report.fit;
    let mut page = Page::new(report.title);
    let paths = report
        .paths
        .iter()
        .map(|&(label, path)| (label, path.display().to_string()));
    page.facts(&paths.collect::<Vec<_>>());
    page.verdict(
        &fit.verdict.to_string(),
        &format!("Stopped: {}.", fit.stop_reason),
    );
    page.facts(&evidence(fit));
    if report.drops_constants {
        page.caption("The ELBO and the log marginal likelihood lack the constants that ~ drops.");
    }
    let concerns: Vec<String> = fit.concerns.iter().map(ToString::to_string).collect();
    for (heading, lines) in [
        ("Why it is not good", &concerns[..]),
        ("What to try", report.advice),
    ] {
        if !lines.is_empty() {
            page.heading(heading);
            page.list(lines);
        }
    }

    let rounds = rounds::figures(&fit.rounds)?;
    if !rounds.is_empty() {
        page.heading("Rounds");
        page.figures(&rounds);
    }
    add_draws(&mut page, report)?;
    Ok(page.finish())
}

fn evidence(fit: &Fit) -> Vec<(&'static str, String)> {
    let found = &fit.diagnostics;
    let size = found.effective_sample_size;
    vec![
        ("components", fit.mixture.components().len().to_string()),
        ("ELBO", format!("{:.3} ± {:.3}", found.elbo, found.elbo_se)),
        ("KL gap", format!("{:.3}", found.kl_gap)),
        (
            "effective sample size",
            format!("{size:.0} of {}", found.draws),
        ),
        ("Pareto k", format!("{:.2}", found.pareto_k)),
        ("moment shift", format!("{:.3}", found.moment_shift)),
        (
            "log marginal likelihood",
            format!("{:.3}", found.log_marginal_likelihood),
        ),
        ("gradients", fit.evaluations.gradients.to_string()),
    ]
}

fn add_draws(page: &mut Page, report: &FitReport) -> Result<()> {
    let ranked = pairs::least_gaussian(&report.columns.iter().collect::<Vec<_>>());
    page.heading("Marginal densities");
    if ranked.is_empty() {
        page.caption("There are too few draws to plot. Ask for more with --draws.");
        return Ok(());
    }
    let names = || ranked.iter().map(|column| column.name.as_str());
    let chosen: HashSet<&str> = leaders(names(), MOST_MARGINALS)
        .into_iter()
        .map(|i| ranked[i].name.as_str())
        .collect();
    let mut caption = format!("From {} draws.", ranked[0].values.len());
    if chosen.len() < report.parameter_count {
        caption += &format!(
            " {} of the {} parameters are shown: the least Gaussian of each variable",
            chosen.len(),
            report.parameter_count
        );
        if report.columns.len() < report.parameter_count {
            caption += &format!(", among {} that were examined", report.columns.len());
        }
        caption += ".";
    }
    page.caption(&caption);
    let figures = (report
        .columns
        .iter()
        .filter(|column| chosen.contains(column.name.as_str())))
    .map(|column| marginal(&column.name, &moments(column), &layers(column)));
    page.figures(&figures.collect::<Result<Vec<_>>>()?);

    let pairs = pairs::choose(&ranked, MOST_PAIRS);
    if !pairs.is_empty() {
        page.heading("Pairs");
        page.caption("The least Gaussian parameters, each against the one it depends on most.");
        let figures = pairs
            .iter()
            .map(|[x, y]| pairs::scatter([&x.name, &y.name], &layers(x), &layers(y)));
        page.figures(&figures.collect::<Result<Vec<_>>>()?);
    }
    Ok(())
}

fn layers(column: &Column) -> [Layer<'_>; 1] {
    [Layer {
        values: &column.values,
        colour: Colour::series(0),
    }]
}

fn moments(column: &Column) -> String {
    Marginal::of(&column.values).map_or_else(String::new, |marginal| {
        let [mean, sd] = [marginal.mean, marginal.sd].map(|x| as_fine_as(marginal.sd, x));
        format!("mean {mean}, sd {sd}")
    })
}
