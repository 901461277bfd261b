//! The medians and central intervals of a long variable's elements, side by side.

use anyhow::Result;

use super::canvas::{Axis, Colour, Ticks, plot};
use super::html::Figure;
use crate::output::columns::{Column, Marginal, variable};

const SIZE: (u32, u32) = (520, 200);

/// `elements` are evenly spaced among the variable's `length`. `None` if none has two finite draws.
pub fn intervals(elements: &[Column], length: usize) -> Result<Option<Figure>> {
    let summary = |(at, column): (usize, &Column)| {
        let marginal = Marginal::of(&column.values)?;
        let place = (1 + at * length / elements.len()) as f64;
        Some((
            place,
            [0.05, 0.25, 0.5, 0.75, 0.95].map(|level| marginal.quantile(level)),
        ))
    };
    let summaries: Vec<(f64, [f64; 5])> = elements.iter().enumerate().filter_map(summary).collect();
    if summaries.is_empty() {
        return Ok(None);
    }
    let ends = summaries
        .iter()
        .map(|(_, quantiles)| (quantiles[0], quantiles[4]));
    let (low, high) = ends.fold((f64::MAX, f64::MIN), |a, b| (a.0.min(b.0), a.1.max(b.1)));
    let spacing = length as f64 / elements.len() as f64;
    let x = Axis::new(1.0 - spacing, length as f64 + spacing, Ticks::Whole).titled("element");
    let svg = plot(
        SIZE,
        &x,
        &Axis::new(low, high, Ticks::Real).padded(),
        |canvas| {
            for &(place, [lowest, lower, _, upper, highest]) in &summaries {
                canvas.line(&[(place, lowest), (place, highest)], Colour::GREY)?;
                canvas.rectangle(
                    [
                        (place - 0.3 * spacing, upper),
                        (place + 0.3 * spacing, lower),
                    ],
                    Colour::series(5),
                )?;
            }
            let medians: Vec<_> = summaries
                .iter()
                .map(|(place, quantiles)| (*place, quantiles[2]))
                .collect();
            canvas.dots(&medians, Colour::series(0), 4, 1.0);
            Ok(())
        },
    )?;
    Ok(Some(Figure {
        title: variable(&elements[0].name).into(),
        note: format!("{} of {length} elements", elements.len()),
        svg,
    }))
}
