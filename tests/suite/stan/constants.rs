//! The log density has the constants that `~` drops, on either engine.

use std::f64::consts::{LN_2, PI, TAU};

use bvi_stan::Target;
use bvi_stan::stan::Engine;

use super::{assert_close, from_cases, from_source};
use crate::common::Folder;

on_both_engines!(densities_are_their_closed_forms);

fn normal(x: f64, sd: f64) -> f64 {
    -0.5 * ((x / sd).powi(2) + TAU.ln()) - sd.ln()
}

const FUNCTIONS: &str = "
    real own_lpdf(real y, real m) { return normal_lupdf(y | m, 2); }
    real count_lpmf(int n, real m) { return poisson_log_lupmf(n | m); }
    real part_lpmf(array[] int n, int from, int to, real m) { return poisson_log_lupmf(n | m); }
    void prior_lp(real x) { x ~ normal(0, 2); }
    void half_lp(real x) { x ~ normal(0, 2) T[0, ]; }";

type Truth = fn(f64) -> f64;

const STATEMENTS: &[(&str, Truth)] = &[
    ("a ~ std_normal();", |a| normal(a, 1.0)),
    ("target += normal_lupdf(a | 0, 2);", |a| normal(a, 2.0)),
    ("3 ~ normal(0, 2); a ~ uniform(-4000, 4000);", |_| {
        normal(3.0, 2.0) - 8000_f64.ln()
    }),
    ("{2, 4} ~ poisson_log(a / 1000);", |a| {
        0.006 * a - 2.0 * (a / 1000.0).exp() - 48_f64.ln()
    }),
    ("1 ~ binomial(3, 0.5); 1 ~ beta_binomial(3, 1, 1);", |_| {
        (3.0_f64 / 32.0).ln()
    }),
    (
        "for (i in 1:3) if (i > 1) a ~ normal(0, i); else a ~ cauchy(0, 1);",
        |a| normal(a, 2.0) + normal(a, 3.0) - (PI * (1.0 + a * a)).ln(),
    ),
    ("0 ~ own(a); 3 ~ count(0); prior_lp(a);", |a| {
        2.0 * normal(a, 2.0) - 1.0 - 6_f64.ln()
    }),
    (
        "target += reduce_sum(part_lupmf, {2, 4}, 1, a / 1000);",
        |a| 0.006 * a - 2.0 * (a / 1000.0).exp() - 48_f64.ln(),
    ),
    ("[a, 1]' .^ 2 ~ normal(0, 2) T[0, ];", |a| {
        normal(a * a, 2.0) + normal(1.0, 2.0) + 2.0 * LN_2
    }),
    ("half_lp(abs(a));", |a| normal(a, 2.0) + LN_2),
    // Near zero, this density is too large to take the constant from, and the next is zero.
    ("a ~ normal(1000, 1e-7);", |a| normal(a - 1000.0, 1e-7)),
    (
        "if (abs(a - 0.7) > 1e-9 && a < 999) reject(a); a ~ normal(0, 2);",
        |a| normal(a, 2.0),
    ),
    // What these two drop is one constant near zero, and another far away.
    (
        "if (a < 500) a ~ normal(0, 2); else a ~ normal(0, 300);",
        |a| normal(a, if a < 500.0 { 2.0 } else { 300.0 }),
    ),
    (
        "target += log_sum_exp(normal_lupdf(a | 0, 2), normal_lupdf(a | 1000, 3));",
        |a| normal(a, 2.0).max(normal(a - 1000.0, 3.0)),
    ),
];

fn densities_are_their_closed_forms(engine: Engine) {
    let statements: Vec<_> = STATEMENTS.iter().map(|case| case.0).collect();
    let load = from_cases(engine, &statements, |cases| {
        format!(
            "functions {{ {FUNCTIONS} }} data {{ int chosen; }} parameters {{ real a; }}
             model {{ {cases} }}"
        )
    });
    for (case, (statement, truth)) in STATEMENTS.iter().enumerate() {
        let model = load(case).expect(statement);
        assert!(!model.drops_constants(), "{statement}");
        for a in [0.7, 1000.0] {
            let with_gradient = model.log_density_gradient(&[a], &mut [0.0]);
            let found = [with_gradient, model.log_density(&[a])].map(Result::unwrap);
            println!("{statement}");
            assert_close(&found, &[truth(a); 2], 1e-9);
        }
    }
}

/// The density is then the one that CmdStan samples.
#[test]
fn what_depends_on_the_parameters_stays_dropped() {
    for (statement, expected) in [
        (
            "if (a > 0) a ~ normal(0, 1); else a ~ normal(0, 2);",
            -0.125,
        ),
        ("target += a * normal_lupdf(a | 0, 1);", -0.0625),
    ] {
        let model = from_source(&format!("parameters {{ real a; }} model {{ {statement} }}"));
        let model = model.unwrap();
        assert!(model.drops_constants(), "{statement}");
        assert_eq!(model.log_density(&[0.5]), Ok(expected));
    }
}

#[test]
fn random_transformed_data_are_the_same_in_the_constants() {
    let model = from_source(
        "transformed data { real sd = uniform_rng(1, 9); } parameters { real a; }
         model { a ~ normal(0, sd); } generated quantities { real shown = sd; }",
    );
    let model = model.unwrap();
    let sd = super::constrain(&model, &[0.0]).0[1];
    assert_close(
        &[model.log_density(&[2.0]).unwrap()],
        &[normal(2.0, sd)],
        1e-12,
    );
}

/// Counts of 3, 0 and 5 under a Gamma(2, 1) rate have the evidence 9! / (4^10 3! 5!).
#[test]
fn a_fit_has_the_whole_evidence() {
    let folder = Folder::with_model(
        r#"transformed data { print("once"); } parameters { real<lower=0> rate; }
           model { rate ~ gamma(2, 1); {3, 0, 5} ~ poisson(rate); }"#,
    );
    let said = folder.run("--model m.stan --seed 1").succeeds().stderr;
    assert_eq!(said.matches("once").count(), 1, "{said}");
    let csv = folder.csv("output.csv");
    assert_eq!(csv.key("bvi_constants_dropped"), "0");
    let truth = (504.0 / 4_f64.powi(10)).ln();
    let (gap, error) = (csv.number("bvi_kl_gap"), 4.0 * csv.number("bvi_elbo_se"));
    assert!((csv.number("bvi_log_marginal_likelihood") - truth).abs() < 0.05);
    assert!((csv.number("bvi_elbo") - truth).abs() < gap + error);
    let densities = csv.column("rate").into_iter();
    let densities: Vec<_> = (densities.map(|r| 10.0 * r.ln() - 4.0 * r - 720_f64.ln())).collect();
    assert_close(&csv.column("log_p__"), &densities, 1e-4);
}
