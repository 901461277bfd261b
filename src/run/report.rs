//! The page for one fit.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;

use super::{Run, RunError, Sample};
use crate::output::columns::{Column, Marginal, leaders};
use crate::output::number::as_fine_as;
use crate::output::page::{
    Colour, Layer, MOST_MARGINALS, Page, intervals, marginal, pairs, rounds,
};
use crate::output::{Term, Wording};

const MOST_PAIRS: usize = 8;

impl Run {
    /// One self-contained web page with the verdict and plots. `advice` is as the caller has
    /// worded it, and `paths` are the run's files, each with what to call it.
    ///
    /// # Errors
    /// If a plot cannot be drawn.
    pub fn report(
        &self,
        sample: &Sample,
        advice: &[String],
        paths: &[(&str, &Path)],
        word: Wording,
    ) -> Result<String, RunError> {
        let mut page = Page::new(&format!(
            "Fit of {}, seed {}",
            self.model().name(),
            self.seed()
        ));
        let paths = (paths.iter()).map(|&(label, path)| (label, path.display().to_string()));
        page.facts(&paths.collect::<Vec<_>>());
        self.add_verdict(&mut page, advice);

        let failed = |error| RunError::Plot(format!("{error:#}"));
        let shown = add_overview(&mut page, sample).map_err(failed)?;
        let rounds = rounds::figures(self.rounds()).map_err(failed)?;
        if !rounds.is_empty() {
            page.heading("Rounds");
            page.figures(&rounds);
        }
        let parameter_count = self.model().parameter_count();
        add_draws(&mut page, &sample.parameters, parameter_count, shown, word).map_err(failed)?;
        Ok(page.finish())
    }

    fn add_verdict(&self, page: &mut Page, advice: &[String]) {
        let Some((verdict, concerns)) = self.judgement() else {
            return page.verdict("unknown", "The fit was saved in the middle of a run.");
        };
        let components = self.fitted.approximation.mixture.components().len();
        let mut facts = vec![
            ("route", self.route()),
            ("components", components.to_string()),
        ];
        let ending = match (self.correction(), &self.fitted.assessment) {
            (None, Some(fit)) => format!("Stopped: {}.", fit.why_stopped()),
            (correction, _) => correction.map_or("", |it| it.sentence()).to_owned(),
        };
        page.verdict(&verdict.to_string(), &ending);
        facts.extend(self.facts());
        let gradients = self.fitted.assessment.iter().map(|fit| fit.gradients);
        facts.extend(gradients.map(|count| ("gradients", count.to_string())));
        page.facts(&facts);
        for (heading, lines) in [("Why it is not good", concerns), ("What to try", advice)] {
            if !lines.is_empty() {
                page.heading(heading);
                page.list(lines);
            }
        }
    }
}

/// What people read of a model with long variables: its short ones, and intervals of the long.
/// Returns the columns whose densities it has shown.
fn add_overview<'a>(page: &mut Page, sample: &'a Sample) -> Result<&'a [Column]> {
    let varies =
        |column: &&Column| Marginal::of(&column.values).is_some_and(|it| !it.is_constant());
    let intervals = sample
        .long
        .iter()
        .filter_map(|long| intervals(&long.elements, long.length).transpose());
    let intervals = intervals.collect::<Result<Vec<_>>>()?;
    if intervals.is_empty() {
        return Ok(&[]);
    }
    page.heading("Main quantities");
    let figures = (sample.leading.iter().filter(varies))
        .map(|column| marginal(&column.name, &moments(column), &layers(column)));
    page.figures(&figures.collect::<Result<Vec<_>>>()?);
    page.heading("Long variables");
    page.caption("Each element's median, with its central 50% and 90% intervals.");
    page.figures(&intervals);
    Ok(&sample.leading)
}

fn add_draws(
    page: &mut Page,
    columns: &[Column],
    parameter_count: usize,
    shown: &[Column],
    word: Wording,
) -> Result<()> {
    let ranked = pairs::least_gaussian(&columns.iter().collect::<Vec<_>>());
    page.heading("Marginal densities");
    if ranked.is_empty() {
        let draws = word(Term::Setting("draws"));
        page.caption(&format!(
            "There are too few draws to plot. Ask for more with {draws}."
        ));
        return Ok(());
    }
    let mut names: Vec<&str> = ranked.iter().map(|column| column.name.as_str()).collect();
    names.retain(|name| shown.iter().all(|column| column.name != *name));
    let places = leaders(names.iter().copied(), MOST_MARGINALS - shown.len());
    let chosen: HashSet<&str> = places.into_iter().map(|at| names[at]).collect();
    let mut caption = format!("From {} draws.", ranked[0].values.len());
    if chosen.len() < parameter_count {
        caption += &format!(
            " {} of the {} parameters are shown here: the least Gaussian of each variable",
            chosen.len(),
            parameter_count
        );
        if columns.len() < parameter_count {
            caption += &format!(", among {} that were examined", columns.len());
        }
        caption += ".";
    }
    page.caption(&caption);
    let figures = (columns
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
