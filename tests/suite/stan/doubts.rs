//! Programs of the kinds that stanli may run wrongly are recognised, and no others.

use bvi_stan::stan::{LoadOptions, Model, Program};

use super::from_source;
use crate::common::Folder;

const FUNCTIONS: &str = "real climb(real x) { real s = x; while (s < 3) s += 1; return s; }
    real total(real x) { real s = 0; for (i in 1:3) s += x * i; return s; }
    void add_lp(vector x) { if (size(x) == 3) target += x; }
    real early(real x) { int k = 0; if (x > 9) return 0; while (k < x) k += 1; return k; }
    real twin(real x) { int k = 0; if (x > 9) return 0; while (k < x) k += 1; return k; }
    real twin(vector x) { return 0; }";

/// The statements begin on line 8.
fn doubt(block: &str, statements: &str) -> Option<String> {
    let model = from_source(&format!(
        "functions {{ {FUNCTIONS} }} parameters {{ real a; }}
         {block} {{ real s = a; vector[2] v = [a, 1]'; matrix[3, 2] B = rep_matrix(a, 3, 2);
         {statements} {} }}",
        if block == "model" { "target += s;" } else { "" }
    ));
    model.expect(statements).doubt().map(str::to_owned)
}

#[test]
fn doubtful_statements_are_named_with_their_line() {
    let (model, rows) = ("model", "generated quantities");
    for (block, statements, words) in [
        (model, "for (i in 1:2) while (s < i) s += 1;", "loops"),
        (model, "while (s < 2) for (i in 1:2) s += 1;", "loops"),
        (model, "for (i in 1:2) s += climb(a);", "loops"),
        (model, "while (s < 2) s += 1 + abs(total(a));", "loops"),
        (
            model,
            "for (i in 1:2) for (j in 1:2) { if (a > j) break; s += a; }",
            "loops",
        ),
        (
            rows,
            "for (i in 1:2) for (j in 1:poisson_rng(2)) s += 1;",
            "loops",
        ),
        (rows, "if (num_elements(B * v) == 3) s = 1;", "size"),
        (
            model,
            "for (i in 1:2) for (j in 1:2) { real u = j; if (u > 1) break; s += a; }",
            "loops",
        ),
        (model, "add_lp(B * v);", "size"),
    ] {
        let doubt = doubt(block, statements).expect(statements);
        assert!(
            doubt.contains(words) && doubt.contains("m.stan, line 8"),
            "{doubt}"
        );
    }
}

#[test]
fn a_while_is_doubted_in_an_overloaded_function_that_returns_early() {
    let doubt = doubt("model", "s += twin(a);").unwrap();
    assert!(
        doubt.contains("return early") && doubt.contains("m.stan, line 5"),
        "{doubt}"
    );
}

#[test]
fn ordinary_statements_raise_no_doubt() {
    for statements in [
        "for (i in 1:2) for (j in 1:i) if (a > j) s += total(a);",
        "for (i in 1:2) for (j in 1:2) { if (j > i) break; s += a; }",
        "s += climb(a) + early(a); while (s < 9) s += 1;",
        "for (i in 1:size(v[1:2 * 1])) s += rows(B .* B);",
    ] {
        for block in ["model", "generated quantities"] {
            assert_eq!(doubt(block, statements), None, "{statements}");
        }
    }
}

/// brms writes its sequential ordinal families with such a loop.
#[test]
fn a_loop_that_the_data_decide_is_doubted_only_in_rows() {
    let statements =
        "for (n in 1:3) { int k = 1; while (k <= n) { for (j in 1:(k - 1)) s += a; k += 1; } }";
    assert_eq!(doubt("model", statements), None);
    assert!(doubt("generated quantities", statements).is_some());
}

const IN_ROWS: &str = "parameters { real a; } model { a ~ std_normal(); }
    generated quantities { real s = a; for (i in 1:2) while (s < i) s += 1; }";

#[test]
fn a_block_that_is_skipped_raises_no_doubt() {
    let mut options = LoadOptions::default();
    options.skip_generated_quantities = true;
    let program = Program::from_source("m", IN_ROWS, &options).unwrap();
    let model = Model::from_program(&program, &options, |_| {}).unwrap();
    assert_eq!(model.doubt(), None);
}

#[test]
fn the_command_runs_a_doubtful_program_and_says_so() {
    let folder = Folder::with_model(IN_ROWS);
    let run = folder.run("--model m.stan --engine stanli --seed 1");
    run.exits(0, &["nested loops wrongly", "m.stan, line 2"]);
    assert!(
        folder
            .csv("output.csv")
            .column("s")
            .iter()
            .all(|&s| s >= 2.0)
    );
}
