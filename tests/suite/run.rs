//! The library's run, as a front end other than the command calls it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bvi_stan::run::{CsvOptions, ModelSource, Run, RunError, Sample, SavedFit, Settings, Start};
use bvi_stan::stan::Program;

use crate::common::Folder;

const CAUCHY: &str = "data { real scale; } parameters { real x; } model { x ~ cauchy(0, scale); }
    generated quantities { real y = normal_rng(x, 1); }";

fn in_memory() -> (ModelSource, Settings) {
    let mut settings = Settings::default();
    settings.seed = Some(1);
    settings.max_components = Some(1);
    settings.load.data_json = Some(r#"{"scale": 2}"#.into());
    let program = Program::from_source("m", CAUCHY, &settings.load).unwrap();
    (ModelSource::Program(program), settings)
}

#[test]
fn rows_in_memory_are_those_that_the_command_writes() {
    let folder = Folder::with_model(CAUCHY);
    folder.write("d.json", r#"{"scale": 2}"#);
    for resample in [false, true] {
        let flags = "--model m.stan --data d.json --seed 1 --max-components 1";
        let more = if resample { "--resample" } else { "" };
        folder.run(&format!("{flags} {more}")).succeeds();

        let (source, mut settings) = in_memory();
        settings.resample = resample;
        let run = Run::fit(&source, settings, None, &|_| {}).unwrap();
        let rows = run.draw(&|_| {}).unwrap().rows;
        let (path, options) = (folder.path("memory.csv"), CsvOptions::default());
        run.write_rows(&rows, &path, &options).unwrap();
        let (ours, theirs) = (folder.csv("memory.csv"), folder.csv("output.csv"));
        assert!(ours.rows == theirs.rows && ours.mean_row == theirs.mean_row);
        assert_eq!(
            ours.key("bvi_distinct_rows"),
            theirs.key("bvi_distinct_rows")
        );
    }
}

#[test]
fn a_run_comes_back_whole_from_its_json() {
    let (source, settings) = in_memory();
    let run = Run::fit(&source, settings.clone(), None, &|_| {}).unwrap();
    let saved = SavedFit::parse(&run.to_json()).unwrap();
    let again = Run::open(&source, settings, saved, &|_| {}).unwrap();
    assert_eq!(
        (again.record(), again.rounds()),
        (run.record(), run.rounds())
    );
    let sample = Sample::of(&run, &run.draw(&|_| {}).unwrap().rows);
    let report = |run: &Run| run.report(&sample, &[], &[], |term| term.to_string());
    assert!(report(&again).unwrap() == report(&run).unwrap());
}

#[test]
fn advice_and_errors_take_the_callers_words_and_name_no_flag() {
    let (source, mut settings) = in_memory();
    let run = Run::fit(&source, settings.clone(), None, &|_| {}).unwrap();
    let advice = run.advice()[0].worded(|term| term.to_string().to_uppercase(), None);
    assert_eq!(advice, "Raise `MAX_COMPONENTS` above 1.");

    settings.start = Start::Json(r#"{"x": 1e300}"#.into());
    let no_start = Run::fit(&source, settings.clone(), None, &|_| {}).unwrap_err();
    settings.load.data_json = None;
    let no_data = Run::fit(&source, settings, None, &|_| {}).unwrap_err();
    for (error, term) in [(no_start, "`init`"), (no_data, "`data`")] {
        let message = error.to_string();
        assert!(
            message.contains(term) && !message.contains("--"),
            "{message}"
        );
    }
}

#[test]
fn cancelled_draws_leave_no_file() {
    let (source, mut settings) = in_memory();
    settings.cancel = Some(Arc::new(AtomicBool::new(true)));
    let run = Run::fit(&source, settings, None, &|_| {}).unwrap();
    let folder = Folder::new();
    let written = run.write_csv(&folder.path("o.csv"), &CsvOptions::default(), &|_| {});
    assert!(matches!(written, Err(RunError::Cancelled)));
    assert!(folder.files().is_empty());
}
