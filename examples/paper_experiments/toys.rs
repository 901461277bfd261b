//! Targets in one and two dimensions: the density as components are added, weights and ELBO.

use std::ops::Range;

use anyhow::Result;
use bvi_stan::stan::Model;
use bvi_stan::{Mixture, Target};

use crate::canvas::{self, Area, Axis, Dots, Panel, Point};
use crate::contours::Surface;
use crate::run::{self, BOOST, Method, PAPER, PAPER_FROM_STANDARD, Run};

const STAGES: usize = 4;

pub fn cauchy() -> Result<String> {
    on_the_line("cauchy", -15.0..15.0)
}

pub fn four_gaussians() -> Result<String> {
    on_the_line("four_gaussians", -15.0..15.0)
}

pub fn five_gaussians() -> Result<String> {
    in_the_plane("five_gaussians", PAPER, 30, [-13.0..14.0, -13.0..12.0])
}

pub fn banana() -> Result<String> {
    in_the_plane(
        "banana",
        PAPER_FROM_STANDARD,
        400,
        [-28.0..28.0, -58.0..16.0],
    )
}

/// These programs keep their constants, so that this is the normalised density.
fn true_density(model: &Model, point: &[f64]) -> f64 {
    model.log_density(point).map_or(0.0, f64::exp)
}

fn both(model: &Model, paper: Method, rounds: usize) -> Result<[Run; 2]> {
    Ok([
        Run::new(model, paper, Some(rounds), 1)?,
        Run::new(model, BOOST, None, 1)?,
    ])
}

fn on_the_line(name: &str, window: Range<f64>) -> Result<String> {
    let model = run::load(name)?;
    let curve = |density: &dyn Fn(f64) -> f64| -> Vec<Point> {
        let places =
            (0..=600).map(|i| window.start + (window.end - window.start) * f64::from(i) / 600.0);
        places.map(|x| (x, density(x))).collect()
    };
    let mut truth = curve(&|x| true_density(&model, &[x]));
    truth.extend([(window.end, 0.0), (window.start, 0.0)]);
    let fitted = |mixture: &Mixture| curve(&|x| mixture.log_density(&[x]).exp());
    let runs = both(&model, PAPER, 30)?;
    let stages = runs.iter().flat_map(|run| run.milestones(STAGES));
    let points = stages.flat_map(|(_, mixture)| fitted(mixture));
    let peak = points
        .chain(truth.clone())
        .fold(0.0, |peak, (_, y)| y.max(peak));
    let axes = [window.clone(), 0.0..1.05 * peak];
    figure(&runs, &axes, 170, |panel, run, mixture| {
        panel.shade(&truth)?;
        panel.line(&fitted(mixture), run.method.colour, 1.5)
    })
}

fn in_the_plane(
    name: &str,
    paper: Method,
    rounds: usize,
    window: [Range<f64>; 2],
) -> Result<String> {
    let model = run::load(name)?;
    let truth = Surface::new(&window, |point| true_density(&model, point));
    let levels = [0.95, 0.5].map(|share| truth.level_holding(share));
    let outlines = levels.map(|level| truth.contours(level)).concat();
    let runs = both(&model, paper, rounds)?;
    figure(&runs, &window, 220, |panel, run, mixture| {
        outlines
            .iter()
            .try_for_each(|outline| panel.shade(outline))?;
        let fitted = Surface::new(&window, |point| mixture.log_density(point).exp());
        let lines = levels.map(|level| fitted.contours(level)).concat();
        lines
            .iter()
            .try_for_each(|line| panel.line(line, run.method.colour, 0.75))
    })
}

/// A row of stages for each algorithm, above a row of weights and ELBO.
fn figure(
    runs: &[Run; 2],
    window: &[Range<f64>; 2],
    row_height: u32,
    draw_stage: impl Fn(&mut Panel, &Run, &Mixture) -> Result<()>,
) -> Result<String> {
    let height = 2 * row_height + 200;
    canvas::figure((900, height), |area, dots| {
        let (top, bottom) = area.split_vertically(area.dim_in_pixel().1 / height * 2 * row_height);
        for (run, row) in runs
            .iter()
            .zip(top.split_evenly((2, STAGES)).chunks(STAGES))
        {
            for ((round, mixture), cell) in run.milestones(STAGES).into_iter().zip(row) {
                let (name, size) = (run.method.name, run::size(mixture));
                let title = format!("{name}, round {}: {size}", round.number);
                let [x, y] = window.clone().map(|range| Axis::linear("", range));
                draw_stage(&mut Panel::new(cell, dots, &title, x, y)?, run, mixture)?;
            }
        }
        traces(&bottom, dots, runs)
    })
}

fn traces(area: &Area, dots: &Dots, runs: &[Run; 2]) -> Result<()> {
    let cells = area.split_evenly((1, 3));
    let last = runs
        .iter()
        .filter_map(|run| run.stages.last())
        .map(|(round, _)| round.number);
    let rounds = Axis::log("Round", 0.85..1.15 * last.fold(3, usize::max) as f64);
    for (run, cell) in runs.iter().zip(&cells) {
        let title = format!("{}: every weight", run.method.name);
        let panel = Panel::new(cell, dots, &title, rounds.clone(), Axis::log("", 1e-3..1.3))?;
        let weights = run.milestones(30).into_iter().flat_map(|(round, _)| {
            round
                .weights
                .iter()
                .map(|&weight| (round.number as f64, weight))
        });
        panel.dots(weights, run.method.colour, 4);
    }

    let divergences = runs.each_ref().map(|run| -> Vec<Point> {
        let rounds = run.stages.iter().map(|(round, _)| round);
        rounds
            .map(|round| (round.number as f64, -round.elbo))
            .collect()
    });
    let worst = divergences
        .iter()
        .flatten()
        .map(|point| point.1)
        .fold(1.0, f64::max);
    let y = Axis::log("", 1e-3..1.5 * worst);
    let mut panel = Panel::new(&cells[2], dots, "−ELBO, which here is KL(q, p)", rounds, y)?;
    for ((row, run), points) in (0..).zip(runs).zip(&divergences) {
        panel.line(points, run.method.colour, 1.5)?;
        panel.dots(points.last().copied(), run.method.colour, 6);
        panel.key(row, run.method.name, run.method.colour)?;
    }
    Ok(())
}
