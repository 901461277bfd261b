//! `bvi_stan::stan`. What needs a real BridgeStan is ignored unless asked for; see scripts/test.

/// Makes each function of an engine into one test for each engine.
macro_rules! on_both_engines {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[test]
            fn stanli() {
                super::$test(super::Engine::Stanli);
            }

            #[test]
            #[ignore = "needs BRIDGESTAN"]
            fn bridgestan() {
                super::$test(super::Engine::BridgeStan);
            }
        }
    )*};
}

mod compiled;
mod constants;
mod data;
mod doubts;
mod evaluation;
mod faults;
mod generated;
#[cfg(unix)]
mod libraries;
mod programs;
mod supplied;

use std::path::{Path, PathBuf};

use bvi_stan::stan::{Engine, LoadOptions, Model, Program, StanError};

use crate::common::{Folder, mean_and_sd, repository};

/// Tests share these few programs, since each costs a C++ compilation.
fn fixture(name: &str) -> PathBuf {
    repository("tests/suite/stan/fixtures").join(name)
}

fn options(engine: Engine) -> LoadOptions {
    let mut options = LoadOptions::default();
    options.engine = engine;
    options.offline = engine == Engine::BridgeStan;
    options
}

/// Loads with `data` in a file called `name`.
fn load_with(
    program: &Path,
    engine: Engine,
    name: &str,
    data: impl AsRef<[u8]>,
) -> Result<Model, StanError> {
    let folder = Folder::new();
    let mut options = options(engine);
    options.data = Some(folder.write(name, data));
    Model::load(program, &options)
}

/// Loads a program without data on stanli.
fn from_source(source: &str) -> Result<Model, StanError> {
    let options = LoadOptions::default();
    Model::from_program(
        &Program::from_source("m", source, &options)?,
        &options,
        |_| {},
    )
}

/// Loads a program with one of `statements`, which `wrap` places. It must declare the data
/// `int chosen`, by which all share one C++ compilation. On stanli each has a program to itself,
/// since the rewrites read the whole source.
fn from_cases(
    engine: Engine,
    statements: &[impl AsRef<str>],
    wrap: impl Fn(&str) -> String,
) -> impl Fn(usize) -> Result<Model, StanError> {
    move |case| {
        let numbered = statements.iter().map(AsRef::as_ref).enumerate();
        let branches = numbered.map(|(n, text)| format!("if (chosen == {n}) {{ {text} }}\n"));
        let source = match engine {
            Engine::Stanli => wrap(statements[case].as_ref()),
            _ => wrap(&branches.collect::<String>()),
        };
        let mut options = options(engine);
        options.data_json = Some(format!(r#"{{"chosen": {case}}}"#));
        let program = Program::from_source("m", &source, &options)?;
        Model::from_program(&program, &options, |_| {})
    }
}

/// Many rows at one point, column by column. None may throw.
fn rows(model: &Model, point: &[f64]) -> Vec<Vec<f64>> {
    let mut row = vec![0.0; model.column_names().len()];
    let (mut constrainer, mut columns) = (model.constrainer(1).unwrap(), vec![vec![]; row.len()]);
    for _ in 0..2000 {
        assert_eq!(constrainer.constrain(point, &mut row).unwrap(), None);
        (columns.iter_mut().zip(&row)).for_each(|(column, &value)| column.push(value));
    }
    columns
}

/// Checks a mean and a variance, each to within four standard errors.
#[track_caller]
fn assert_moments(values: &[f64], mean: f64, sd: f64, what: &str) {
    let squares: Vec<_> = values.iter().map(|value| (value - mean).powi(2)).collect();
    for (values, expected) in [(values, mean), (&squares, sd * sd)] {
        let (found, spread) = mean_and_sd(values);
        let tolerance = 4.0 * spread / (values.len() as f64).sqrt();
        assert!(
            (found - expected).abs() <= tolerance,
            "{what}: {found} is not {expected}"
        );
    }
}

/// A row, and the message of whatever threw.
fn constrain(model: &Model, point: &[f64]) -> (Vec<f64>, Option<String>) {
    let mut row = vec![0.0; model.column_names().len()];
    let mut constrainer = model.constrainer(1).unwrap();
    let message = constrainer.constrain(point, &mut row).unwrap();
    (row, message)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, StanError>, words: &[&str]) {
    let message = outcome.unwrap_err().to_string();
    for word in words {
        assert!(message.contains(word), "no {word:?} in: {message}");
    }
}

/// Equal but for rounding, with NaN equal to NaN.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let close = |(a, b): (&f64, &f64)| {
        a == b || a.is_nan() && b.is_nan() || (a - b).abs() / (1.0 + b.abs()) <= tolerance
    };
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(close),
        "{found:?} is not {expected:?}"
    );
}
