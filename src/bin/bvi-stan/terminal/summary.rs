//! The end of a run: the table, the verdict with its evidence, and what went wrong on the way.

use bvi_stan::stan::{Model, take_printed};
use bvi_stan::{Evaluations, Resampling};

use super::{counted, say};
use crate::columns::{Column, leaders, mean_and_sd};
use crate::formats::assessment::Assessment;
use crate::formats::number::as_fine_as;
use crate::rows::{Failures, Ranges};

/// The most lines in the table.
pub const TABLE_LINES: usize = 16;
const HEADINGS: [&str; 6] = ["", "mean", "sd", "5%", "50%", "95%"];
/// Above this Pareto k, smoothed importance weights cannot be trusted.
pub const TRUSTED_PARETO_K: f64 = 0.7;

/// Mean, sd and quantiles of a few columns, out of `draws` rows.
pub fn table(mut sample: &[Column], model: &Model, draws: usize) {
    let Some(rows) = sample.first().map(|c| c.values.len()).filter(|&n| n > 0) else {
        return;
    };
    if sample.len() > TABLE_LINES {
        sample = &sample[..sample.len().min(model.parameter_count())];
    }
    let shown = leaders(sample.iter().map(|c| c.name.as_str()), TABLE_LINES);
    let mut lines = vec![HEADINGS.map(String::from)];
    lines.extend(
        shown
            .iter()
            .map(|&at| line(&sample[at].name, &sample[at].values)),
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
    let columns = model.column_names().len();
    if rows < draws {
        let shown = shown.len();
        text += &format!("\n({shown} of {columns} columns, from {rows} of the draws)");
    } else if shown.len() < columns {
        text += &format!("\n({} of {columns} columns)", shown.len());
    }
    say(text);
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

pub fn verdict(assessment: &Assessment) {
    let Assessment { elbo, elbo_se, .. } = assessment;
    let constants = match assessment.constants_dropped {
        true => ", without the constants that ~ drops",
        false => "",
    };
    let mut text = format!(
        "\nVerdict: {}\n  \
         ELBO                     {:.3} (se {:.3}){constants}\n  \
         log marginal likelihood  {:.3}{constants}\n  \
         KL gap                   {:.3}\n  \
         effective sample size    {:.0} of {} importance draws\n  \
         Pareto k                 {:.2}\n  \
         moment shift             {:.2} sd",
        assessment.verdict,
        elbo.0,
        elbo_se.0,
        assessment.log_marginal_likelihood.0,
        assessment.kl_gap.0,
        assessment.ess.0,
        assessment.draws,
        assessment.pareto_k.0,
        assessment.moment_shift.0,
    );
    text += &list("Why it is not good", &assessment.concerns);
    say(text);
}

/// All that `--quiet` says of the verdict.
pub fn warn_unless_good(assessment: &Assessment) {
    if !assessment.is_good() {
        let concerns = assessment.concerns.join(" ");
        let verdict = &assessment.verdict;
        say(format_args!(
            "Warning: the verdict is {verdict}. {concerns}"
        ));
    }
}

pub fn advice(lines: &[String]) {
    if !lines.is_empty() {
        say(list("What to try", lines).trim_start());
    }
}

fn list(heading: &str, lines: &[String]) -> String {
    if lines.is_empty() {
        return String::new();
    }
    format!("\n{heading}:\n  - {}", lines.join("\n  - "))
}

pub fn rejections(evaluations: &Evaluations) {
    let Evaluations {
        rejected,
        non_finite,
        ..
    } = *evaluations;
    if rejected + non_finite == 0 {
        return;
    }
    let total = evaluations.gradients + evaluations.densities;
    let example = (evaluations.rejection_message.as_deref())
        .map(|message| format!(" One rejection said: {}", message.trim()));
    say(format_args!(
        "Note: of {total} evaluations, the model rejected {rejected} and gave no finite density \
         or gradient in {non_finite}. Those points count as impossible.{}",
        example.unwrap_or_default()
    ));
}

/// The first lines of the model's `print` statements.
pub fn printed() {
    let printed = take_printed();
    if printed.total > 0 {
        say(format_args!(
            "The model printed {}, starting with:\n  {}",
            counted(printed.total, "line"),
            printed.lines.join("\n  ")
        ));
    }
}

pub fn warn_of_failures(failures: &Failures, draws: usize) {
    if let Some(message) = &failures.first_message {
        say(format_args!(
            "Warning: generated quantities failed in {} of {}. Those rows keep their parameters \
             and hold nan for what failed. The first failure said: {}",
            failures.rows,
            counted(draws, "draw"),
            message.trim()
        ));
    }
}

pub fn warn_of_rounding(ranges: &Ranges, model: &Model, sig_figs: usize) {
    if let Some((column, needed)) = ranges
        .most_demanding()
        .filter(|(_, needed)| *needed > sig_figs)
    {
        say(format_args!(
            "Warning: {sig_figs} significant figures are too few to show the spread of {}. \
             Use --sig-figs {}.",
            model.column_names()[column],
            (needed + 1).min(18)
        ));
    }
}

pub fn warn_of_resampling(resampling: &Resampling, draws: usize) {
    // A high k alone is common on accurate fits. It does harm when a few points take over.
    if resampling.pareto_k > TRUSTED_PARETO_K && 2 * resampling.distinct < draws {
        say(format_args!(
            "Warning: resampling is unreliable here: Pareto k is {:.2}, and only {} of the {draws} \
             rows are distinct.",
            resampling.pareto_k, resampling.distinct
        ));
    }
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
