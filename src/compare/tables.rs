//! A comparison as tables, which the terminal and the page share.

use super::Scores;
use super::notes::some_of;
use super::reference::Reference;
use super::score::FitScore;
use crate::output::Wording;

const MOST_ROWS: usize = 10;

pub const LEGEND: &str = "Mean errors and Wasserstein distances are in reference sds, and a fit's \
    error is its worst distance.\nAs many exact draws would typically score the noise floor, and \
    pass the noise limit one time in twenty.";

/// Rows of cells under a head.
type Table = Vec<Vec<String>>;

/// Three decimals, unless the number is too large for them to matter.
pub fn figure(value: f64) -> String {
    if value.abs() < 1e4 {
        format!("{value:.3}")
    } else {
        format!("{value:.2e}")
    }
}

pub fn describe_reference(reference: &Reference) -> String {
    format!(
        "{}, {} draws in {}",
        reference.method,
        reference.draws,
        some_of(&reference.files)
    )
}

pub fn describe_fit(fit: &FitScore) -> String {
    format!("{}: {}, {} draws", fit.file, fit.method, fit.draws)
}

pub fn worst_columns(fit: &FitScore) -> Table {
    let title = match fit.columns.len() {
        ..=MOST_ROWS => "worst first".into(),
        all => format!("worst {MOST_ROWS} of {all}"),
    };
    let rows = fit.columns.iter().take(MOST_ROWS).map(|column| {
        row(
            &column.name,
            [column.mean_error, column.sd_ratio, column.wasserstein],
        )
    });
    table(&[&title, "mean error", "sd ratio", "Wasserstein"], rows)
}

pub fn measures(fit: &FitScore) -> Table {
    let rows = fit.measures().into_iter().map(|(label, measure)| {
        row(
            label,
            [measure.value, measure.noise_floor, measure.noise_limit],
        )
    });
    table(&["overall", "this fit", "noise floor", "noise limit"], rows)
}

/// One row for each fit.
pub fn overview(fits: &[FitScore]) -> Table {
    let rows = fits.iter().map(|fit| {
        let correlation = fit.correlation_error.as_ref().map(|error| error.measure);
        let mut cells = vec![fit.file.clone(), fit.method.clone()];
        cells.extend([fit.error.value, fit.error.noise_floor].map(figure));
        cells.extend([fit.rem, correlation].map(|m| m.map_or("-".into(), |m| figure(m.value))));
        cells
    });
    table(
        &[
            "fit",
            "method",
            "error",
            "noise floor",
            "REM",
            "correlation error",
        ],
        rows,
    )
}

fn row(label: &str, figures: [f64; 3]) -> Vec<String> {
    [label.to_owned()]
        .into_iter()
        .chain(figures.map(figure))
        .collect()
}

fn table(head: &[&str], rows: impl Iterator<Item = Vec<String>>) -> Table {
    [head.iter().map(|&cell| cell.into()).collect()]
        .into_iter()
        .chain(rows)
        .collect()
}

/// The whole comparison, for the terminal.
pub fn text(comparison: &Scores, word: Wording) -> String {
    let mut lines = vec![format!(
        "Reference: {}",
        describe_reference(&comparison.reference)
    )];
    lines.extend(
        comparison
            .reference
            .warnings
            .iter()
            .map(|text| format!("Warning: {text}")),
    );
    for fit in &comparison.fits {
        let verdict = fit
            .verdict
            .as_ref()
            .map(|verdict| format!(", verdict {verdict}"));
        lines.push(format!(
            "\n{}{}",
            describe_fit(fit),
            verdict.unwrap_or_default()
        ));
        let body = aligned(&[worst_columns(fit), vec![Vec::new()], measures(fit)].concat());
        let body = body
            .into_iter()
            .chain([String::new()])
            .chain(fit.remarks(word));
        lines.extend(body.map(|line| format!("  {line}").trim_end().to_owned()));
    }
    if comparison.fits.len() > 1 {
        lines.push(String::new());
        lines.extend(aligned(&overview(&comparison.fits)));
    }
    format!("{}\n\n{LEGEND}\n", lines.join("\n"))
}

fn aligned(table: &Table) -> Vec<String> {
    let width = |i: usize| {
        table
            .iter()
            .filter_map(|row| Some(row.get(i)?.chars().count()))
            .max()
    };
    let pad = |(i, cell): (usize, &String)| match width(i).unwrap_or(0) {
        width if i == 0 => format!("{cell:<width$}"),
        width => format!("  {cell:>width$}"),
    };
    table
        .iter()
        .map(|row| row.iter().enumerate().map(pad).collect())
        .collect()
}
