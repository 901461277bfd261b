//! A model and its data go in, and the right draws come out in CmdStan's format.

use std::f64::consts::TAU;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::common::{Csv, Folder, NORMAL, mean_and_sd};

const NODAL: &str = "--model nodal.stan --data nodal.json";
/// Posterior means and sds, by importance sampling from 1.2 million draws.
const NODAL_MOMENTS: [(f64, f64); 6] = [
    (-1.578, 0.542),
    (-0.563, 0.541),
    (0.804, 0.560),
    (0.491, 0.570),
    (1.072, 0.576),
    (0.801, 0.531),
];
/// Far from one Gaussian, so that a fit starved of components cannot be good.
const BANANA: &str = "parameters { real x; real y; }
    model { x ~ normal(0, 10); y ~ normal(10 - 0.1 * x^2, 1); }";

/// Columns of Nodal's posterior by a Metropolis chain, with no code in common with the product.
fn nodal_reference(data: &str) -> Vec<Vec<f64>> {
    let data: serde_json::Value = serde_json::from_str(data).unwrap();
    let x: Vec<[f64; 6]> = serde_json::from_value(data["X"].clone()).unwrap();
    let y: Vec<f64> = serde_json::from_value(data["y"].clone()).unwrap();
    let dot = |a: &[f64; 6], b: &[f64; 6]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let log_p = |beta: &[f64; 6]| {
        let odds = x
            .iter()
            .zip(&y)
            .map(|(x, y)| ((1.0 - 2.0 * y) * dot(x, beta)).exp());
        -odds.map(|odds| 1.0 + odds).product::<f64>().ln() - 0.5 * dot(beta, beta)
    };
    let mut rng = StdRng::seed_from_u64(1);
    let mut beta = NODAL_MOMENTS.map(|(mean, _)| mean);
    let mut level = log_p(&beta);
    let mut columns = vec![Vec::new(); 6];
    for step in 0..1_000_000 {
        let proposal = beta.map(|b| b + 0.4 * rng.sample::<f64, _>(StandardNormal));
        let proposed = log_p(&proposal);
        if rng.random::<f64>().ln() < proposed - level {
            (beta, level) = (proposal, proposed);
        }
        if step % 20 == 0 {
            (columns.iter_mut().zip(beta)).for_each(|(column, value)| column.push(value));
        }
    }
    columns
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let ((mean_a, sd_a), (mean_b, sd_b)) = (mean_and_sd(a), mean_and_sd(b));
    let products = a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b));
    products.sum::<f64>() / (a.len() - 1) as f64 / (sd_a * sd_b)
}

/// The Wasserstein distance, in sds of the reference.
fn error(draws: &[f64], reference: &[f64]) -> f64 {
    let quantiles = |values: &[f64]| {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        (0..200).map(move |level| sorted[(2 * level + 1) * sorted.len() / 400])
    };
    let gaps = quantiles(draws).zip(quantiles(reference));
    gaps.map(|(a, b)| (a - b).abs()).sum::<f64>() / 200.0 / mean_and_sd(reference).1
}

#[test]
fn nodal_has_the_true_marginals_and_correlations() {
    let folder = Folder::with_nodal();
    folder
        .run(&format!("{NODAL} --seed 1 --draws 20000"))
        .succeeds();
    let csv = folder.csv("output.csv");
    let reference = nodal_reference(&folder.read("nodal.json"));
    let beta = |index: usize| csv.column(&format!("beta.{}", index + 1));
    for (i, (mean, sd)) in NODAL_MOMENTS.into_iter().enumerate() {
        csv.assert_moments(&format!("beta.{}", i + 1), mean, sd, 0.02);
        assert!(error(&beta(i), &reference[i]) < 0.06);
        for j in 0..i {
            let truth = correlation(&reference[i], &reference[j]);
            assert!((correlation(&beta(i), &beta(j)) - truth).abs() < 0.05);
        }
    }
    assert_eq!(csv.key("bvi_verdict"), "good");
}

#[test]
fn a_default_run_reports_its_progress_and_its_result() {
    let folder = Folder::with_nodal();
    let said = [
        "Round 1",
        "ELBO",
        "beta.6",
        "Verdict: ",
        "log marginal likelihood",
        "Pareto k",
        "Stopped",
    ];
    let run = folder.run(NODAL).exits(0, &said);
    assert!(run.stderr.contains("Wrote 1000 draws to output.csv"));
    assert!(run.stdout.is_empty() && !run.stderr.contains("log_lik"));
    let files = [
        "nodal.json",
        "nodal.stan",
        "output.csv",
        "output_config.json",
    ];
    assert_eq!(folder.files(), files);

    let csv = folder.csv("output.csv");
    assert_eq!(csv.names[..4], ["lp__", "log_p__", "log_g__", "beta.1"]);
    assert_eq!((csv.rows.len(), csv.names.len()), (1000, 3 + 6 + 53));
    assert_eq!(csv.key("model"), "nodal_model");
    assert_eq!(
        (csv.key("bvi_algorithm"), csv.key("bvi_engine")),
        ("boost", "stanli")
    );

    let seed = csv.key("bvi_seed");
    let again = folder.run(&format!("{NODAL} --seed {seed} --output - --quiet"));
    assert_eq!(Csv::parse(&again.succeeds().stdout).rows, csv.rows);
}

#[test]
fn the_density_columns_hold_the_model_and_the_normalised_mixture() {
    let folder = Folder::with_model(
        "parameters { real<lower=0> x; } transformed parameters { real y = log(x); }
         model { target += lognormal_lpdf(x | 3, 2) + 5; }",
    );
    let run = folder.run("--model m.stan --seed 1 --sig-figs 17 --quiet");
    assert_eq!(run.succeeds().stderr, "");
    let csv = folder.csv("output.csv");
    for row in &csv.rows {
        let [lp, log_p, log_g, x, y] = row[..].try_into().unwrap();
        let normal = -0.125 * (y - 3.0).powi(2) - 0.5 * (4.0 * TAU).ln();
        assert!(lp == 0.0 && (x.ln() - y).abs() < 1e-12);
        assert!((log_p - 5.0 - normal).abs() < 1e-10 && (log_g - normal).abs() < 1e-2);
    }
    assert!((csv.number("bvi_log_marginal_likelihood") - 5.0).abs() < 1e-3);
    assert_eq!(csv.key("bvi_components"), "1");
    let mean = csv.mean_row.unwrap();
    assert!(mean[..3] == [0.0; 3] && (mean[4] - 3.0).abs() < 1e-2);
}

#[test]
fn the_rows_depend_on_the_seed_and_not_on_the_threads() {
    let folder = Folder::with_model(&format!(
        "{BANANA} generated quantities {{ real noise = normal_rng(0, 1); }}"
    ));
    for more in ["", "--resample", "--algorithm paper"] {
        let draws = |seed: u64, threads: usize| {
            let flags = format!("--seed {seed} --threads {threads} --draws 5000 {more}");
            let line = format!("--model m.stan --max-components 3 --sig-figs 17 {flags}");
            folder.run(&line).succeeds();
            folder.csv("output.csv")
        };
        let serial = draws(7, 1);
        assert!(serial.rows == draws(7, 2).rows && serial.rows == draws(7, 5).rows);

        let mut noise = serial.column("noise");
        serial.assert_moments("noise", 0.0, 1.0, 0.0);
        noise.extend(draws(8, 2).column("noise"));
        noise.sort_by(f64::total_cmp);
        noise.dedup();
        assert_eq!(noise.len(), 10_000, "some rows share a random stream");
    }
}

#[test]
fn a_starved_fit_is_not_called_good_even_when_quiet() {
    let folder = Folder::with_model(BANANA);
    let line = "--model m.stan --seed 1 --max-components 1";
    folder
        .run(line)
        .exits(0, &["Why it is not good", "Raise --max-components"]);
    let quiet = folder.run(&format!("{line} --quiet"));
    assert_eq!(
        quiet
            .exits(0, &["Warning: the verdict is"])
            .stderr
            .lines()
            .count(),
        1
    );
    let csv = folder.csv("output.csv");
    assert_ne!(csv.key("bvi_verdict"), "good");
    assert_eq!(csv.key("bvi_stop_reason"), "component_limit");
}

#[test]
fn the_advice_names_the_flag_that_holds_the_fit_back() {
    let folder = Folder::with_model(
        "parameters { real x; real y; } model { x ~ std_normal(); y ~ normal(x, 0.01); }",
    );
    let line = "--model m.stan --seed 1 --max-components 2";
    let diagonal = folder.run(&format!("{line} --covariance diagonal"));
    diagonal.exits(0, &["What to try", "--covariance auto"]);
    assert!(!folder.run(line).succeeds().stderr.contains("What to try"));
}

#[test]
fn resampling_is_recorded_with_its_distinct_rows() {
    let folder = Folder::with_nodal();
    folder
        .run(&format!("{NODAL} --seed 1 --resample --sig-figs 17"))
        .exits(0, &["distinct"]);
    let csv = folder.csv("output.csv");
    let mut values = csv.column("beta.1");
    values.sort_by(f64::total_cmp);
    values.dedup();
    assert_eq!(csv.key("bvi_resampled"), "1");
    assert_eq!(csv.number("bvi_distinct_rows"), values.len() as f64);
}

#[test]
fn the_flags_of_the_format_reach_the_file() {
    let folder = Folder::with_model(NORMAL);
    let line = "--model m.stan --seed 1 --draws 5 --sig-figs 2 --covariance diagonal";
    folder.run(line).succeeds();
    folder
        .run(&format!("{line} --layout sample --output b.csv"))
        .succeeds();
    let (a, b) = (folder.csv("output.csv"), folder.csv("b.csv"));
    assert_eq!(
        (a.key("algorithm"), a.key("bvi_covariance")),
        ("meanfield", "diagonal")
    );
    assert_eq!((b.key("method"), b.key("num_samples")), ("sample", "5"));
    assert_eq!(b.key("sampler_diagnostics"), b.names[0]);
    assert!(a.rows == b.rows && a.rows.len() == 5);
    assert!(
        a.column("x")
            .iter()
            .all(|x| format!("{x:.1e}").parse() == Ok(*x))
    );
}

#[test]
fn bad_input_is_named_and_leaves_no_file() {
    let folder = Folder::with_model(
        "data { int N; vector[N] heights; } parameters { real x; } model { heights ~ normal(x, 1); }",
    );
    folder.write(
        "syntax.stan",
        "parameters {\n  real x;\n}\nmodel { x ~ normal(0 1); }",
    );
    folder.write("lacking.json", r#"{"N": 2}"#);
    folder.write("short.json", r#"{"N": 2, "heights": [1]}"#);
    let before = folder.files();
    for (line, words) in [
        ("--model syntax.stan", "line 4"),
        ("--model absent.stan", "absent.stan"),
        ("--model m.stan --data absent.json", "absent.json"),
        ("--model m.stan --data lacking.json", "heights"),
        ("--model m.stan --data short.json", "heights"),
    ] {
        let run = folder.run(&format!("{line} --save-fit fit.json"));
        run.fails_with(&["Error: ", words]);
        assert_eq!(folder.files(), before);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_the_draws_of_a_very_wide_model() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    let folder = Folder::with_model(&format!(
        "{NORMAL} generated quantities {{ vector[100000] wide = rep_vector(x, 100000); }}"
    ));
    let peak_kilobytes = |draws: usize| {
        let line = format!("--model m.stan --seed 1 --threads 2 --output - --draws {draws}");
        let mut command = folder.command(&line);
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut rows = lines
            .map(Result::unwrap)
            .filter(|line| line.starts_with('0'));
        // The last row does not fit in the pipe, so the process is still there.
        rows.nth(draws - 1).unwrap();
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        assert!(rows.count() == 1 && child.wait().unwrap().success());
        let peak = status
            .split("VmHWM:")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .next();
        peak.unwrap().parse::<f64>().unwrap()
    };
    // Keeping the 200 further rows would take 160 MB.
    assert!(peak_kilobytes(232) - peak_kilobytes(32) < 16_000.0);
}
