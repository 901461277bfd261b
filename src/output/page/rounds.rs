//! The ELBO and the mixture's weights, round by round.

use crate::Round;
use anyhow::Result;

use super::canvas::{Axis, Colour, Ticks, plot};
use super::html::Figure;

const SIZE: (u32, u32) = (520, 230);
const MOST_BARS: usize = 40;
const MOST_WEIGHTS: usize = 12;

/// Both plots, or none if no round has a finite ELBO.
pub fn figures(rounds: &[Round]) -> Result<Vec<Figure>> {
    let rounds: Vec<&Round> = rounds
        .iter()
        .filter(|round| round.elbo.is_finite())
        .collect();
    if rounds.is_empty() {
        return Ok(Vec::new());
    }
    Ok(vec![elbo(&rounds)?, weights(&rounds)?])
}

fn round_axis(rounds: &[&Round], margin: f64) -> Axis {
    let (first, last) = (
        rounds[0].number as f64,
        rounds[rounds.len() - 1].number as f64,
    );
    // Room for five rounds keeps a lone bar from filling the plot.
    Axis::new(first - margin, last.max(first + 4.0) + margin, Ticks::Whole).titled("round")
}

fn elbo(rounds: &[&Round]) -> Result<Figure> {
    let interval = |round: &Round| {
        let reach = if round.elbo_se.is_finite() {
            2.0 * round.elbo_se
        } else {
            0.0
        };
        [round.elbo - reach, round.elbo + reach]
    };
    let lowest = |rounds: &[&Round]| {
        rounds
            .iter()
            .map(|r| interval(r)[0])
            .fold(f64::MAX, f64::min)
    };
    let high = rounds
        .iter()
        .map(|r| interval(r)[1])
        .fold(f64::MIN, f64::max);
    let mut low = lowest(rounds);
    let mut note = "with two standard errors each way".to_owned();
    // In a long run, a very poor start must not flatten all that follows.
    let floor = high - 4.0 * (high - lowest(&rounds[rounds.len() / 4..]));
    if rounds.len() > 12 && low < floor {
        low = floor;
        note += &format!("; it starts at {:.1}, and the axis is cut", rounds[0].elbo);
    }
    // The margin keeps an exact fit's rounding errors from looking like progress.
    let y = Axis::new(low - 1e-3, high + 1e-3, Ticks::Real).padded();
    let points: Vec<(f64, f64)> = rounds.iter().map(|r| (r.number as f64, r.elbo)).collect();
    let diameter = if points.len() > MOST_BARS { 3 } else { 6 };
    let svg = plot(SIZE, &round_axis(rounds, 0.7), &y, |canvas| {
        for round in rounds.iter().step_by(rounds.len().div_ceil(MOST_BARS)) {
            let ends = interval(round).map(|end| (round.number as f64, end));
            canvas.line(&ends, Colour::GREY)?;
        }
        canvas.dots(&points, Colour::series(0), diameter, 1.0);
        canvas.line(&points, Colour::series(0))
    })?;
    Ok(Figure {
        title: "ELBO".into(),
        note,
        svg,
    })
}

fn weights(rounds: &[&Round]) -> Result<Figure> {
    let step = rounds.len().div_ceil(MOST_BARS);
    let x = round_axis(rounds, 0.7 * step as f64);
    let svg = plot(SIZE, &x, &Axis::new(0.0, 1.0, Ticks::Real), |canvas| {
        for round in rounds.iter().rev().step_by(step) {
            let [left, right] = [-0.42, 0.42].map(|side| round.number as f64 + side * step as f64);
            let mut weights = round.weights.clone();
            weights.sort_by(|a, b| b.total_cmp(a));
            let mut bottom = 0.0;
            for (rank, weight) in weights.iter().take(MOST_WEIGHTS).enumerate() {
                canvas.rectangle(
                    [(left, bottom + weight), (right, bottom)],
                    Colour::series(rank % 6),
                )?;
                bottom += weight;
            }
            if weights.len() > MOST_WEIGHTS {
                canvas.rectangle([(left, 1.0), (right, bottom)], Colour::GREY)?;
            }
        }
        Ok(())
    })?;
    let mut note = "of the components, the heaviest at the bottom".to_string();
    if rounds
        .iter()
        .any(|round| round.weights.len() > MOST_WEIGHTS)
    {
        note += &format!("; grey is all beyond the {MOST_WEIGHTS}th");
    }
    Ok(Figure {
        title: "Weights".into(),
        note,
        svg,
    })
}
