//! How one column is shown: its scale and range, shared by all the samples laid over each other.

use super::canvas::{Axis, Colour, Ticks};
use crate::output::columns::{Marginal, levels};

/// One sample of a column.
#[derive(Clone, Copy)]
pub struct Layer<'a> {
    pub values: &'a [f64],
    pub colour: Colour,
}

pub struct View {
    pub axis: Axis,
    pub is_logarithmic: bool,
}

impl View {
    pub fn new(layers: &[Layer]) -> Self {
        let marginals: Vec<Marginal> = layers
            .iter()
            .filter_map(|l| Marginal::of(l.values))
            .collect();
        let values = || marginals.iter().flat_map(|marginal| &marginal.sorted);
        let is_whole = values().all(|value| value.fract() == 0.0 && value.abs() < 1e15);
        let is_logarithmic = !is_whole
            && values().all(|&value| value > 0.0)
            && marginals.iter().any(is_crowded_at_zero);
        let ranges = marginals.iter().map(|m| bulk(m, is_logarithmic));
        let widest = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = widest.unwrap_or_default();
        let axis = if is_whole {
            Axis::new(low.floor() - 0.5, high.ceil() + 0.5, Ticks::Whole)
        } else {
            Axis::new(low, high, Ticks::Real).padded()
        };
        Self {
            axis,
            is_logarithmic,
        }
    }

    /// Where a value lies on the axis.
    pub fn place(&self, value: f64) -> f64 {
        place(value, self.is_logarithmic)
    }

    pub fn title(&self, name: &str) -> String {
        if self.is_logarithmic {
            format!("log10 {name}")
        } else {
            name.into()
        }
    }
}

/// Quantiles on the scale that the column would be shown on.
pub fn shown_quantiles(marginal: &Marginal, count: usize) -> Vec<f64> {
    let is_logarithmic = marginal.sorted[0] > 0.0 && is_crowded_at_zero(marginal);
    levels(count)
        .map(|level| place(marginal.quantile(level), is_logarithmic))
        .collect()
}

fn place(value: f64, is_logarithmic: bool) -> f64 {
    if is_logarithmic { value.log10() } else { value }
}

/// Whether a linear axis would squeeze half of the draws into its first tenth.
fn is_crowded_at_zero(marginal: &Marginal) -> bool {
    marginal.quantile(0.5) < 0.1 * marginal.quantile(0.998)
}

/// The range of nearly all draws, with heavy tails cut so that the centre stays visible.
fn bulk(marginal: &Marginal, is_logarithmic: bool) -> (f64, f64) {
    let at = |level| place(marginal.quantile(level), is_logarithmic);
    let (low, high) = (at(0.025), at(0.975));
    if low == high {
        return (at(0.0), at(1.0));
    }
    let reach = 0.4 * (high - low);
    (at(0.001).max(low - reach), at(0.999).min(high + reach))
}
