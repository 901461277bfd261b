//! Correction by default: which means is taken, what it gives, and how the flags go together.

use crate::common::{Csv, Folder};
use crate::multilevel::exact::{BIAS, BINARY, Binary, Moments, grid};

const FIT: &str = "--model m.stan --seed 1 --draws 4000";

/// The logarithms of independent exponential variables: each has mean -0.577 and sd `pi / sqrt 6`.
fn skewed(count: usize) -> String {
    format!("parameters {{ vector[{count}] x; }} model {{ target += sum(x - exp(x)); }}")
}

#[track_caller]
fn assert_evidence(csv: &Csv, exact: f64) {
    let [found, error] =
        ["", "_se"].map(|end| csv.number(&format!("bvi_log_marginal_likelihood{end}")));
    assert_eq!(csv.key("bvi_log_marginal_likelihood_reliable"), "1");
    assert!(
        error < 0.1 && (found - exact).abs() < (3.0 * error).max(0.05),
        "{found} ({error}) for {exact}"
    );
}

#[test]
fn a_fit_that_is_not_good_is_corrected_unless_it_is_asked_for_alone() {
    let folder = Folder::with_model(&skewed(20));
    folder.run(FIT).exits(0, &["Verdict: good", "corrected by"]);
    let csv = folder.csv("output.csv");
    assert!(csv.key("bvi_correction") != "none" && csv.key("bvi_fit_verdict") != "good");
    assert_eq!(csv.column("log_p__"), csv.column("log_g__"));
    // A correction is worth at least 600 draws.
    csv.assert_moments("x.7", -0.577_216, 1.282_55, 4.0 / 600f64.sqrt());
    assert_evidence(&csv, 0.0);

    for flags in [
        "--no-polish --max-components 2",
        "--max-components 2",
        "--covariance diagonal --max-components 1",
    ] {
        folder
            .run(&format!("{FIT} {flags}"))
            .exits(0, &["Add --polish"]);
        let csv = folder.csv("output.csv");
        assert_eq!(csv.key("bvi_correction"), "none");
        assert_eq!(csv.key("bvi_log_marginal_likelihood_reliable"), "0");
    }
}

#[test]
fn the_evidence_of_a_binary_model_matches_quadrature_however_it_is_corrected() {
    // So few groups leave the scale skewed.
    let data = Binary::simulate(20, 3, 1.5);
    let folder = Folder::with_model(BINARY);
    folder.write("d.json", data.json());
    for (flags, correction) in [
        ("", "weights"),
        ("--polish", "chains"),
        ("--polish --integrate-out none", "chains"),
    ] {
        folder
            .run(&format!("{FIT} --data d.json {flags}"))
            .exits(0, &["Verdict: good"]);
        let csv = folder.csv("output.csv");
        assert_eq!(csv.key("bvi_correction"), correction);
        assert_evidence(&csv, data.log_evidence());
        let (_, exact) = data.posterior()[0];
        csv.assert_moments("mu", exact.mean(), exact.sd(), 4.0 / 600f64.sqrt());
    }
}

/// Only the children are leaves, so the parents get no quadrature. Laplace's approximation then puts
/// `log_tau` a quarter of a standard deviation off.
#[test]
fn the_drift_of_thousands_of_locals_corrects_the_globals() {
    let counts = [3, 9, 5, 17, 8, 2];
    let folder = Folder::with_model(
        "data { array[1500] int y; }
         parameters { real log_tau; vector[1500] parent; vector[3000] child; }
         model {
           log_tau ~ std_normal();
           parent ~ normal(0, exp(log_tau));
           y ~ poisson_log(2 + parent);
           child ~ normal(append_row(parent, parent), 1);
         }",
    );
    folder.write("d.json", format!(r#"{{"y": {:?}}}"#, counts.repeat(250)));
    let log_p = |log_tau: f64| {
        let each = |y: &i32| {
            let terms = grid(-7.0, 7.0, 140).map(|z| (z, 2.0 + log_tau.exp() * z));
            let terms =
                terms.map(|(z, log_rate)| f64::from(*y) * log_rate - log_rate.exp() - 0.5 * z * z);
            terms.map(f64::exp).sum::<f64>().ln()
        };
        250.0 * counts.iter().map(each).sum::<f64>() - 0.5 * log_tau * log_tau
    };
    let mut exact = Moments::default();
    grid(-0.9, -0.3, 120).for_each(|at| exact.add((log_p(at) - log_p(-0.6)).exp(), at, 0.0));
    let fit = "--model m.stan --data d.json --seed 1 --draws 4000 --integrate-out parent,child";
    folder.run(fit).exits(0, &["Verdict: good", "the drift of"]);
    let csv = folder.csv("output.csv");
    csv.assert_moments("log_tau", exact.mean(), exact.sd(), BIAS);
    assert_eq!(csv.key("bvi_log_marginal_likelihood_reliable"), "0");
}

#[test]
fn a_light_mode_keeps_its_share_when_polished() {
    let folder = Folder::with_model(
        "parameters { real x; } model { target += log_mix(0.04, normal_lpdf(x | 6.5, 1), normal_lpdf(x | 0, 1)); }",
    );
    for seed in 1..=6 {
        folder
            .run(&format!(
                "--model m.stan --seed {seed} --draws 4000 --polish"
            ))
            .exits(0, &["Verdict: good"]);
        let far = folder
            .csv("output.csv")
            .column("x")
            .into_iter()
            .filter(|x| *x > 3.75)
            .count();
        // Four binomial standard errors of 1,000 independent draws.
        assert!(
            (far as f64 / 4000.0 - 0.04).abs() < 0.025,
            "seed {seed}: {far}"
        );
    }
}

#[test]
fn chains_start_where_the_gradient_is_zero() {
    let folder = Folder::with_model(
        "parameters { real x; } model { if (abs(x) > 1) target += -2 * square(abs(x) - 1); }",
    );
    folder
        .run(&format!("{FIT} --polish"))
        .exits(0, &["Verdict: good", "R-hat"]);
    // Uniform between two halves of a normal of sd 1/2.
    let tails = 0.5 * std::f64::consts::TAU.sqrt();
    let variance = (2.0 / 3.0 + 1.0 + 1.25 * tails) / (2.0 + tails);
    folder
        .csv("output.csv")
        .assert_moments("x", 0.0, variance.sqrt(), 4.0 / 600f64.sqrt());
}

#[test]
fn sparse_simplexes_match_their_dirichlet_posterior() {
    let folder = Folder::with_model(
        "transformed data { array[8] int counts = {6, 0, 0, 11, 0, 1, 0, 2}; }
         parameters { array[2] simplex[8] share; real other; }
         model {
           other ~ std_normal();
           for (k in 1:2) { share[k] ~ dirichlet(rep_vector(0.2, 8)); counts ~ multinomial(share[k]); }
         }",
    );
    folder.run(FIT).exits(0, &["Verdict: good"]);
    let mean: f64 = 11.2 / 21.6;
    let sd = (mean * (1.0 - mean) / 22.6).sqrt();
    folder
        .csv("output.csv")
        .assert_moments("share.1.4", mean, sd, 4.0 / 600f64.sqrt());
}

/// A dense block of 70 locals has enough colours for its Hessian to be measured in parallel.
#[test]
fn chains_on_a_dense_block_end_on_one_thread_with_the_draws_of_two() {
    let folder = Folder::with_model(
        "parameters { real s; vector[70] b; }
         model { s ~ normal(0, 0.3); b ~ logistic(0, exp(s)); sum(b) ~ std_normal(); }",
    );
    let rows = [1, 2].map(|threads| {
        let line = format!(
            "--model m.stan --seed 1 --draws 100 --integrate-out b --polish --threads {threads}"
        );
        folder.run(&line).exits(0, &["R-hat"]);
        folder.csv("output.csv").rows
    });
    assert!(rows[0] == rows[1]);
}

/// Every pair either gives the same rows on one thread and on two, or is refused by name.
#[test]
fn every_pair_of_fitting_flags_works_on_both_routes_and_any_threads() {
    let flags = [
        "--polish",
        "--no-polish",
        "--resample",
        "--resume fit.json",
        "--algorithm paper",
        "--covariance dense",
        "--max-components 3",
        "--max-seconds 600",
        "--init 0.5",
    ];
    let folder = Folder::with_model(
        "transformed data { vector[8] y = linspaced_vector(8, -3, 3); }
         parameters { real s; vector[8] x; }
         model { s ~ normal(0, 0.4); x ~ normal(0, exp(s)); y ~ normal(x, 0.5); }",
    );
    let name = |flag: &'static str| flag.split(' ').next().unwrap();
    for route in ["x", "none"] {
        let fit = format!("--model m.stan --seed 1 --draws 50 --integrate-out {route}");
        folder
            .run(&format!("{fit} --max-components 2 --save-fit fit.json"))
            .succeeds();
        for (one, other) in (0..flags.len()).flat_map(|i| (0..i).map(move |j| (flags[i], flags[j])))
        {
            let (pair, line) = ([one, other], format!("{fit} {one} {other}"));
            let is_joint = |flag: &&str| flag.contains("paper") || flag.contains("dense");
            let refused = match (route, pair.into_iter().find(is_joint)) {
                _ if other == "--polish" && ["--no-polish", "--resample"].contains(&one) => {
                    Some("--polish")
                }
                ("x", Some(flag)) => Some(name(if is_joint(&other) { other } else { flag })),
                _ => None,
            };
            if let Some(word) = refused {
                folder.run(&line).exits(2, &[word]);
                continue;
            }
            let rows = [1, 2].map(|threads| {
                folder
                    .run(&format!("{line} --threads {threads}"))
                    .succeeds();
                folder.csv("output.csv").rows
            });
            assert!(rows[0].len() == 50 && rows[0] == rows[1], "{line}");
        }
    }
}
