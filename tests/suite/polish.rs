//! `--polish`, and the other advice that a fit can get.

use crate::common::Folder;

const FIT: &str = "--model m.stan --seed 1 --draws 4000";

/// The log of a Gamma(1/2) variable, which no single Gaussian fits.
const SKEWED: &str = "parameters { real x; } model { target += 0.5 * x - exp(x); }";
const SKEWED_MOMENTS: (f64, f64) = (-1.963_510, 2.221_441);

const FUNNEL: &str =
    "parameters { real v; vector[5] x; } model { v ~ normal(0, 3); x ~ normal(0, exp(v)); }";

/// What the chains behind 4,000 rows must be worth.
const EFFECTIVE: f64 = 600.0;

#[test]
fn polishing_mends_a_fit_when_fitting_resuming_and_drawing() {
    let folder = Folder::with_model(SKEWED);
    folder
        .run(&format!("{FIT} --max-components 1 --save-fit fit.json"))
        .exits(0, &["Add --polish"]);
    assert_eq!(folder.csv("output.csv").key("bvi_polished"), "0");
    for command in ["", "--resume fit.json", "draw --fit fit.json"] {
        folder
            .run(&format!("{command} {FIT} --polish"))
            .exits(0, &["Verdict: good", "R-hat"]);
        let csv = folder.csv("output.csv");
        assert_eq!(
            [csv.key("bvi_polished"), csv.key("bvi_verdict")],
            ["1", "good"]
        );
        assert!(csv.rows.len() == 4000 && csv.number("bvi_chain_ess") >= EFFECTIVE);
        assert_eq!(csv.column("log_p__"), csv.column("log_g__"));
        csv.assert_moments(
            "x",
            SKEWED_MOMENTS.0,
            SKEWED_MOMENTS.1,
            4.0 / EFFECTIVE.sqrt(),
        );
    }
    folder
        .run(&format!("{FIT} --polish --resample"))
        .exits(2, &["--polish", "--resample"]);
    folder
        .run("--model m.stan --seed 1 --polish --draws 0")
        .succeeds();
}

#[test]
fn modes_keep_their_weights_on_any_threads() {
    let folder = Folder::with_model(
        "parameters { real x; } model { target += log_mix(0.2, normal_lpdf(x | -10, 0.5), normal_lpdf(x | 10, 1)); }",
    );
    folder
        .run(&format!("{FIT} --polish --threads 1"))
        .exits(0, &["Verdict: good"]);
    let csv = folder.csv("output.csv");
    csv.assert_moments("x", 6.0, 64.85_f64.sqrt(), 0.0);
    folder
        .run(&format!("{FIT} --polish --threads 3"))
        .succeeds();
    assert!(folder.csv("output.csv").rows == csv.rows);

    // Chains cannot bring back a mode that the fit had no room for.
    folder
        .run(&format!("{FIT} --polish --max-components 1"))
        .exits(0, &["leaves out", "Raise --max-components"]);
    assert_ne!(folder.csv("output.csv").key("bvi_verdict"), "good");
}

#[test]
fn chains_that_disagree_or_diverge_are_not_good_until_the_model_is_changed_as_advised() {
    let bounded = "parameters { real x; } model { x ~ exponential(1); }";
    for (program, fault, changed) in [
        (
            FUNNEL,
            "R-hat is",
            FUNNEL.replace("normal(0, exp(v))", "std_normal()"),
        ),
        (
            bounded,
            "diverged",
            bounded.replace("real", "real<lower=0>"),
        ),
    ] {
        let (folder, fit) = (
            Folder::with_model(program),
            "--model m.stan --seed 1 --polish",
        );
        folder
            .run(fit)
            .exits(0, &[fault, "Declare any bounds", "non-centred"]);
        assert_ne!(folder.csv("output.csv").key("bvi_verdict"), "good");
        folder.write("m.stan", changed);
        folder.run(fit).exits(0, &["Verdict: good"]);
    }
}

#[test]
fn chains_that_get_no_time_leave_the_fit_with_a_warning() {
    let folder = Folder::with_model(SKEWED);
    folder
        .run(&format!("{FIT} --polish --max-seconds 0.000001"))
        .exits(0, &["not polished"]);
    let csv = folder.csv("output.csv");
    assert!(csv.key("bvi_polished") == "0" && csv.key("bvi_verdict") != "good");
}

#[test]
fn following_the_advice_on_a_setting_makes_the_fit_good() {
    let correlated =
        "parameters { vector[6] x; } model { x ~ normal(0, 10); x[2:6] ~ normal(x[1:5], 0.01); }";
    let mirrored = "parameters { real x; } model { target += normal_lpdf(x^2 | 100, 1); }";
    for (program, flags, advice, remedy) in [
        (
            mirrored,
            "--max-components 1",
            "Raise --max-components",
            "--max-components 50",
        ),
        (
            SKEWED,
            "--algorithm paper",
            "Use --algorithm boost",
            "--algorithm boost",
        ),
        (
            SKEWED,
            "--max-components 1",
            "Raise --max-components",
            "--max-components 50",
        ),
        (
            SKEWED,
            "--max-seconds 0.000001",
            "Raise --max-seconds",
            "--max-seconds 600",
        ),
        (
            correlated,
            "--covariance diagonal",
            "with --covariance auto",
            "--covariance auto",
        ),
    ] {
        let folder = Folder::with_model(program);
        folder.run(&format!("{FIT} {flags}")).exits(0, &[advice]);
        folder
            .run(&format!("{FIT} {remedy}"))
            .exits(0, &["Verdict: good"]);
    }
}
