//! Finding the least Gaussian columns, and plotting them in pairs.

use anyhow::Result;
use rayon::prelude::*;

use super::canvas::plot;
use super::html::Figure;
use super::view::{Layer, View, shown_quantiles};
use crate::output::columns::{Column, Marginal, leaders, levels, mean_and_sd};

const SIZE: (u32, u32) = (260, 230);
const MOST_DOTS: usize = 1000;

/// The columns that vary, the least Gaussian first.
pub fn least_gaussian<'a>(columns: &[&'a Column]) -> Vec<&'a Column> {
    // Tukey's lambda distribution with lambda = 0.14 has a normal distribution's shape.
    let normal: Vec<f64> = levels(100)
        .map(|p| p.powf(0.14) - (1.0 - p).powf(0.14))
        .collect();
    let normal = z_scores(&normal);
    let mut ranked: Vec<(f64, &Column)> = (columns.par_iter())
        .filter_map(|&column| {
            let marginal = Marginal::of(&column.values).filter(|m| !m.is_constant())?;
            let quantiles = shown_quantiles(&marginal, normal.len());
            // The straightness of the normal quantile plot, as in Shapiro and Francia's test.
            Some((correlation(&z_scores(&quantiles), &normal), column))
        })
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, column)| column).collect()
}

/// Pairs the first of `ranked`, from different variables where possible, each with the column
/// that it depends on most. Whole-number columns make poor scatter plots, and are left out.
pub fn choose<'a>(ranked: &[&'a Column], most: usize) -> Vec<[&'a Column; 2]> {
    let is_continuous = |c: &&Column| c.is_finite() && c.values.iter().any(|x| x.fract() != 0.0);
    let columns: Vec<&Column> = ranked.iter().copied().filter(is_continuous).collect();
    let shapes: Vec<Shape> = columns.par_iter().map(|column| Shape::of(column)).collect();
    let mut pairs: Vec<[usize; 2]> = Vec::new();
    let firsts = leaders(columns.iter().map(|column| column.name.as_str()), most);
    for &i in firsts.iter().cycle().take(most * firsts.len()) {
        if pairs.len() == most {
            break;
        }
        let is_new = |&j: &usize| j != i && !pairs.contains(&[i, j]) && !pairs.contains(&[j, i]);
        let partner = (0..columns.len())
            .filter(is_new)
            .map(|j| (shapes[i].dependence(&shapes[j]), j))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        pairs.extend(partner.map(|(_, j)| [j, i]));
    }
    pairs.iter().map(|pair| pair.map(|i| columns[i])).collect()
}

/// Standardised ranks of some of a column's draws, and of their distances from the middle.
struct Shape([Vec<f64>; 2]);

impl Shape {
    fn of(column: &Column) -> Self {
        let values: Vec<f64> = thinned(&column.values).collect();
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let ranks: Vec<f64> = values
            .iter()
            .map(|x| sorted.partition_point(|y| y < x) as f64)
            .collect();
        let ranks = z_scores(&ranks);
        let distances: Vec<f64> = ranks.iter().map(|rank| rank.abs()).collect();
        Self([ranks, z_scores(&distances)])
    }

    /// The strongest correlation between either's ranks or distances, which sees a banana and a
    /// funnel as well as a line. A mere transform of a column tells nothing new, and scores zero.
    fn dependence(&self, other: &Self) -> f64 {
        let between = |i: usize, j: usize| correlation(&self.0[i], &other.0[j]).abs();
        if between(0, 0) > 0.9999 {
            return 0.0;
        }
        between(0, 0)
            .max(between(0, 1))
            .max(between(1, 0))
            .max(between(1, 1))
    }
}

fn z_scores(values: &[f64]) -> Vec<f64> {
    let (mean, sd) = mean_and_sd(values);
    values
        .iter()
        .map(|x| if sd > 0.0 { (x - mean) / sd } else { 0.0 })
        .collect()
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / (a.len() - 1) as f64
}

fn thinned(values: &[f64]) -> impl Iterator<Item = f64> {
    let kept = values.len().min(MOST_DOTS);
    (0..kept).map(move |i| values[i * values.len() / kept])
}

/// A scatter plot of each layer of `y` against the same layer of `x`.
pub fn scatter(names: [&str; 2], x: &[Layer], y: &[Layer]) -> Result<Figure> {
    let (across, up) = (View::new(x), View::new(y));
    let x_axis = across.axis.clone().titled(&across.title(names[0]));
    let y_axis = up.axis.clone().titled(&up.title(names[1]));
    let svg = plot(SIZE, &x_axis, &y_axis, |canvas| {
        for (x, y) in x.iter().zip(y) {
            let draws = thinned(x.values).zip(thinned(y.values));
            let points: Vec<(f64, f64)> =
                draws.map(|(x, y)| (across.place(x), up.place(y))).collect();
            canvas.dots(&points, x.colour, 3, 0.45);
        }
        Ok(())
    })?;
    Ok(Figure {
        title: String::new(),
        note: String::new(),
        svg,
    })
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn a_funnel_is_found_among_gaussian_columns() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut columns: Vec<Column> = (0..50)
            .map(|i| Column {
                name: format!("z.{i}"),
                values: (0..1000).map(|_| rng.sample(StandardNormal)).collect(),
            })
            .collect();
        for draw in 0..1000 {
            columns[31].values[draw] *= columns[7].values[draw].exp();
        }
        let ranked = least_gaussian(&columns.iter().collect::<Vec<_>>());
        assert_eq!(
            choose(&ranked, 4)[0].map(|column| column.name.as_str()),
            ["z.7", "z.31"]
        );
    }
}
