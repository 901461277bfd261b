//! Seeded small programs whose right values are worked out here, run on stanli.
//!
//! `BVI_GENERATED=1000..9000` sets the seeds. A failure prints its program, cut down to the
//! statements that it needs; with `--nocapture`, the seed before a crash is the last one printed.
//! With `BVI_HEED_DOUBTS=1`, a program that a user would be warned of is counted and not run.

mod expressions;
mod machine;
mod statements;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::env;

use bvi_stan::Target;
use bvi_stan::stan::{LoadOptions, Model, Program, StanError};

use self::machine::{DATA, Machine, Site};
use self::statements::{Block, Generated};

const POINTS: [[f64; 2]; 3] = [[0.41, -0.83], [1.37, 0.93], [-0.6, 2.6]];
/// The step of the central differences, whose error is far below `GRADIENT_ERROR`.
const STEP: f64 = 1e-6;
const GRADIENT_ERROR: f64 = 1e-3;
const ROUNDING: f64 = 1e-9;

type Sites = BTreeSet<Site>;

#[derive(Debug, PartialEq)]
enum Outcome {
    Right,
    /// The program has no right values to compare, and stanli is not asked: at every point a value
    /// is too large or unstable, a comparison too close to call, or a loop changes its own bound.
    Unclear,
    Doubted,
    Refused(String),
    Wrong(String),
}

fn load(source: &str) -> Result<Model, StanError> {
    let mut options = LoadOptions::default();
    options.data_json = Some(DATA.into());
    Model::from_program(
        &Program::from_source("m", source, &options)?,
        &options,
        |_| {},
    )
}

fn row(model: &Model, point: &[f64]) -> Result<Vec<f64>, String> {
    let mut row = vec![0.0; model.column_names().len()];
    match model.constrainer(1).unwrap().constrain(point, &mut row) {
        Ok(None) => Ok(row),
        other => Err(format!("{other:?}")),
    }
}

/// The uniform draws that transformed data get, and those that a row gets.
fn streams() -> [Vec<f64>; 2] {
    let draw = "array[3000] real u; for (i in 1:3000) u[i] = uniform_rng(0, 1);";
    [
        format!("transformed data {{ {draw} }} generated quantities {{ array[3000] real v = u; }}"),
        format!("generated quantities {{ {draw} }}"),
    ]
    .map(|source| row(&load(&source).unwrap(), &[]).unwrap())
}

fn are_close(found: &[f64], expected: &[f64], tolerance: f64) -> bool {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * (1.0 + b.abs());
    found.len() == expected.len() && found.iter().zip(expected).all(is_close)
}

/// What a program must give, worked out without stanli.
struct Oracle<'a> {
    program: &'a Generated,
    stream: &'a [f64],
    /// What a `~` adds besides its square.
    constant: f64,
}

/// The density with the row, and the gradient.
type Values = (Vec<f64>, [f64; 2]);

impl Oracle<'_> {
    /// The density with the row if the draws in `dropped` are left out, and the draws that are met.
    fn run(&self, point: [f64; 2], dropped: &Sites) -> (Option<Vec<f64>>, Sites) {
        let mut machine = Machine::new(point, self.stream, dropped);
        machine.constant = self.constant;
        let result = self.program.run(&mut machine);
        let values = result.map(|(density, row)| [vec![density], row].concat());
        (values, machine.sites)
    }

    fn values(&self, [a, b]: [f64; 2], dropped: &Sites) -> Option<Values> {
        let at = |a, b| self.run([a, b], dropped).0;
        let by_a = at(a + STEP, b)?[0] - at(a - STEP, b)?[0];
        let by_b = at(a, b + STEP)?[0] - at(a, b - STEP)?[0];
        Some((at(a, b)?, [by_a, by_b].map(|d| d / (2.0 * STEP))))
    }

    /// Whether the program magnifies an error 10^10 times, as by doubling `b - b` in a long loop.
    /// Rounding then swamps a gradient that is taken backwards, on any engine.
    fn is_unstable(&self, point: [f64; 2]) -> bool {
        let (none, nudge) = (Sites::new(), 1e-12);
        let [plain, nudged] = [0.0, nudge].map(|nudge| {
            let mut machine = Machine::new(point, self.stream, &none);
            machine.nudge = nudge;
            self.program.run(&mut machine).map(|(density, _)| density)
        });
        (plain.zip(nudged)).is_none_or(|(a, b)| (a - b).abs() > 1e10 * nudge)
    }

    /// Each of [`POINTS`], moved a little if a comparison there is too close to call.
    fn clear_points(&self) -> Vec<[f64; 2]> {
        let near = |[a, b]: [f64; 2]| {
            let mut moved = (0..8).map(|n| [a + 0.0137 * f64::from(n), b - 0.0219 * f64::from(n)]);
            moved.find(|&point| {
                self.values(point, &Sites::new()).is_some() && !self.is_unstable(point)
            })
        };
        POINTS.into_iter().filter_map(near).collect()
    }

    /// Whether nothing is seen to use a draw. In a stream of equal numbers, leaving it out shifts
    /// no other.
    fn is_idle(&self, points: &[[f64; 2]], site: &Site) -> bool {
        [0.13, 0.47, 0.59, 0.91].into_iter().all(|number| {
            let oracle = Oracle {
                stream: &[number; 3000],
                ..*self
            };
            points.iter().all(|&point| {
                let with = oracle.run(point, &Sites::new()).0;
                with.is_none() || with == oracle.run(point, &[site.clone()].into()).0
            })
        })
    }

    /// The compiler may drop a draw whose value is never used, which shifts the later ones. So
    /// every set of idle draws is tried, the smallest first.
    fn accepts(&self, points: &[[f64; 2]], found: &[Values]) -> bool {
        let mut untried = VecDeque::from([Sites::new()]);
        let (mut seen, mut idle) = (BTreeSet::new(), BTreeMap::new());
        while let Some(dropped) = untried.pop_front() {
            let mut sites = Sites::new();
            let agrees = |(&point, (values, gradient)): (_, &Values)| {
                let (expected, met) = self.run(point, &dropped);
                sites.extend(met);
                expected.is_some_and(|expected| are_close(values, &expected, ROUNDING))
                    && (self.values(point, &dropped))
                        .is_some_and(|expected| are_close(gradient, &expected.1, GRADIENT_ERROR))
            };
            if points.iter().zip(found).all(agrees) {
                return true;
            }
            for site in sites {
                if *(idle.entry(site.clone())).or_insert_with(|| self.is_idle(points, &site)) {
                    let more: Sites = dropped.iter().cloned().chain([site]).collect();
                    untried.extend(seen.insert(more.clone()).then_some(more));
                }
            }
        }
        false
    }
}

fn judge(program: &Generated, streams: &[Vec<f64>; 2]) -> Outcome {
    let mut oracle = Oracle {
        program,
        stream: &streams[usize::from(program.block != Block::TransformedData)],
        constant: -0.5 * std::f64::consts::TAU.ln(),
    };
    let points = oracle.clear_points();
    if points.is_empty() {
        return Outcome::Unclear;
    }
    let model = match load(&program.source) {
        Ok(model) => model,
        Err(StanError::Unsupported(reason)) => return Outcome::Refused(reason),
        Err(error) => return Outcome::Wrong(error.to_string()),
    };
    if model.doubt().is_some() && env::var_os("BVI_HEED_DOUBTS").is_some() {
        return Outcome::Doubted;
    }
    let evaluate = |point: &[f64; 2]| {
        let mut gradient = [0.0; 2];
        let density = model.log_density_gradient(point, &mut gradient);
        let density = density.map_err(|error| error.to_string())?;
        Ok(([vec![density], row(&model, point)?].concat(), gradient))
    };
    let found: Vec<_> = match points.iter().map(evaluate).collect() {
        Ok(found) => found,
        Err(message) => return Outcome::Wrong(message),
    };
    if model.drops_constants() {
        oracle.constant = 0.0;
    }
    if oracle.accepts(&points, &found) {
        return Outcome::Right;
    }
    let expected = points
        .iter()
        .map(|&point| oracle.values(point, &Sites::new()));
    Outcome::Wrong(format!(
        "{found:?}\nis not\n{:?}",
        expected.collect::<Vec<_>>()
    ))
}

/// Leaves out each statement without which the program is still wrong.
fn cut_down(seed: u64, streams: &[Vec<f64>; 2]) -> String {
    let mut omitted = BTreeSet::new();
    for statement in 0..Generated::new(seed, &omitted).statements {
        omitted.insert(statement);
        if !matches!(
            judge(&Generated::new(seed, &omitted), streams),
            Outcome::Wrong(_)
        ) {
            omitted.remove(&statement);
        }
    }
    let program = Generated::new(seed, &omitted);
    format!(
        "seed {seed}:\n{}{:?}\n",
        program.source,
        judge(&program, streams)
    )
}

#[test]
fn generated_programs_give_their_own_values() {
    let seeds = env::var("BVI_GENERATED").unwrap_or("0..200".into());
    let (first, end) = seeds.split_once("..").expect("a range such as 0..1000");
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    let streams = streams();
    let (mut right, mut doubted, mut refused, mut unclear) = (0, 0, 0, 0);
    let mut wrong = Vec::new();
    for seed in seeds.clone() {
        print!("{seed} ");
        std::io::Write::flush(&mut std::io::stdout()).unwrap();
        match judge(&Generated::new(seed, &BTreeSet::new()), &streams) {
            Outcome::Right => right += 1,
            Outcome::Doubted => doubted += 1,
            Outcome::Unclear => unclear += 1,
            Outcome::Refused(reason) => {
                println!("is refused: {reason}");
                refused += 1;
            }
            Outcome::Wrong(_) => {
                println!("is wrong");
                wrong.push(seed);
            }
        }
    }
    println!("\n{right} right, {doubted} doubted, {refused} refused, {unclear} unclear");
    let programs: String = wrong
        .iter()
        .take(50)
        .map(|&seed| cut_down(seed, &streams))
        .collect();
    assert!(wrong.is_empty(), "wrong at {wrong:?}\n{programs}");
    // Refusing or doubting everything would be no cure.
    let count = seeds.count();
    assert!(doubted * 5 <= count * 2, "{doubted} were doubted");
    assert!(
        right * 5 >= (count - doubted) * 4,
        "only {right} were checked"
    );
}
