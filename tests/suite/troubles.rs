//! Models that give Stan's users trouble.

use crate::common::{Folder, NORMAL};

const FIT: &str = "--model m.stan --seed 1 --draws 4000";
/// The mean and sd of a standard normal above zero.
const HALF_NORMAL: (f64, f64) = (0.797_885, 0.602_810);
/// The error, in sds, that is promised at a hard boundary.
const BOUNDARY_ERROR: f64 = 0.1;

#[track_caller]
fn assert_refused(program: &str, words: &[&str]) {
    let folder = Folder::with_model(program);
    folder.run(FIT).fails_with(words);
    assert_eq!(folder.files(), ["m.stan"]);
}

#[test]
fn a_model_without_parameters_is_refused() {
    for program in [
        "generated quantities { real x = normal_rng(0, 1); }",
        "parameters { vector[0] x; array[0] real y; } model { x ~ std_normal(); }",
    ] {
        assert_refused(program, &["no parameters"]);
    }
}

#[test]
fn without_a_valid_start_the_model_is_quoted_and_init_suggested() {
    let program = r#"parameters { real x; }
        model { if (x < 5000) reject("x is too small"); x ~ normal(5100, 1); }"#;
    assert_refused(program, &["x is too small", "--init"]);
    assert_refused(
        "parameters { real x; } model { target += log(-1 - x^2); }",
        &["no valid starting point", "--init"],
    );

    let folder = Folder::with_model(program);
    folder.write("init.json", r#"{"x": 5090}"#);
    folder.run(&format!("{FIT} --init init.json")).succeeds();
    folder
        .csv("output.csv")
        .assert_moments("x", 5100.0, 1.0, 0.0);
}

#[test]
fn a_model_that_is_valid_only_near_zero_is_found() {
    let folder = Folder::with_model(
        r#"parameters { vector[5] x; }
           model { if (dot_self(x) > 0.01) reject("too far"); x ~ normal(0, 0.005); }"#,
    );
    folder.run(FIT).succeeds();
    folder
        .csv("output.csv")
        .assert_moments("x.5", 0.0, 0.005, 0.0);
}

#[test]
fn an_improper_posterior_names_the_parameter_that_runs_away() {
    for (declaration, statement, name) in [
        ("real forgotten;", "", "forgotten"),
        ("real<lower=0> scale;", "", "scale"),
        ("vector[2] b;", "b[1] ~ std_normal();", "b.2"),
        (
            "real slope;",
            "{0, 1} ~ bernoulli_logit(slope * [-1, 1]');",
            "slope",
        ),
        ("real<lower=0> spread;", "target += -log(spread);", "spread"),
        ("real rising;", "target += rising;", "rising"),
        ("vector[2] pair;", "sum(pair) ~ std_normal();", "pair."),
    ] {
        let program = format!(
            "parameters {{ real x; {declaration} }} model {{ x ~ std_normal(); {statement} }}"
        );
        assert_refused(&program, &["improper", name, "prior"]);
    }
}

#[test]
fn impossible_regions_are_cut_off_and_reported_once() {
    for statement in [
        r#"if (x < 0) reject("below zero");"#,
        "target += 0 * sqrt(x);",
        "if (x < 0) target += negative_infinity();",
    ] {
        let program = format!("parameters {{ real x; }} model {{ x ~ std_normal(); {statement} }}");
        let folder = Folder::with_model(&program);
        let said = folder.run(FIT).succeeds().stderr;
        assert_eq!(said.matches("the model rejected").count(), 1, "{said}");
        assert_eq!(
            said.matches("below zero").count(),
            statement.matches("reject").count()
        );
        let csv = folder.csv("output.csv");
        assert!(csv.column("x").iter().all(|&x| x >= 0.0));
        csv.assert_moments("x", HALF_NORMAL.0, HALF_NORMAL.1, BOUNDARY_ERROR);
    }
}

#[test]
fn bounds_left_undeclared_are_no_runaway() {
    for upper in [1.0, 360.0] {
        let program = format!("parameters {{ real x; }} model {{ x ~ uniform(0, {upper}); }}");
        let folder = Folder::with_model(&program);
        folder.run(FIT).succeeds();
        let (mean, sd) = (upper / 2.0, upper / 12f64.sqrt());
        folder
            .csv("output.csv")
            .assert_moments("x", mean, sd, BOUNDARY_ERROR);
    }
}

#[test]
fn the_default_figures_show_every_spread_and_given_ones_are_obeyed() {
    let folder = Folder::with_model("parameters { real x; } model { x ~ normal(3e6, 0.02); }");
    let said = |flags: &str| {
        folder
            .run(&format!("{FIT} --quiet {flags}"))
            .succeeds()
            .stderr
    };
    assert!(said("--sig-figs 8").contains("spread of x. Use --sig-figs 11"));
    assert!(
        folder
            .csv("output.csv")
            .column("x")
            .iter()
            .all(|x| (x * 10.0).round() / 10.0 == *x)
    );
    assert_eq!(said(""), "");
    folder.csv("output.csv").assert_moments("x", 3e6, 0.02, 0.0);
}

/// Rows this wide come in batches of a few, whose size depends on the threads.
#[test]
fn the_figures_heed_generated_columns_but_not_threads_or_errors_of_arithmetic() {
    let folder = Folder::with_model(
        "data { real shift; } parameters { real x; } model { x ~ std_normal(); }
         generated quantities {
           real one = square(sin(x)) + square(cos(x));
           real y = shift + x;
           vector[5000] filler = rep_vector(0, 5000);
         }",
    );
    let csv = |shift: f64, threads: usize| {
        folder.write("d.json", format!(r#"{{"shift": {shift}}}"#));
        let flags = format!("--data d.json --seed 1 --draws 50 --threads {threads}");
        folder.run(&format!("--model m.stan {flags}")).succeeds();
        folder.csv("output.csv")
    };
    assert_eq!(csv(0.0, 1).key("sig_figs"), "8");
    let far = csv(1e9, 1);
    let mut pairs = far.column("x").into_iter().zip(far.column("y"));
    assert!(pairs.all(|(x, y)| (y - 1e9 - x).abs() < 0.01));
    assert!(far.rows == csv(1e9, 3).rows);
}

#[test]
fn infinite_gradients_in_a_tail_do_not_poison_the_fit() {
    let folder = Folder::with_model(
        "parameters { real x; } model { x ~ std_normal(); if (x > 2) target += sqrt(x - x); }",
    );
    folder.run(FIT).succeeds();
    folder
        .csv("output.csv")
        .assert_moments("x", 0.0, 1.0, BOUNDARY_ERROR);
}

/// Generated quantities throw wherever `x` is negative.
fn assert_failed_rows_are_kept(flags: &str) -> Folder {
    let folder = Folder::with_model(
        r#"parameters { real x; } transformed parameters { real twice = 2 * x; }
           model { print("chatter"); x ~ std_normal(); }
           generated quantities { real y = normal_rng(0, x); }"#,
    );
    let run = folder.run(&format!("{FIT} --quiet {flags}")).succeeds();
    let said = run.stderr + &run.stdout;
    let csv = folder.csv("output.csv");
    csv.assert_moments("x", 0.0, 1.0, 0.0);
    csv.assert_moments("twice", 0.0, 2.0, 0.0);
    let (x, y) = (csv.column("x"), csv.column("y"));
    assert!(x.len() == 4000 && x.iter().zip(&y).all(|(&x, y)| (x < 0.0) == y.is_nan()));
    let failed = y.iter().filter(|y| y.is_nan()).count();
    assert_eq!(said.lines().count(), 1, "{said}");
    assert!(said.contains(&format!("{failed} of 4000")) && said.contains("normal_rng"));
    folder
}

#[test]
fn rows_whose_generated_quantities_throw_are_kept() {
    assert_failed_rows_are_kept("");
}

#[test]
#[ignore = "needs BRIDGESTAN"]
fn a_compiled_model_keeps_such_rows_too_and_shares_its_fit() {
    let folder = assert_failed_rows_are_kept("--engine bridgestan --offline --save-fit fit.json");
    let compiled = folder.csv("output.csv");
    assert_eq!(compiled.key("bvi_constants_dropped"), "0");
    assert!(compiled.number("bvi_log_marginal_likelihood").abs() < 1e-3);
    folder.run(&format!("draw --fit fit.json {FIT}")).succeeds();
    assert_eq!(folder.csv("output.csv").column("x"), compiled.column("x"));
}

#[test]
fn a_mean_that_the_model_rejects_does_not_spoil_the_mean_row() {
    let folder = Folder::with_model(
        "parameters { real x; } transformed parameters { real<lower=1> size = abs(x); }
         model { size ~ normal(4, 0.5); }",
    );
    folder.run(FIT).succeeds();
    let csv = folder.csv("output.csv");
    csv.assert_moments("x", 0.0, 16.25_f64.sqrt(), BOUNDARY_ERROR);
    assert!(csv.mean_row.unwrap().iter().all(|value| value.is_finite()));
}

#[test]
fn ode_solvers_run_on_several_threads() {
    // `log(end)` is `-rate`, so the likelihood is a Gaussian in `rate`.
    let folder = Folder::with_model(
        "functions { vector decay(real t, vector y, real rate) { return -rate * y; } }
         parameters { real<lower=0, upper=2> rate; }
         model { real end = ode_rk45(decay, [1]', 0, {1.0}, rate)[1, 1];
                 -1 ~ normal(log(end), 0.1); }
         generated quantities { real later = ode_bdf(decay, [1]', 0, {2.0}, rate)[1, 1]; }",
    );
    let [serial, threaded] = [1, 4].map(|threads| {
        folder
            .run(&format!("--model m.stan --seed 1 --threads {threads}"))
            .succeeds();
        folder.csv("output.csv")
    });
    assert!(serial.rows == threaded.rows);
    threaded.assert_moments("rate", 1.0, 0.1, 0.02);
    let mut pairs = threaded
        .column("rate")
        .into_iter()
        .zip(threaded.column("later"));
    assert!(pairs.all(|(rate, later)| (later - (-2.0 * rate).exp()).abs() < 1e-6));
}

#[test]
fn printing_neither_floods_the_terminal_nor_reaches_the_csv() {
    let folder = Folder::with_model(
        r#"parameters { real x; } model { print("chatter ", x); x ~ std_normal(); }
           generated quantities { print("chatter again"); }"#,
    );
    let run = folder.run(&format!("{FIT} --output -")).succeeds();
    assert!((1..=20).contains(&run.stderr.matches("chatter").count()));
    assert!(run.stdout.lines().count() > 4000 && !run.stdout.contains("chatter"));
}

#[test]
fn random_transformed_data_follow_the_seed_and_stay_with_a_saved_fit() {
    let folder = Folder::with_model(
        "transformed data { real centre = normal_rng(0, 100); } parameters { real x; }
         model { x ~ normal(centre, 1); } generated quantities { real kept = centre; }",
    );
    let centre = |line: &str| {
        folder.run(line).succeeds();
        let csv = folder.csv("output.csv");
        let centre = csv.column("kept")[0];
        csv.assert_moments("x", centre, 1.0, 0.0);
        centre
    };
    let first = centre("--model m.stan --seed 1 --save-fit fit.json");
    assert_eq!(centre("--model m.stan --seed 1 --threads 1"), first);
    assert_ne!(centre("--model m.stan --seed 2"), first);
    assert_eq!(centre("draw --fit fit.json --model m.stan --seed 2"), first);
    assert_eq!(centre("--resume fit.json --model m.stan --seed 2"), first);
}

#[test]
fn a_dense_covariance_that_cannot_fit_in_memory_is_refused() {
    let folder = Folder::with_model("parameters { vector[100000] x; } model { x ~ std_normal(); }");
    let run = folder.run("--model m.stan --covariance dense");
    run.fails_with(&["100000 parameters", "--covariance low-rank"]);
}

#[test]
fn included_files_are_found_on_the_include_path() {
    let folder = Folder::with_model("#include part.stan\n");
    folder.write("parts/part.stan", NORMAL);
    folder.run(FIT).fails_with(&["part.stan"]);
    folder
        .run(&format!("{FIT} --include-path parts"))
        .succeeds();
    folder.csv("output.csv").assert_moments("x", 3.0, 2.0, 0.0);
}

#[test]
fn constants_are_said_to_be_dropped_only_where_some_are() {
    let varying = "if (x > 0) x ~ normal(0, 1); else x ~ normal(0, 2);";
    for (statement, dropped) in [(varying, true), ("x ~ std_normal();", false)] {
        let folder =
            Folder::with_model(&format!("parameters {{ real x; }} model {{ {statement} }}"));
        let said = folder
            .run("--model m.stan --seed 1 --report r.html")
            .succeeds()
            .stderr;
        assert_eq!(said.contains("that ~ drops"), dropped);
        assert_eq!(folder.read("r.html").contains("that ~ drops"), dropped);
        assert_eq!(
            folder.csv("output.csv").key("bvi_constants_dropped") == "1",
            dropped
        );
    }
}
