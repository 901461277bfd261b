//! Programs: includes, errors, the fingerprint, and what stanli cannot run.

use bvi_stan::Target;
use bvi_stan::stan::{Engine, Model, Remedy, StanError};

use super::{assert_refused, constrain, options};
use crate::common::{Folder, NORMAL};

on_both_engines!(an_error_names_the_users_own_file_and_line);

fn load(program: &str) -> Result<Model, StanError> {
    Model::load(
        Folder::with_model(program).path("m.stan"),
        &options(Engine::Stanli),
    )
}

fn an_error_names_the_users_own_file_and_line(engine: Engine) {
    let folder = Folder::new();
    let main = folder.write(
        "my model.stan",
        "parameters {\n#include a.stan\n}\nmodel { x ~ normal(0); }",
    );
    folder.write("a.stan", "real x;\nreal y\nreal z;\n");
    let words = [
        "Syntax error in ",
        "a.stan, line 3:\n    real z;\n    ^",
        "\";\"",
    ];
    assert_refused(Model::load(&main, &options(engine)), &words);

    folder.write("a.stan", "real x;\nreal y;\nreal z;\n");
    let words = ["Semantic error in ", "my model.stan, line 4:", "normal"];
    assert_refused(Model::load(&main, &options(engine)), &words);
}

#[test]
fn includes_are_searched_in_order_and_read_anew_on_each_load() {
    let folder = Folder::new();
    let program = "// #include no.stan\nparameters { real x; }\ngenerated quantities { #include <outer.stan> }";
    let main = folder.write("modèle 数/m.stan", program);
    folder.write("modèle 数/outer.stan", "#include \"in ner.stan\"");
    let mut options = options(Engine::Stanli);
    options.include_paths.push(folder.path("first, of all"));
    for (file, value) in [("modèle 数", 1), ("modèle 数", 2), ("first, of all", 3)] {
        folder.write(
            &format!("{file}/in ner.stan"),
            format!("\u{feff}real y = {value};\r\n"),
        );
        let model = Model::load(&main, &options).unwrap();
        assert_eq!(constrain(&model, &[0.0]).0[1], f64::from(value));
    }
}

#[test]
fn a_missing_or_circular_include_is_named() {
    assert_refused(
        load("\n#include gone.stan\n"),
        &["m.stan includes 'gone.stan' on line 2"],
    );
    assert_refused(load("#include m.stan"), &["m.stan includes itself"]);
}

#[test]
fn the_fingerprint_ignores_comments_and_layout_only() {
    let fingerprint = |program: &str| load(program).unwrap().fingerprint().program;
    // Saved fits hold this hash, so it may never change.
    let expected = "a3c72bd5163e3102bf4851022c941e1d8662ad7ada10c4b78998a6c23812d23a";
    assert_eq!(fingerprint(NORMAL), expected);
    assert_eq!(
        fingerprint(&NORMAL.replace("{ ", "{ // note\r\n\t/* } */")),
        expected
    );
    assert_ne!(fingerprint(&NORMAL.replace('3', "4")), expected);
}

#[test]
fn a_valid_program_beyond_stanli_is_refused_by_construct_and_line() {
    let (compile, skip) = (Remedy::UseBridgeStan, Remedy::SkipGeneratedQuantities);
    for (program, construct, remedies) in [
        (
            "parameters {\ncomplex z; }",
            "complex numbers",
            &[compile][..],
        ),
        ("parameters {\ntuple(real, real) t; }", "tuples", &[compile]),
        (
            "parameters {\nrow_stochastic_matrix[2, 2] G; }",
            "`row_stochastic_matrix`",
            &[compile],
        ),
        (
            "functions {\ntuple(real, real) f(real x) { return (x, x); } }
             parameters { real x; } model { real u; real v; (u, v) = f(x); target += u + v; }",
            "tuples",
            &[compile],
        ),
        (
            "parameters { matrix[2, 2] A; } model {\ntarget += sum(svd_U(A)); }",
            "`svd_U`",
            &[compile],
        ),
        (
            "transformed data { array[2, 2] int n = {{1, 2}, {3, 4}};\nfor (pair in n) print(pair); }",
            "loops over an array of containers",
            &[compile],
        ),
        (
            "parameters { real x; } model {\ncomplex z = 1; if (x > 0) z = x; target += abs(z); }",
            "complex numbers",
            &[compile],
        ),
        (
            "parameters { real x; } model {\nfor (u in {x, 2}) for (v in {3, x}) target += u * v; }",
            "nested loops",
            &[compile],
        ),
        // stanli itself would leave these columns out and go on.
        (
            "parameters { real x; } generated quantities {\nreal y = von_mises_rng(x, 1); }",
            "`von_mises_rng`",
            &[skip, compile],
        ),
    ] {
        assert_refused(load(program), &["valid Stan", construct, "m.stan, line 2"]);
        assert_eq!(load(program).unwrap_err().remedies(), remedies);
    }
}

#[test]
fn generated_quantities_can_be_left_out() {
    let folder = Folder::with_model(&format!(
        "{NORMAL} generated quantities {{ real y = von_mises_rng(x, 1); }}"
    ));
    let flags = "--model m.stan --engine stanli";
    folder.run(flags).fails_with(&["--no-generated-quantities"]);
    let flags = format!("{flags} --no-generated-quantities");
    folder.run(&format!("{flags} --seed 1")).succeeds();
    let csv = folder.csv("output.csv");
    assert_eq!(csv.names[3..], ["x"]);
    csv.assert_moments("x", 3.0, 2.0, 0.0);
    folder
        .run(&format!("launcher {flags} --output m.bat"))
        .succeeds();
    assert!(folder.read("m.bat").contains("--no-generated-quantities"));
}

#[test]
fn a_fault_of_the_program_is_not_blamed_on_stanli() {
    for (program, words) in [
        (
            "transformed data { reject(\"unsupported size\"); }",
            &["unsupported size"][..],
        ),
        ("transformed data { array[2] int k; k[3] = 1; }", &["index"]),
        (
            "transformed data { int k = 3; } parameters { vector[2] x; }
             model { x[k] ~ std_normal(); }",
            &["index 3", "line 2"],
        ),
        (
            "parameters { vector[2] x; } generated quantities { vector[3] y;
             for (i in 1:3) y[i] = normal_rng(x[i], 1); }",
            &["index 3", "line 2"],
        ),
    ] {
        assert_refused(load(program), words);
        assert_eq!(load(program).unwrap_err().remedies(), []);
    }
}

#[test]
fn removed_syntax_gets_its_replacement() {
    for (statement, replacement) in [
        ("real y; y <- x;", "write `=`"),
        ("# a comment\n", "write `//`"),
        (
            "target += sum(cov_exp_quad({1.0}, x, x));",
            "`gp_exp_quad_cov`",
        ),
        ("increment_log_prob(x);", "`target += ...`"),
        (
            "target += normal_ccdf_log(x, 0, 1);",
            "`normal_lccdf(y | ...)`",
        ),
    ] {
        let program = format!("parameters {{ real x; }} model {{ {statement} }}");
        assert_refused(load(&program), &[replacement]);
    }
}

#[test]
fn a_model_without_parameters_loads_with_dimension_zero() {
    for program in [
        "",
        "parameters { vector[0] x; } generated quantities { real y = 1; }",
    ] {
        assert_eq!(load(program).unwrap().dimension(), 0);
    }
}

#[test]
fn an_include_with_a_leading_slash_is_found_under_the_include_paths() {
    let folder = Folder::with_model("#include /parts/all.stan");
    let absolute = folder.write("parts/all.stan", NORMAL);
    let model = Model::load(folder.path("m.stan"), &options(Engine::Stanli));
    assert_eq!(model.unwrap().dimension(), 1);
    let model = load(&format!("#include \"{}\"", absolute.display()));
    assert_eq!(model.unwrap().dimension(), 1);
}

#[test]
fn the_command_names_the_flag_of_each_remedy() {
    Folder::with_model("data { int N; }")
        .run("--model m.stan")
        .fails_with(&["`N`", "--data"]);
    Folder::with_model("parameters { complex z; }")
        .run("--model m.stan --engine stanli")
        .fails_with(&["complex", "--engine bridgestan"]);
    Folder::with_model(NORMAL)
        .run("--model m.stan --engine stanli --make-arg=-j2")
        .fails_with(&["-j2", "--engine bridgestan"]);
}
