//! Sensor network localisation: the posterior positions, and REM against time.

use anyhow::Result;
use bvi_stan::stan::Model;
use plotters::style::RGBColor;
use serde::Deserialize;

use crate::canvas::{self, Area, Axis, Dots, INK, Panel, Point};
use crate::run::{self, BOOST, PAPER, PAPER_FROM_STANDARD, Run};

const SEEDS: u64 = 3;
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 60, 60),
    RGBColor(130, 90, 190),
    RGBColor(140, 86, 75),
    RGBColor(227, 119, 194),
    RGBColor(86, 180, 233),
];

#[derive(Deserialize)]
struct Layout {
    known: Vec<Point>,
    true_position: Vec<Point>,
}

/// From parallel tempering: `scripts/bench sensors-truth` prints the file.
#[derive(Deserialize)]
struct Truth {
    mean: Vec<f64>,
    draws: Vec<Vec<f64>>,
}

pub fn figure() -> Result<String> {
    let layout: Layout = serde_json::from_str(include_str!("../../stan/sensors.json"))?;
    let truth: Truth = serde_json::from_str(include_str!("sensors_truth.json"))?;
    let model = run::load("sensors")?;
    let mut runs = Vec::new();
    for seed in 1..=SEEDS {
        for method in [PAPER_FROM_STANDARD, BOOST] {
            runs.push(Run::new(&model, method, Some(200), seed)?);
        }
    }
    canvas::figure((900, 540), |area, dots| {
        let (top, bottom) = area.split_vertically(area.dim_in_pixel().0 / 3);
        let cells = top.split_evenly((1, 3));
        positions(
            &cells[0],
            dots,
            "Truth, by parallel tempering",
            &layout,
            &truth.draws,
        )?;
        for (run, cell) in runs.iter().zip(&cells[1..]) {
            let title = format!("{}: {}", run.method.name, run::size(&run.fit.mixture));
            let draws = run::draws(&model, &run.fit.mixture, truth.draws.len())?;
            positions(cell, dots, &title, &layout, &draws)?;
        }
        rem_against_time(&bottom, dots, &model, &runs, &truth.mean)
    })
}

/// A draw lists every unknown sensor's x, then every y.
fn positions(
    area: &Area,
    dots: &Dots,
    title: &str,
    layout: &Layout,
    draws: &[Vec<f64>],
) -> Result<()> {
    let side = Axis::linear("", -0.03..1.03);
    let mut panel = Panel::new(area, dots, title, side.clone(), side)?;
    let count = layout.true_position.len();
    for (sensor, colour) in (0..count).zip(COLOURS) {
        panel.dots(
            draws
                .iter()
                .map(|draw| (draw[sensor], draw[count + sensor])),
            colour,
            2,
        );
    }
    panel.rings(&layout.known, INK)?;
    panel.crosses(&layout.true_position, INK)
}

/// The relative error of the mean, `|mean - truth|_1 / |truth|_1`.
fn rem(mean: &[f64], truth: &[f64]) -> f64 {
    let distance: f64 = mean.iter().zip(truth).map(|(a, b)| (a - b).abs()).sum();
    distance / truth.iter().map(|value| value.abs()).sum::<f64>()
}

fn rem_against_time(
    area: &Area,
    dots: &Dots,
    model: &Model,
    runs: &[Run],
    truth: &[f64],
) -> Result<()> {
    let mut curves = Vec::new();
    for run in runs {
        let points = run.milestones(20).into_iter().map(|(round, mixture)| {
            let mean = run::mean(&run::draws(model, mixture, 4000)?);
            Ok((round.elapsed.as_secs_f64(), rem(&mean, truth)))
        });
        curves.push(points.collect::<Result<Vec<Point>>>()?);
    }
    let times = || curves.iter().flatten().map(|point| point.0);
    let (first, last) = (times().fold(1.0, f64::min), times().fold(0.0, f64::max));
    let x = Axis::log("Seconds", 0.8 * first.max(1e-3)..2.0 * last);
    let title = format!("Relative error of the mean, on {SEEDS} seeds");
    let mut panel = Panel::new(area, dots, &title, x, Axis::log("REM", 0.003..1.0))?;
    for (run, curve) in runs.iter().zip(&curves) {
        panel.line(curve, run.method.colour, 1.25)?;
        panel.dots(curve.last().copied(), run.method.colour, 6);
    }
    panel.key(0, PAPER.name, PAPER.colour)?;
    panel.key(1, BOOST.name, BOOST.colour)
}
