//! Seeded small programs whose right values are worked out here, run on stanli.
//!
//! `BVI_GENERATED=1000..9000` sets the seeds. A failure prints its program, cut down to the
//! statements that it needs; with `--nocapture`, the seed before a crash is the last one printed.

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

#[derive(Debug, PartialEq)]
enum Outcome {
    Right,
    /// A comparison was too close to call, or a value too large to difference.
    Unclear,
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

/// The density with the row, and the gradient, at each point.
type Values = Vec<(Vec<f64>, [f64; 2])>;

/// What a program must give if the draws in `dropped` are left out, and the draws that it meets.
fn expect(
    program: &Generated,
    stream: &[f64],
    constant: f64,
    dropped: &BTreeSet<Site>,
) -> (Option<Values>, BTreeSet<Site>) {
    let mut sites = BTreeSet::new();
    let mut run = |a, b| {
        let mut machine = Machine::new([a, b], stream, dropped);
        machine.constant = constant;
        let result = program.run(&mut machine);
        sites.append(&mut machine.sites);
        result
    };
    let at = |[a, b]: [f64; 2]| {
        let (density, row) = run(a, b)?;
        let by_a = run(a + STEP, b)?.0 - run(a - STEP, b)?.0;
        let by_b = run(a, b + STEP)?.0 - run(a, b - STEP)?.0;
        Some((
            [vec![density], row].concat(),
            [by_a, by_b].map(|d| d / (2.0 * STEP)),
        ))
    };
    (POINTS.into_iter().map(at).collect(), sites)
}

/// Whether nothing is seen to use a draw. In a stream of equal numbers, leaving it out shifts no other.
fn is_idle(program: &Generated, site: &Site) -> bool {
    [0.13, 0.47, 0.59, 0.91].into_iter().all(|number| {
        let [with, without] = [BTreeSet::new(), [site.clone()].into()]
            .map(|dropped| expect(program, &[number; 3000], 0.0, &dropped).0);
        with.is_none() || with == without
    })
}

fn judge(program: &Generated, streams: &[Vec<f64>; 2]) -> Outcome {
    let stream = &streams[usize::from(program.block != Block::TransformedData)];
    if expect(program, stream, 0.0, &BTreeSet::new()).0.is_none() {
        return Outcome::Unclear;
    }
    let model = match load(&program.source) {
        Ok(model) => model,
        Err(StanError::Unsupported(reason)) => return Outcome::Refused(reason),
        Err(error) => return Outcome::Wrong(error.to_string()),
    };
    let evaluate = |point: &[f64; 2]| {
        let mut gradient = [0.0; 2];
        let density = model.log_density_gradient(point, &mut gradient);
        let density = density.map_err(|error| error.to_string())?;
        Ok(([vec![density], row(&model, point)?].concat(), gradient))
    };
    let found: Vec<_> = match POINTS.iter().map(evaluate).collect() {
        Ok(found) => found,
        Err(message) => return Outcome::Wrong(message),
    };
    let agrees = |expected: &Values| {
        (found.iter().zip(expected))
            .all(|(f, e)| are_close(&f.0, &e.0, ROUNDING) && are_close(&f.1, &e.1, GRADIENT_ERROR))
    };
    let constant = match model.drops_constants() {
        true => 0.0,
        false => -0.5 * std::f64::consts::TAU.ln(),
    };
    // The compiler may drop a draw whose value is never used, which shifts the later ones. So every
    // set of idle draws is tried.
    let mut untried = VecDeque::from([BTreeSet::new()]);
    let (mut seen, mut idle) = (BTreeSet::new(), BTreeMap::new());
    while let Some(dropped) = untried.pop_front() {
        let (expected, sites) = expect(program, stream, constant, &dropped);
        if expected.is_some_and(|expected| agrees(&expected)) {
            return Outcome::Right;
        }
        for site in sites {
            if *(idle.entry(site.clone())).or_insert_with(|| is_idle(program, &site)) {
                let more: BTreeSet<_> = dropped.iter().cloned().chain([site]).collect();
                untried.extend(seen.insert(more.clone()).then_some(more));
            }
        }
    }
    let expected = expect(program, stream, constant, &BTreeSet::new()).0;
    Outcome::Wrong(format!("{found:?}\nis not\n{expected:?}"))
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
    let (mut right, mut wrong) = (0, Vec::new());
    for seed in seeds.clone() {
        print!("{seed} ");
        std::io::Write::flush(&mut std::io::stdout()).unwrap();
        match judge(&Generated::new(seed, &BTreeSet::new()), &streams) {
            Outcome::Right => right += 1,
            Outcome::Unclear => println!("is unclear"),
            Outcome::Refused(reason) => println!("is refused: {reason}"),
            Outcome::Wrong(_) => {
                println!("is wrong");
                wrong.push(seed);
            }
        }
    }
    let programs: String = wrong
        .iter()
        .take(50)
        .map(|&seed| cut_down(seed, &streams))
        .collect();
    assert!(wrong.is_empty(), "wrong at {wrong:?}\n{programs}");
    // Refusing everything would be no cure.
    assert!(right * 5 >= seeds.count() * 4, "only {right} were checked");
}
