//! Marginal densities, and probabilities for columns that take few whole values.

use anyhow::Result;

use super::canvas::{Axis, Ticks, plot};
use super::html::Figure;
use super::view::{Layer, View};
use crate::output::columns::Marginal;

/// How many marginals a page shows.
pub const MOST_MARGINALS: usize = 24;

const SIZE: (u32, u32) = (260, 140);
const CELLS: usize = 200;
const MOST_BARS: f64 = 40.0;

/// Shades the first layer and draws the others over it.
pub fn marginal(name: &str, note: &str, layers: &[Layer]) -> Result<Figure> {
    let view = View::new(layers);
    let x = &view.axis;
    let has_bars = x.ticks == Ticks::Whole && x.span() <= MOST_BARS;
    let placed: Vec<Vec<f64>> = layers
        .iter()
        .map(|layer| layer.values.iter().map(|&v| view.place(v)).collect())
        .collect();
    let heights: Vec<Vec<f64>> = (placed.iter())
        .map(|values| {
            if has_bars {
                shares(values, x, x.span().ceil() as usize)
            } else {
                density(values, x)
            }
        })
        .collect();

    // A collapsed fit's spike must not flatten the first layer.
    let peak = |heights: &Vec<f64>| heights.iter().copied().fold(0.0, f64::max);
    let top = heights
        .iter()
        .map(peak)
        .fold(0.0, f64::max)
        .min(4.0 * peak(&heights[0]));
    let y = Axis::new(0.0, 1.03 * top, Ticks::None);
    let svg = plot(SIZE, x, &y, |canvas| {
        for (number, (layer, heights)) in layers.iter().zip(&heights).enumerate() {
            let cell = x.span() / heights.len() as f64;
            let centres = (0..).map(|i| x.low + (f64::from(i) + 0.5) * cell);
            let points: Vec<(f64, f64)> = centres.zip(heights.iter().copied()).collect();
            if has_bars {
                let width = 0.8 / layers.len() as f64;
                for &(centre, height) in points.iter().filter(|point| point.1 > 0.0) {
                    let left = centre - 0.4 + number as f64 * width;
                    canvas.rectangle([(left, height), (left + width, 0.0)], layer.colour)?;
                }
                continue;
            }
            if number == 0 {
                canvas.shade(&points, layer.colour)?;
            }
            if number > 0 || layers.len() == 1 {
                canvas.line(&points, layer.colour)?;
            }
        }
        Ok(())
    })?;

    let shown = placed
        .iter()
        .map(|values| shares(values, x, 1)[0])
        .fold(1.0, f64::min);
    let mut note = note.to_owned();
    if view.is_logarithmic {
        note += "; log10 axis";
    }
    if shown < 0.98 {
        note += &format!("; {:.0}% not shown", 100.0 * (1.0 - shown));
    }
    Ok(Figure {
        title: name.into(),
        note,
        svg,
    })
}

/// The share of the values in each of `cells` equal parts of the axis.
fn shares(values: &[f64], axis: &Axis, cells: usize) -> Vec<f64> {
    let mut shares = vec![0.0; cells];
    for &value in values.iter().filter(|&&value| axis.contains(value)) {
        shares[cell_of(value, axis, cells)] += 1.0 / values.len() as f64;
    }
    shares
}

fn cell_of(value: f64, axis: &Axis, cells: usize) -> usize {
    (((value - axis.low) / axis.span() * cells as f64) as usize).min(cells - 1)
}

/// The shares of `CELLS` cells under a Gaussian kernel. Where the draws end abruptly the kernel is
/// cut and renormalised, so that a density neither leaks over a bound nor sags beside it.
fn density(values: &[f64], axis: &Axis) -> Vec<f64> {
    let mut shares = shares(values, axis, CELLS);
    let Some(marginal) = Marginal::of(values) else {
        return shares;
    };
    let bandwidth = bandwidth(&marginal).max(if axis.ticks == Ticks::Whole { 0.7 } else { 0.0 });
    let width = (bandwidth / axis.span() * CELLS as f64).max(0.7);

    let mut distinct = marginal.sorted;
    distinct.dedup();
    let bound = |end: f64| {
        let near = distinct
            .iter()
            .filter(|&value| (value - end).abs() < bandwidth)
            .count();
        (near > (distinct.len() / 100).max(8)).then(|| cell_of(end, axis, CELLS))
    };
    let first = bound(distinct[0]).unwrap_or(0);
    let last = bound(distinct[distinct.len() - 1]).unwrap_or(CELLS - 1);

    let kernel: Vec<f64> = (0..CELLS)
        .map(|gap| (-0.5 * (gap as f64 / width).powi(2)).exp())
        .collect();
    let smoothed: Vec<f64> = (first..=last)
        .map(|i| {
            let weights = || (first..=last).map(|j| kernel[i.abs_diff(j)]);
            let sum: f64 = weights()
                .zip(&shares[first..])
                .map(|(w, share)| w * share)
                .sum();
            sum / weights().sum::<f64>()
        })
        .collect();
    shares[first..=last].copy_from_slice(&smoothed);
    shares
}

/// Silverman's rule, with the scale taken from the densest fifth of the draws so that separate
/// modes are not smeared. A normal distribution's densest fifth is 0.507 sds wide.
fn bandwidth(marginal: &Marginal) -> f64 {
    let count = marginal.sorted.len();
    let windows = marginal.sorted.windows((count / 5).max(2));
    let densest = windows
        .map(|w| w[w.len() - 1] - w[0])
        .fold(f64::INFINITY, f64::min);
    marginal.sd.min(densest / 0.507) * (count as f64).powf(-0.2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::columns::levels;

    #[test]
    fn a_uniform_density_is_flat_up_to_its_bounds() {
        let values: Vec<f64> = levels(10_000).collect();
        let heights = density(&values, &Axis::new(-0.5, 1.5, Ticks::Real));
        for (cell, height) in heights.iter().enumerate() {
            let exact = if (50..150).contains(&cell) { 0.01 } else { 0.0 };
            assert!((height - exact).abs() < 1e-12, "cell {cell} has {height}");
        }
    }
}
