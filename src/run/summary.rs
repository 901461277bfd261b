//! The end of a run in plain text: a table, the verdict with its evidence, and what to try.

use super::{Run, Sample};
use crate::Evaluations;
use crate::output::columns::{Column, Marginal, mean_and_sd};
use crate::output::number::as_fine_as;
use crate::output::wording::counted;
use crate::stan::Model;

const HEADINGS: [&str; 6] = ["", "mean", "sd", "5%", "50%", "95%"];

impl Run {
    /// The closing words, with `advice` as the caller has worded it. A blank line sets them off.
    pub fn summary(&self, sample: &Sample, advice: &[String]) -> String {
        let mut lines = Vec::from_iter(table(
            &sample.leading,
            self.model(),
            self.loaded.settings.draws,
        ));
        let assessment = self.fitted.assessment.as_ref();
        lines.extend(
            self.verdict()
                .map(|verdict| format!("\nVerdict: {verdict}")),
        );
        lines.extend((self.facts().iter()).map(|(label, value)| format!("  {label:<25}{value}")));
        lines.extend(
            self.judgement()
                .and_then(|(_, concerns)| list("Why it is not good", concerns)),
        );
        lines.extend(list("What to try", advice));
        lines.push(String::new());
        if let Some((assessment, evaluations)) = assessment.zip(self.history.evaluations.as_ref()) {
            let components = self.fitted.approximation.mixture.components().len();
            lines.extend(rejections(evaluations));
            let (components, gradients) = (
                counted(components, "component"),
                counted(evaluations.gradients, "gradient"),
            );
            lines.push(match self.correction().map(|it| it.mixing()) {
                Some(Some(_)) => {
                    format!("The chains started from {components}, fitted with {gradients}.")
                }
                Some(None) => {
                    format!("The correction started from {components}, fitted with {gradients}.")
                }
                None => format!(
                    "Stopped with {components} after {gradients}: {}.",
                    assessment.why_stopped()
                ),
            });
        }
        lines.push(format!("Route: {}.", self.route()));
        lines.join("\n")
    }

    /// The figures behind the verdict, for the summary and the report.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        match (self.correction(), &self.fitted.assessment) {
            (Some(correction), fit) => {
                let mut facts = correction.facts();
                facts.extend(self.evidence().map(|evidence| evidence.fact()));
                facts.extend(fit.iter().filter_map(|fit| fit.integration_facts().pop()));
                facts
            }
            (None, fit) => fit.iter().flat_map(|fit| fit.facts()).collect(),
        }
    }
}

/// Mean, sd and quantiles of a few columns, out of `draws` rows.
fn table(sample: &[Column], model: &Model, draws: usize) -> Option<String> {
    let rows = sample.first().map(|c| c.values.len()).filter(|&n| n > 0)?;
    let columns = model.column_names().len();
    // Such as the fixed entries of a Cholesky factor.
    let is_constant =
        |column: &Column| Marginal::of(&column.values).is_some_and(|it| it.is_constant());
    let shown: Vec<_> = sample
        .iter()
        .filter(|column| sample.len() == columns || !is_constant(column))
        .collect();
    let mut lines = vec![HEADINGS.map(String::from)];
    lines.extend(
        shown
            .iter()
            .map(|column| line(&column.name, &column.values)),
    );

    let width = |cell: usize| lines.iter().map(|line| line[cell].len()).max().unwrap_or(0);
    let widths: [usize; 6] = std::array::from_fn(width);
    let mut text = String::new();
    for line in &lines {
        text += &format!("\n{:<1$}", line[0], widths[0]);
        for (cell, width) in line.iter().zip(widths).skip(1) {
            text += &format!("  {cell:>width$}");
        }
    }
    if rows < draws {
        let shown = shown.len();
        text += &format!("\n({shown} of {columns} columns, from {rows} of the draws)");
    } else if shown.len() < columns {
        text += &format!("\n({} of {columns} columns)", shown.len());
    }
    Some(text)
}

fn line(name: &str, column: &[f64]) -> [String; 6] {
    let count = column.len() as f64;
    let (mean, sd) = mean_and_sd(column);
    let mut values = column.to_vec();
    let [low, median, high] = [0.05, 0.5, 0.95].map(|share| {
        let rank = (share * (count - 1.0)).round() as usize;
        let quantile = *values.select_nth_unstable_by(rank, f64::total_cmp).1;
        if mean.is_nan() { mean } else { quantile }
    });
    let [mean, sd, low, median, high] = [mean, sd, low, median, high].map(|x| as_fine_as(sd, x));
    [name.to_owned(), mean, sd, low, median, high]
}

fn list(heading: &str, lines: &[String]) -> Option<String> {
    (!lines.is_empty()).then(|| format!("{heading}:\n  - {}", lines.join("\n  - ")))
}

fn rejections(evaluations: &Evaluations) -> Option<String> {
    let Evaluations {
        rejected,
        non_finite,
        ..
    } = *evaluations;
    if rejected + non_finite == 0 {
        return None;
    }
    let total = evaluations.gradients + evaluations.densities;
    let example = (evaluations.rejection_message.as_deref())
        .map(|message| format!(" One rejection said: {}", message.trim()));
    Some(format!(
        "Note: of {total} evaluations, the model rejected {rejected} and gave no finite density \
         or gradient in {non_finite}. Those points count as impossible.{}",
        example.unwrap_or_default()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_shows_the_figures_that_the_spread_makes_meaningful() {
        let column: Vec<f64> = (0..=100).map(|step| 1e6 + 0.01 * f64::from(step)).collect();
        let expected = "x 1000000.50 0.29 1000000.05 1000000.50 1000000.95";
        assert_eq!(line("x", &column).join(" "), expected);
        assert_eq!(line("x", &[1e-9, 3e-9])[1..3], ["2e-09", "1.4e-09"]);
        assert_eq!(line("x", &[7.0]).join(" "), "x 7 nan 7 7 7");
        assert_eq!(line("x", &[7.0, f64::NAN])[1..], ["nan"; 5]);
    }
}
