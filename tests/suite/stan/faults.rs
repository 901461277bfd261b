//! Valid programs that stanli, left alone, runs wrongly, runs in part or refuses.

use bvi_stan::stan::Model;
use bvi_stan::{Target, TargetError};

use super::{assert_close, assert_moments, constrain, from_source, rows};

fn load(functions: &str, blocks: &str) -> Model {
    from_source(&format!(
        "functions {{ {functions} }} parameters {{ real a; }} {blocks}"
    ))
    .unwrap()
}

/// Checks the density and its slope at a = 0.5.
#[track_caller]
fn assert_density(functions: &str, statements: &str, expected: [f64; 2]) {
    let (model, mut slope) = (load(functions, &format!("model {{ {statements} }}")), [0.0]);
    let density = model.log_density_gradient(&[0.5], &mut slope).unwrap();
    assert_close(&[density, slope[0]], &expected, 1e-12);
}

/// The last column of many rows at `a`.
fn generated(functions: &str, statements: &str, a: f64) -> Vec<f64> {
    let model = load(
        functions,
        &format!("generated quantities {{ {statements} }}"),
    );
    rows(&model, &[a]).pop().unwrap()
}

/// The arrivals of a Poisson process up to the first after time 3 number 1 + Poisson(3).
#[test]
fn a_loop_sees_the_draws_that_change_its_condition() {
    for statements in [
        "real t = 0; int n = 0; while (t < 3 && n < 50) { t += exponential_rng(1); n += 1; }",
        "int n = 0; { real t = 0; while (t < 3) { t += exponential_rng(1); n += 1; } }",
        "vector[1] t = [0]'; int n = 0; while (t[1] < 3) { t[1] += exponential_rng(1); n += 1; }",
        "int n = arrivals_rng(3);",
    ] {
        let function = "int arrivals_rng(real end) { real t = 0; int n = 0;
            while (t < end) { t += exponential_rng(1); n += 1; } return n; }";
        assert_moments(
            &generated(function, statements, 0.0),
            4.0,
            3_f64.sqrt(),
            statements,
        );
    }
}

#[test]
fn a_condition_sees_what_an_earlier_branch_set() {
    let statements = "real s = 0; if (a > 0) s = 2; if (s > 1) target += 3 * a;";
    assert_density("", statements, [1.5, 3.0]);
    let statements =
        "real z = 0; vector[2] v = [0, 0]'; if (size(v) == 2) { v[2] = 3; if (a > 1) z = 1; }
        real y = 0; if (v[2] > 1) y = 2;";
    assert_eq!(generated("", statements, 0.5)[0], 2.0);
}

#[test]
fn a_condition_sees_what_an_earlier_loop_set() {
    let statements = "real v = a; int k = 0; while (k < 4) { k += 1; v = 1.5; }
        if (a > 0) v += a; if (v > 1.7) target += 3 * a;";
    assert_density("", statements, [1.5, 3.0]);
    let statements = "int n = 0; real v = 9; for (i in 1:3) { v = a; n += bernoulli_rng(0.5); }
        real y = 0; if (v < 1) y = 2;";
    assert_eq!(generated("", statements, 0.5)[0], 2.0);
}

#[test]
fn a_statement_may_begin_with_an_array() {
    let statements = r#"profile("p") { {} {1.5, 0.5} ~ normal(a, 1); }"#;
    assert_density("", statements, [-0.5 - std::f64::consts::TAU.ln(), 1.0]);
}

#[test]
fn a_draw_that_is_passed_to_a_function_is_drawn_once() {
    for (function, argument) in [
        (
            "real f(vector p) { return p[1] + p[2] - 1; }",
            "dirichlet_rng([1, 1]')",
        ),
        ("real f(int n) { return n - n; }", "poisson_rng(100)"),
        (
            "real f(real x) { real s = 0; for (i in 1:2) s = x - s; return s; }",
            "normal_rng(0, 1)",
        ),
    ] {
        let zeros = generated(function, &format!("real zero = f({argument});"), 0.0);
        assert!(zeros.iter().all(|zero| zero.abs() < 1e-12), "{function}");
    }
}

#[test]
fn a_slice_is_read_before_it_is_overwritten() {
    for assignment in [
        "v[2:3] = v[1:2];",
        "v[order] = v;",
        "{ vector[3] w = v; v[{2, 3, 1}] = w; }",
    ] {
        let statements = format!(
            "vector[3] v = [1, a, 7]'; array[3] int order = {{2, 3, 1}};
             if (a > 0) {assignment} target += v[3];"
        );
        assert_density("", &statements, [0.5, 1.0]);
    }
    let function = "real f() { vector[3] v = [1, 2, 7]'; v[2:3] = v[1:2]; return v[3]; }";
    assert_density(function, "if (a > 0) target += a * f();", [1.0, 2.0]);
}

#[test]
fn a_local_of_transformed_data_is_not_the_parameter_of_its_name() {
    for statement in ["{ real a = 3; z = a; }", "for (a in 1:3) z = a;"] {
        let model = from_source(&format!(
            "transformed data {{ real z; {statement} }} parameters {{ real a; }}
             model {{ if (a < 1) target += z; }}"
        ));
        assert_eq!(model.unwrap().log_density(&[0.5]), Ok(3.0));
    }
}

#[test]
fn a_row_of_integers_can_be_set() {
    let model = from_source(
        "transformed data { array[2, 2] int n = rep_array(0, 2, 2); n[2] = {3, 4}; int k = sum(n[2]); }
         generated quantities { int total = k; }",
    );
    assert_eq!(constrain(&model.unwrap(), &[]).0, [7.0]);
}

#[test]
fn a_function_may_take_its_sizes_from_an_argument_that_checks_its_input() {
    let function = "real last(matrix L) { vector[rows(L)] d = diagonal(L); return d[rows(L)]; }";
    let statements = "matrix[2, 2] S = [[1, 0], [0, a]]; real root = last(cholesky_decompose(S));";
    assert_eq!(generated(function, statements, 9.0)[0], 3.0);
}

#[test]
fn continue_leads_to_a_fresh_test_of_the_condition() {
    let statements =
        "int k = 0; while (next(k) < 4) { k += 1; if (k == 3) continue; } target += k * a;";
    assert_density(
        "real next(real x) { return x + 1; }",
        statements,
        [1.5, 3.0],
    );
}

#[test]
fn a_return_leaves_the_function_and_not_just_its_loop() {
    let function = "real f(real x) { int k = 0; while (k < 5) { k += 1; if (k == 2) return k * x; } return 9; }";
    assert_density(function, "target += f(a);", [1.0, 2.0]);
}

#[test]
fn a_loop_that_runs_backwards_adds_no_terms() {
    assert_density("", "for (i in 3:1) target += a; target += a;", [0.5, 1.0]);
}

#[test]
fn a_name_may_be_used_again_inside_a_branch() {
    let statements = "{ real v = 2 * a; target += v; } if (a > 0) { real v = 3 * a; target += v; }";
    assert_density("", statements, [2.5, 5.0]);
}

/// stanli tries points near zero, where these throw.
#[test]
fn rows_need_be_valid_only_where_the_posterior_is() {
    let statements = "int k = poisson_rng(3); real total; { vector[k] v = rep_vector(1, k); total = sum(v); }
        simplex[2] p = dirichlet_rng([a - 5, 1]'); real<lower=0> b = a - 5; real y = normal_rng(k - total, b);";
    let model = load("", &format!("generated quantities {{ {statements} }}"));
    assert_eq!(
        model.column_names(),
        ["a", "k", "total", "p.1", "p.2", "b", "y"]
    );
    assert_moments(&rows(&model, &[20.0])[6], 0.0, 15.0, "y");
    let (row, message) = constrain(&model, &[0.0]);
    assert!(row[0] == 0.0 && row[1..].iter().all(|x| x.is_nan()) && message.is_some());
}

#[test]
fn jacobian_adjustments_count() {
    let function = "real exp_jacobian(real u) { jacobian += u; return exp(u); }";
    let blocks = "transformed parameters { real s = exp_jacobian(a); jacobian += [a, a]; }";
    let (model, mut slope) = (load(function, blocks), [0.0]);
    assert_eq!(model.log_density_gradient(&[0.5], &mut slope), Ok(1.5));
    assert_eq!(slope, [3.0]);
    assert_close(&constrain(&model, &[0.5]).0, &[0.5, 0.5_f64.exp()], 1e-12);
}

#[test]
fn a_fatal_error_is_not_a_rejection() {
    let model = load(
        "",
        r#"model { if (a > 9) fatal_error("a is ", a); target += a; }"#,
    );
    assert_eq!(model.log_density(&[1.0]), Ok(1.0));
    assert_eq!(
        model.log_density(&[10.0]),
        Err(TargetError::Fatal("a is 10".into()))
    );
}

/// The exponential's mass between l and u is exp(-a l) - exp(-a u).
#[test]
fn a_truncated_vector_is_normalised() {
    let above = [2.0 * 0.5_f64.ln() - 1.75, 2.0];
    for statements in [
        "vector[2] y = [2 + a, 3]'; y ~ exponential(a) T[1, ]; target += 2 * a - 1;",
        "array[2] real y = {2 + a, 3}; if (a > 0) y ~ exponential(a) T[1, ]; target += 2 * a - 1;",
        "row_vector[2] y = [2 + a, 3]; y ~ exponential(a) T[1, 900]; target += 2 * a - 1;",
    ] {
        assert_density("", statements, above);
    }
    let bounded = "vector[2] y = [2 + a, 3]'; y ~ exponential(3) T[a, ];";
    assert_density("", bounded, [2.0 * 3_f64.ln() - 13.5, 3.0]);
    assert_density("", "{1, 2} ~ poisson(a) T[1, 2];", [0.16_f64.ln(), 1.2]);
}

#[test]
fn a_function_sees_the_size_of_a_product_or_a_literal() {
    let functions = "real shape(matrix X) { return (rows(X) == 3) + 2 * (cols(X) == 2); }
        real whole_lpdf(vector x) { return num_elements(x) == 3 ? sum(x) : 0; }";
    let start = "matrix[3, 2] B = [[a, 0], [0, 1], [1, 1]]; vector[2] v = [1, a]';";
    for (statement, expected) in [
        ("target += a * shape([[a, 0], [0, 1], [1, 1]]);", [1.5, 3.0]),
        ("target += a * shape(B' * B);", [1.0, 2.0]),
        ("target += whole_lpdf(B * v);", [2.5, 3.0]),
        ("B * v ~ whole();", [2.5, 3.0]),
    ] {
        assert_density(functions, &format!("{start} {statement}"), expected);
    }
}

/// Unguarded, each turn writes to freed memory, which a memory checker shows.
#[test]
fn a_container_may_be_returned_from_an_overloaded_function() {
    let functions = "vector twice(vector x) { return 2 * x; } real twice(real x) { return 2 * x; }
        vector inner(vector x) { return twice(x); } vector outer(vector x) { return inner(x) + 1; }";
    let statements = "vector[2] v = [a, 1]'; for (i in 1:5) if (a > 0) target += outer(v);";
    assert_density(functions, statements, [25.0, 10.0]);
}

#[test]
fn a_condition_sees_what_a_loop_set_before_a_local_ended_it() {
    let statements = "matrix[3, 3] M = rep_matrix(1, 3, 3);
        for (j in 1:3) {
          M = rep_matrix(1.5, 3, 3);
          if (j < 0) { real u = 1; } else { vector[2] u; u = [j, 2]'; if (u[2] > 2.3) break; }
        }
        if (M[3, 3] > 1.1) target += 3 * a;";
    assert_density("", statements, [1.5, 3.0]);
}

#[test]
fn a_condition_sees_what_a_loop_set_before_an_element_ended_a_turn() {
    let statements = "real v = 2;
        for (e in {v, 0.5}) { int k; k = 2; v += normal_lpdf(1.5 | 0, 1); if (e > 1.1) continue; }
        if (v < 1.1) target += 3 * a;";
    assert_density("", statements, [1.5, 3.0]);
}
