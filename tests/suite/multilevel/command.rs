//! The multilevel route through the command: its flags, files, words and verdict.

use super::exact::{BIAS, BINARY, Binary, Moments, grid};
use crate::common::{Csv, Folder, repository};

const FIT: &str = "--model m.stan --data d.json --seed 1 --draws 4000";

fn folder_of(data: &Binary) -> Folder {
    let folder = Folder::with_model(BINARY);
    folder.write("d.json", data.json());
    folder
}

#[track_caller]
fn assert_posterior(csv: &Csv, data: &Binary, bias: f64) {
    for (name, exact) in data.posterior() {
        csv.assert_moments(name, exact.mean(), exact.sd(), bias);
    }
}

#[test]
fn a_binary_random_intercept_matches_quadrature_and_says_its_route() {
    let data = Binary::simulate(100, 4, 1.5);
    let folder = folder_of(&data);
    let route = "integrating out 101 of 102 parameters: mu, z";
    let run = folder
        .run(&format!("{FIT} --report page.html"))
        .exits(0, &[route, "Verdict: good", "failed solves"]);
    let csv = folder.csv("output.csv");
    assert_eq!(csv.key("bvi_route"), route);
    assert_posterior(&csv, &data, BIAS);
    assert!(
        run.stderr.contains("\nmu ")
            && run.stderr.contains("\ntwice ")
            && !run.stderr.contains("\nz.1 "),
        "{}",
        run.stderr
    );

    let page = folder.read("page.html");
    let places = [
        route,
        "<b>twice</b>",
        "<b>z</b> 80 of 100 elements",
        "<b>z.",
    ]
    .map(|part| page.find(part).unwrap());
    assert!(places.is_sorted(), "{places:?}");

    folder.run(&format!("{FIT} --resample")).succeeds();
    assert_posterior(&folder.csv("output.csv"), &data, BIAS);
}

#[test]
fn flags_choose_the_route_and_misuse_is_named() {
    let folder = folder_of(&Binary::simulate(12, 20, 1.0));
    let run = |flags: &str| {
        folder.run(&format!(
            "--model m.stan --data d.json --seed 1 --max-components 1 {flags}"
        ))
    };
    for flags in [
        "--integrate-out none",
        "--covariance dense",
        "--algorithm paper",
    ] {
        run(&format!("{flags} --save-fit joint.json"))
            .exits(0, &["a joint mixture over 14 parameters"]);
        assert!(folder.read("joint.json").contains(r#""version":1,"#));
    }
    run("--integrate-out z,mu --save-fit fit.json")
        .exits(0, &["integrating out 13 of 14 parameters: mu, z"]);
    run("--integrate-out zz").exits(2, &["--integrate-out names zz", "mu, tau, z"]);
    run("--integrate-out z,").exits(2, &["names with commas"]);
    run("--integrate-out mu,tau,z").fails_with(&["--integrate-out none"]);
    run("--integrate-out z --covariance dense")
        .exits(2, &["--covariance cannot", "--integrate-out"]);
    run("--integrate-out none --resume fit.json").exits(2, &["--integrate-out cannot", "--resume"]);
    run("--integrate-out z --resume joint.json").exits(2, &["--integrate-out cannot", "--resume"]);
}

#[test]
fn a_seed_gives_one_result_on_any_threads_and_from_a_saved_fit() {
    let data = Binary::simulate(100, 4, 1.5);
    let folder = folder_of(&data);
    folder
        .run(&format!("{FIT} --threads 1 --save-fit fit.json"))
        .succeeds();
    let rows = folder.csv("output.csv").rows;
    for line in [
        format!("{FIT} --threads 3"),
        format!("draw --fit fit.json {FIT}"),
    ] {
        folder.run(&line).succeeds();
        assert!(folder.csv("output.csv").rows == rows, "{line}");
    }
    let saved = folder.read("fit.json");
    assert!(saved.contains(r#""version":2,"#));
    folder.write(
        "bad.json",
        saved.replace(r#""quadratic":false"#, r#""quadratic":true"#),
    );
    folder
        .run(&format!("draw --fit bad.json {FIT}"))
        .fails_with(&["bad.json", "checksum"]);
}

#[test]
fn a_fit_that_was_cut_short_is_not_good_and_resumes_on_this_route() {
    let data = Binary::simulate(100, 4, 1.5);
    let folder = folder_of(&data);
    for limit in ["--max-seconds 0.000001", "--max-components 1"] {
        folder
            .run(&format!("{FIT} {limit} --save-fit fit.json"))
            .succeeds();
        assert!(
            limit.contains("components") || folder.csv("output.csv").key("bvi_verdict") != "good"
        );
        folder
            .run(&format!("{FIT} --resume fit.json"))
            .exits(0, &["integrating out", "Verdict: good"]);
        assert_posterior(&folder.csv("output.csv"), &data, BIAS);
    }
}

#[test]
fn a_fit_of_version_2_still_opens() {
    let folder = Folder::new();
    for name in ["model.stan", "data.json", "fit.json"] {
        std::fs::copy(
            repository("tests/fixtures/saved-fit-2").join(name),
            folder.path(name),
        )
        .unwrap();
    }
    for command in ["draw --fit", "--resume"] {
        let line =
            format!("{command} fit.json --model model.stan --data data.json --seed 1 --draws 4000");
        folder
            .run(&line)
            .exits(0, &["integrating out 12 of 13", "Verdict: good"]);
        // With no data, the posterior is the prior.
        let csv = folder.csv("output.csv");
        csv.assert_moments("log_tau", 0.0, 0.3, BIAS);
        csv.assert_moments("x.12", 12.0, 0.09_f64.exp(), BIAS);
    }
}

/// Only leaves get quadrature, so parents as skewed as these are approximated badly.
#[test]
fn a_biased_integration_is_named_and_mended_by_default() {
    let folder = Folder::with_model(
        "parameters { real mu; vector[30] parent; vector[60] child; }
         model {
           mu ~ std_normal();
           target += sum(0.5 * (parent - mu) - exp(parent - mu));
           child ~ normal(append_row(parent, parent), 1);
         }",
    );
    let fit = "--model m.stan --seed 1 --draws 4000 --integrate-out parent,child";
    folder
        .run(&format!("{fit} --no-polish"))
        .exits(0, &["is off by about", "Add --polish"]);
    assert_ne!(folder.csv("output.csv").key("bvi_verdict"), "good");

    folder
        .run(fit)
        .exits(0, &["integrating out", "Verdict: good"]);
    // The log of a Gamma(1/2) variable has mean digamma(1/2) and variance pi^2 / 2.
    let csv = folder.csv("output.csv");
    assert!(csv.number("bvi_chain_ess") >= 600.0);
    let noise = 4.0 / 600f64.sqrt();
    csv.assert_moments("parent.1", -1.963_510, (1.0 + 4.934_802_f64).sqrt(), noise);
    csv.assert_moments("mu", 0.0, 1.0, noise);
}

#[test]
fn both_signs_of_a_loading_are_found_with_the_scores_integrated_out() {
    let folder = Folder::with_model(
        "transformed data { vector[200] y = linspaced_vector(200, -4, 4); }
         parameters { real loading; vector[200] score; }
         model { loading ~ normal(0, 2); score ~ std_normal(); y ~ normal(loading * score, 1); }",
    );
    folder
        .run("--model m.stan --seed 1 --draws 4000")
        .exits(0, &["integrating out 200", "Verdict: good"]);
    // Given the loading, each y is normal with variance 1 + loading^2.
    let squares: f64 = (0..200)
        .map(|at| (-4.0 + 8.0 * f64::from(at) / 199.0).powi(2))
        .sum();
    let mut exact = Moments::default();
    for loading in grid(-5.0, 5.0, 1000) {
        let variance = 1.0 + loading * loading;
        exact.add(
            (-loading * loading / 8.0 - 100.0 * variance.ln() - 0.5 * squares / variance).exp(),
            loading,
            0.0,
        );
    }
    let csv = folder.csv("output.csv");
    csv.assert_moments("loading", 0.0, exact.sd(), BIAS);
    // The last y is 4, so its score has the loading's sign.
    let pairs = csv
        .column("loading")
        .into_iter()
        .zip(csv.column("score.200"));
    assert!(
        pairs
            .filter(|(loading, score)| loading * score < 0.0)
            .count()
            < 10
    );
}

/// The centres are unconstrained and have scales of their own, as group effects do.
#[test]
fn the_centres_of_a_mixture_keep_all_their_labellings() {
    let folder = Folder::with_model(
        "transformed data {
           vector[80] y;
           for (n in 1:80) y[n] = 4 * (n % 4) - 6 + 0.5 * inv_Phi((n - 0.5) / 80);
         }
         parameters { simplex[4] share; vector[4] centre; vector<lower=0>[4] spread; }
         model {
           centre ~ normal(0, 5);
           spread ~ lognormal(-0.7, 0.3);
           for (n in 1:80) target += log_sum_exp(log(share ./ spread) - 0.5 * square((y[n] - centre) ./ spread));
         }",
    );
    folder
        .run("--model m.stan --seed 1 --draws 4000")
        .exits(0, &["Verdict: good"]);
    let centres = folder.csv("output.csv").column("centre.1");
    let lowest = centres.iter().filter(|&&centre| centre < -4.0).count() as f64 / 4000.0;
    // Four binomial standard errors of 1,600 draws.
    assert!((lowest - 0.25).abs() < 0.044, "{lowest}");
}
