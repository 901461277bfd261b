//! `bvi-stan compare`: its statistics against closed forms, and the files that it reads or refuses.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::common::Folder;

/// A bare CSV table whose rows come from `row`.
pub fn table(names: &str, rows: usize, mut row: impl FnMut(usize) -> Vec<f64>) -> String {
    let mut text = format!("{names}\n");
    for i in 0..rows {
        let cells: Vec<String> = row(i).iter().map(|value| format!("{value:e}")).collect();
        text += &(cells.join(",") + "\n");
    }
    text
}

/// Stationary AR(1) chains with mean 10 and sd 1.
pub fn chains(width: usize, rows: usize, rho: f64, rng: &mut StdRng) -> String {
    let names: Vec<String> = (1..=width).map(|i| format!("x.{i}")).collect();
    let mut state = vec![0.0; width];
    table(&names.join(","), rows, |i| {
        let rho = if i == 0 { 0.0 } else { rho };
        for x in &mut state {
            *x = rho * *x + (1.0 - rho * rho).sqrt() * rng.sample::<f64, _>(StandardNormal);
        }
        state.iter().map(|x| 10.0 + x).collect()
    })
}

fn folder_with(fit: &str, reference: &str) -> Folder {
    let folder = Folder::new();
    folder.write("fit.csv", fit);
    folder.write("ref.csv", reference);
    folder
}

const COMPARE: &str = "compare fit.csv --reference ref.csv";

fn json_of(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_str(&folder.run(&format!("{arguments} --json")).succeeds().stdout).unwrap()
}

fn score(fit: &str, reference: &str) -> Value {
    json_of(&folder_with(fit, reference), COMPARE)["fits"][0].take()
}

#[track_caller]
fn assert_near(found: &Value, exact: f64, tolerance: f64) {
    assert!(
        (found.as_f64().unwrap() - exact).abs() <= tolerance,
        "{found} is not {exact}"
    );
}

#[test]
fn scores_match_closed_forms_and_the_worst_comes_first() {
    // Even grids of n points follow uniform distributions to within 1 / n, and 2 / n sds.
    let unit = |i: usize| (i as f64 + 0.5) / 4000.0;
    let reference = table("same,shifted,widened", 4000, |i| vec![unit(i); 3]);
    let fit = table("widened,same,shifted", 4000, |i| {
        vec![1.5 - 2.0 * unit(i), unit(i), unit(i) - 0.1]
    });
    let fit = score(&fit, &reference);
    let (sd, tolerance) = (12_f64.sqrt().recip(), 2.0 / 4000.0);
    let expected = [
        ("widened", 0.0, 2.0, 0.25),
        ("shifted", -0.1, 1.0, 0.1),
        ("same", 0.0, 1.0, 0.0),
    ];
    for (i, (name, shift, ratio, distance)) in expected.into_iter().enumerate() {
        let column = &fit["columns"][i];
        assert_eq!(column["name"], name);
        assert_near(&column["mean_error"], shift / sd, tolerance);
        assert_near(&column["sd_ratio"], ratio, tolerance);
        assert_near(&column["wasserstein"], distance / sd, tolerance);
    }
    assert_near(&fit["error"]["value"], 0.25 / sd, tolerance);
    assert_near(&fit["rem"]["value"], 0.1 / 1.5, 1e-12);
    assert_near(&fit["correlation_error"]["value"], 2.0, 1e-12);
    assert_eq!(fit["correlation_error"]["pair"][1], "widened");
}

#[test]
fn a_discrete_distance_is_the_probability_that_moved() {
    let coin = |heads| table("y", 1000, |i| vec![f64::from(i < heads)]);
    let fit = score(&coin(300), &coin(500));
    assert_near(
        &fit["error"]["value"],
        0.2 / (250.0_f64 / 999.0).sqrt(),
        1e-12,
    );
    assert_eq!(fit["correlation_error"], Value::Null);
}

#[test]
fn the_noise_floor_counts_the_references_autocorrelation() {
    let mut rng = StdRng::seed_from_u64(1);
    let fit = chains(100, 2000, 0.0, &mut rng);
    for rho in [0.0, 0.5] {
        let variance = 1.0 / 2000.0 + (1.0 + rho) / (1.0 - rho) / 4000.0;
        let exact = (2.0 / std::f64::consts::PI * variance).sqrt() / 10.0;
        // Three Monte Carlo errors of 1.2%, and 1.5% that blocks of 63 rows lose.
        let found = score(&fit, &chains(100, 4000, rho, &mut rng));
        assert_near(&found["rem"]["noise_floor"], exact, 0.051 * exact);
    }
}

#[test]
fn exact_draws_pass_the_floor_half_the_time_and_the_limit_seldom() {
    let mut rng = StdRng::seed_from_u64(2);
    let fits: Vec<Value> = (0..40)
        .map(|_| {
            score(
                &chains(3, 200, 0.0, &mut rng),
                &chains(3, 600, 0.0, &mut rng),
            )
        })
        .collect();
    for measure in ["error", "rem", "correlation_error"] {
        let above = |key: &str| {
            fits.iter()
                .filter(|fit| fit[measure]["value"].as_f64() > fit[measure][key].as_f64())
                .count()
        };
        // Binomial counts, 20 ± 3.2 and 2 ± 1.4, each out of range about once in a thousand.
        assert!((10..=30).contains(&above("noise_floor")), "{measure}");
        assert!(above("noise_limit") <= 7, "{measure}");
    }
}

#[test]
fn columns_that_cannot_be_scored_are_named() {
    let fit = "x,one,two,failed,patchy,new\n1,0.333333,2,nan,1,0\n2,0.333333,3,nan,inf,0\n3,0.333333,2,1,3,0\n";
    let reference = "x,one,two,failed,patchy,old\n1,0.33333333,2,1,1,0\n2,0.33333333,2,2,2,0\n3,0.33333333,2,3,3,0\n";
    let notes = json!({
        "missing": ["old"], "extra": ["new"], "constant": ["one"], "constant_differs": ["two"],
        "not_finite": ["failed"], "partly_finite": ["patchy"],
    });
    assert_eq!(score(fit, reference)["notes"], notes);
    let text = folder_with(fit, reference).run(COMPARE).succeeds().stdout;
    assert!(
        text.contains("in the reference but not in this file: old."),
        "{text}"
    );
    assert!(text.contains("not everything could be compared"), "{text}");
}

const DRAWS: &str = "x\n1\n2\n3\n";

/// A file in CmdStan's form, with one comment line for each of `settings`.
fn cmdstan(settings: &str, rest: &str) -> String {
    let lines = settings
        .split(", ")
        .map(|setting| format!("#   {setting}\n"));
    lines.collect::<String>() + rest
}

#[test]
fn only_the_draws_of_each_method_count() {
    let sample = "method = sample (Default), num_samples = 5, num_warmup = 3, thin = 2";
    let rows = "0,1\n0,2\n0,3\n";
    let files = [
        cmdstan(
            &format!("{sample}, save_warmup = false (Default)"),
            &format!("lp__,x\n{rows}"),
        ),
        cmdstan(
            &format!("{sample}, save_warmup = true"),
            &format!("lp__,x\n0,9\n0,9\n{rows}"),
        ),
        cmdstan(
            &format!("{sample}, save_warmup = 1, algorithm = fixed_param"),
            &format!("lp__,x\n{rows}"),
        ),
        cmdstan(
            "method = variational, output_samples = 3",
            &format!("lp__,x\n# eta = 1\n0,9\n{rows}"),
        ),
        cmdstan("method = laplace, draws = 3", &format!("log_q__,x\n{rows}")),
        cmdstan(
            "method = pathfinder, num_psis_draws = 3, num_paths = 4, num_draws = 9",
            "lp__,x\n0, 1\n0, 2\n0, 3\n",
        ),
        // A path that failed leaves fewer rows, but the run still ends with its timing.
        cmdstan(
            "method = pathfinder, num_paths = 2, psis_resample = false, num_draws = 3",
            &format!("lp__,x\n{rows}# Elapsed Time: 1 seconds\n"),
        ),
        format!("lp__,x\n0,9\n# Adaptation terminated\n{rows}"),
        "log_g__,x\n0,9\n-1,1\n-1,2\n-1,3\n".into(),
        "\u{feff}\"\",\"x\",\".chain\"\r\n\"1\",1,1\r\n\r\n\"2\",2,1\r\n\"3\",3,1".into(),
    ];
    for file in files {
        let fit = score(&file, DRAWS);
        assert_eq!(
            json!([fit["draws"], fit["error"]["value"], fit["notes"]]),
            json!([3, 0.0, {}]),
            "{file}"
        );
    }
}

#[test]
fn names_in_brackets_match_and_variables_can_be_chosen() {
    let rows = "1,5,1\n2,7,0\n";
    let folder = folder_with(
        &format!("\"A[1,2]\",b[1],b[2]\n{rows}"),
        &format!("A.1.2,b.1,b.2\n{rows}"),
    );
    let found = json_of(&folder, &format!("{COMPARE} --variables A,b.2"));
    let columns = found["fits"][0]["columns"].as_array().unwrap();
    assert_eq!(
        columns
            .iter()
            .map(|column| &column["name"])
            .collect::<Vec<_>>(),
        ["A.1.2", "b.2"]
    );
    folder
        .run(&format!("{COMPARE} --variables A,c"))
        .fails_with(&["--variables names c"]);
}

#[test]
fn bad_files_are_refused_by_name_and_cause() {
    let advi = |rest| cmdstan("method = variational, output_samples = 3", rest);
    let cases = [
        (advi("x\n0\n1\n2\n"), "2 of the 3 draws"),
        (advi("x\n0\n1\n2\n3\n4\n"), "holds 4 draws"),
        (
            cmdstan("method = pathfinder, num_paths = 1, num_draws = 4", DRAWS),
            "3 of the 4 draws",
        ),
        (
            cmdstan("method = optimize", "lp__,x\n0,1\n"),
            "method=optimize",
        ),
        ("x,y\n1,2\n3\n".into(), "line 3: 1 values for 2 columns"),
        ("x,y\n1,2\n3,oops\n".into(), "\"oops\" in column y"),
        (DRAWS.repeat(2), "each chain as a file"),
        ("x,x\n1,2\n".into(), "x appears twice"),
        ("x;y\n1;2\n".into(), "commas"),
        ("1,2\n3,4\n".into(), "expected column names"),
        (
            "lp__,x,p_x,g_x\n0,1,1,1\n0,2,2,2\n".into(),
            "diagnostic_file",
        ),
        ("x\0\n\0".into(), "UTF-16"),
        ("x\n1\n".into(), "two draws"),
        ("y\n1\n2\n".into(), "not in this file: x"),
    ];
    for (file, cause) in cases {
        folder_with(&file, DRAWS)
            .run(COMPARE)
            .fails_with(&["fit.csv", cause]);
    }
}

#[test]
fn a_file_cut_anywhere_is_called_truncated() {
    let whole = cmdstan(
        "method = laplace, draws = 2",
        "log_q__,x\n-1,1.5\n-2,2.5e-05\n",
    );
    assert_eq!(score(&whole, DRAWS)["draws"], 2);
    for length in 0..whole.len() {
        folder_with(&whole[..length], DRAWS)
            .run(COMPARE)
            .fails_with(&["fit.csv", "truncated"]);
    }
}

#[test]
fn chains_are_pooled_by_name_and_doubted_when_they_disagree() {
    let chain = |names, row: fn(f64) -> Vec<f64>| table(names, 100, |i| row((i % 10) as f64));
    let folder = folder_with(DRAWS, &chain("x,y,divergent__", |v| vec![v, -v, 0.0]));
    folder.write("same.csv", chain("y,x", |v| vec![-v, v]));
    folder.write(
        "apart.csv",
        chain("x,y,divergent__", |v| {
            vec![v, 50.0 - v, f64::from(v == 0.0)]
        }),
    );
    folder.write("narrow.csv", DRAWS);

    let found = json_of(&folder, &format!("{COMPARE} same.csv"));
    assert_eq!(found["reference"]["draws"], 200);
    assert_eq!(found["reference"]["warnings"], json!([]));
    assert_near(
        &found["fits"][0]["columns"][0]["reference_mean"],
        4.5,
        1e-12,
    );

    // Half-chains of 50 have W = 8.25 * 50 / 49 and B = 2500 / 3, so R-hat is 10.00.
    let text = folder
        .run(&format!("{COMPARE} apart.csv"))
        .succeeds()
        .stdout;
    assert!(
        text.contains("R-hat is 10.00 for y") && text.contains("10 of its transitions"),
        "{text}"
    );
    folder
        .run(&format!("{COMPARE} narrow.csv"))
        .fails_with(&["narrow.csv lacks y"]);
    folder
        .run(&format!("{COMPARE} ./ref.csv"))
        .fails_with(&["twice"]);
}

#[test]
fn both_of_our_layouts_hold_the_same_draws() {
    let folder = Folder::new();
    folder.write(
        "m.stan",
        "parameters { vector[2] x; } model { x ~ normal(3, 1); }",
    );
    folder
        .run("--model m.stan --seed 1 --draws 50 --output fit.csv")
        .succeeds();
    folder
        .run("--model m.stan --seed 1 --draws 50 --output ref.csv --layout sample")
        .succeeds();
    let found = json_of(&folder, COMPARE);
    let fit = &found["fits"][0];
    assert_eq!(
        json!([fit["method"], fit["draws"], fit["verdict"]]),
        json!(["bvi-stan", 50, "good"])
    );
    assert_eq!(fit["error"]["value"], 0.0);
    assert!(
        found["reference"]["warnings"]
            .to_string()
            .contains("itself an approximation")
    );
}
