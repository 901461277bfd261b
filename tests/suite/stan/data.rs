//! Data and init files reach the model as meant, or are refused in the same words on each engine.

use bvi_stan::Target;
use bvi_stan::stan::{Engine, Model, Program, Remedy, StanError};

use super::{assert_close, assert_refused, constrain, fixture, from_source, load_with, options};
use crate::common::Folder;

on_both_engines!(
    every_form_of_the_same_data_gives_the_same_model,
    non_finite_values_arrive,
    wrong_data_are_named,
    a_whole_init_file_is_kept_exactly,
    a_partial_init_file_is_completed_inside_the_support,
    wrong_inits_are_named,
    unconstrained_names_follow_the_layout_in_memory,
);

const JSON: &str = r#"{"N": 2, "Z": 0, "x": 3, "X": [[1, 2, 3], [4, 5, 6]], "k": [7, 8], "one": [9],
    "computed": [[0, 0, 10], [0, 0, 0]]}"#;

/// jsonlite boxes scalars, cmdstanr unboxes containers of one element, and `scale` gives a matrix.
const AS_R_WRITES_JSON: &str = r#"{"N": [2], "Z": [0], "x": [3], "X": [[1, 2, 3], [4, 5, 6]],
    "k": [[7], [8]], "one": 9, "computed": [[0, 0, 10], [0, 0, 0]]}"#;

/// As `dump()` of R 4.2 writes it.
const R: &str = "N <-\n2\nZ <-\n0L\nx <-\n3\nX <-\nstructure(c(1, 4, 2, 5, 3, 6), dim = 2:3)\n\
    k <-\n7:8\none <-\n9\nnone <-\nstructure(numeric(0), dim = c(0L, 3L))\n\
    computed <-\nstructure(c(0, 0, 0, 0, 10, 0), dim = 2:3)\n\
    frame <-\nstructure(list(a = c(\"u\", NA)), class = \"data.frame\", row.names = c(NA, \n-2L))\n";

fn load(engine: Engine, name: &str, data: impl AsRef<[u8]>) -> Result<Model, StanError> {
    load_with(&fixture("shapes.stan"), engine, name, data)
}

fn echo(model: &Model) -> Vec<f64> {
    let (row, _) = constrain(model, &vec![0.0; model.dimension()]);
    row[model.parameter_count()..].to_vec()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn every_form_of_the_same_data_gives_the_same_model(engine: Engine) {
    let unused =
        r#"{"a.b": null, "s": "é", "r": [[1], 2], "o": {"k": [true]}, "none": [], "N": 2.0"#;
    let marked = format!("\u{feff}{JSON}");
    for (name, data) in [
        ("d.json", JSON.into()),
        (
            "données 数据.JSON",
            marked.replace('\n', "\r\n").into_bytes(),
        ),
        ("d.json", utf16(&marked, u16::to_le_bytes)),
        ("d.json", utf16(&marked, u16::to_be_bytes)),
        ("d.txt", utf16(JSON, u16::to_le_bytes)),
        ("d.json", JSON.replace(r#"{"N": 2"#, unused).into_bytes()),
        ("d.json", AS_R_WRITES_JSON.into()),
        ("d.R", R.into()),
        (
            "d.R",
            format!("x <- 99\n{R}X <- list(1:3, c(4, 5, 6))").into_bytes(),
        ),
        ("d.data.r", [b"# caf\xE9\r\n", R.as_bytes()].concat()),
    ] {
        let model = load(engine, name, data).unwrap();
        assert_eq!(echo(&model), [1.5, 2.0, 4.0, 8.0, 9.0, 10.0], "{name}");
        // Saved fits hold this hash, so it may never change.
        assert_eq!(
            model.fingerprint().data,
            "fed6cd334a23d34986fc044e93cd15687cd01af2723159d3d54865099dca80cf",
            "{name}"
        );
    }
    let other = load(engine, "d.json", JSON.replace("10", "10.000000000000002")).unwrap();
    assert_ne!(
        other.fingerprint(),
        load(engine, "d.json", JSON).unwrap().fingerprint()
    );
}

fn non_finite_values_arrive(engine: Engine) {
    let data = JSON.replace("[[1, 2, 3], [4,", r#"[[1, NaN, 3], ["-Inf","#);
    let model = load(engine, "d.json", data.replace("[9]", "[Infinity]")).unwrap();
    let expected = [1.5, f64::NAN, -f64::INFINITY, 8.0, f64::INFINITY, 10.0];
    assert_close(&echo(&model), &expected, 0.0);
}

fn wrong_data_are_named(engine: Engine) {
    let (matrix, computed) = ("[[1, 2, 3], [4, 5, 6]]", "[[0, 0, 10], [0, 0, 0]]");
    let transposed = "[[1, 4], [2, 5], [3, 6]]";
    for (old, new, expected) in [
        (
            matrix,
            transposed,
            "`X` (matrix[N, N + 1]) has the wrong shape: declared size 2 x 3, found size 3 x 2",
        ),
        (
            matrix,
            "[1, 2, 3, 4, 5, 6]",
            "declared size 2 x 3, found size 6",
        ),
        (matrix, "[]", "declared size 2 x 3, found size 0"),
        (
            computed,
            transposed,
            "3)] real) has the wrong shape: declared size 2 x 3, found size 3 x 2",
        ),
        (
            computed,
            "[[1, 2]]",
            "declared size 2 x 3, found size 1 x 2",
        ),
        ("[7, 8]", "7", "declared size 2, found a single value"),
        ("[9]", "[[9, 9]]", "declared size 1, found size 1 x 2"),
        ("[7, 8]", "[7, 8.5]", "`k[2]` is 8.5, not a 32-bit integer"),
        (
            "[7, 8]",
            "[3e9, 8]",
            "`k[1]` is 3000000000.0, not a 32-bit integer",
        ),
        ("[7, 8]", "[7, null]", "line 1, column 64: `k[2]` is null"),
        (
            "[7, 8]",
            "[7, -8]",
            "-8, but must be greater than or equal to 0",
        ),
        ("\"k\"", "\"K\"", "there is only `K`"),
        ("\"computed\"", "\"other\"", "needs the variable `computed`"),
        (
            "\"Z\": 0",
            "\"Z\": 1",
            "`none` (array[Z, 3] real), but it is missing",
        ),
        (
            "\"Z\": 0",
            "\"Z\": 1, \"none\": [[1, 2, 3]]",
            "needs the variable `computed_none`",
        ),
        ("\"N\": 2", "\"N\": -1", "a size of -1"),
    ] {
        assert_refused(
            load(engine, "d.json", JSON.replace(old, new)),
            &["d.json: ", expected],
        );
    }
    let without_data = Model::load(fixture("shapes.stan"), &options(engine));
    let remedies = without_data.as_ref().unwrap_err().remedies();
    assert_eq!(remedies, [Remedy::GiveData]);
    assert_refused(without_data, &["`N`", "no data"]);
}

/// The constrained parameters that an init file leads to.
fn start(model: &Model, name: &str, init: &str, seed: u64) -> Result<Vec<f64>, StanError> {
    let point = model.initial_point(&Folder::new().write(name, init), seed)?;
    Ok(constrain(model, &point).0[..model.parameter_count()].to_vec())
}

fn a_whole_init_file_is_kept_exactly(engine: Engine) {
    let model = load(engine, "d.json", JSON).unwrap();
    let json = r#"{"scale": 2, "a": [[1, 2, 3], [4, 5, 6]], "p": [0.2, 0.3, 0.5], "above": 7, "lp__": null}"#;
    let r =
        "scale <- 2\na <- structure(c(1,4,2,5,3,6), .Dim = c(2,3))\np <- c(.2,.3,.5)\nabove <- 7";
    let expected = [2.0, 1.0, 4.0, 2.0, 5.0, 3.0, 6.0, 0.2, 0.3, 0.5, 7.0];
    for (name, init) in [("0i.json", json), ("i.R", r)] {
        assert_close(&start(&model, name, init, 1).unwrap(), &expected, 1e-12);
    }
}

fn a_partial_init_file_is_completed_inside_the_support(engine: Engine) {
    let model = load(engine, "d.json", JSON).unwrap();
    let start = |seed| start(&model, "i.json", r#"{"scale": 3}"#, seed).unwrap();
    for seed in 0..20 {
        let values = start(seed);
        assert_close(&values[..1], &[3.0], 1e-12);
        assert!(
            (1.0..2.0).contains(&values[1]) && values[10] > 3.0,
            "{values:?}"
        );
    }
    assert_eq!(start(1), start(1));
    assert_ne!(start(1), start(2));
}

fn wrong_inits_are_named(engine: Engine) {
    let model = load(engine, "d.json", JSON).unwrap();
    for (init, expected) in [
        (r#"{"scale": -1}"#, "is -1, but must be greater than"),
        (
            r#"{"scale": 0}"#,
            "`scale` is not finite, or is on the boundary",
        ),
        (
            r#"{"scale": [1, 1]}"#,
            "`scale` has the wrong shape: declared a single value, found size 2",
        ),
        (
            r#"{"a": [[1, 4], [2, 5], [3, 6]]}"#,
            "declared size 2 x 3, found size 3 x 2",
        ),
        (r#"{"p": [0.5, null, 0.5]}"#, "`p[2]` is null"),
        (r#"{"p": [0.5, 0.5, 0.5]}"#, "simplex"),
    ] {
        assert_refused(start(&model, "i.json", init, 1), &["i.json: ", expected]);
    }
}

fn unconstrained_names_follow_the_layout_in_memory(engine: Engine) {
    let model = load(engine, "d.json", JSON).unwrap();
    let point: Vec<_> = (0..10).map(f64::from).collect();
    let (row, _) = constrain(&model, &point);
    for (name, &value) in model.unconstrained_names()[1..7].iter().zip(&point[1..]) {
        let column = model.column_names().iter().position(|other| other == name);
        assert_eq!(row[column.unwrap()], value, "{name}");
    }
}

#[test]
fn a_program_data_and_inits_in_memory_equal_their_files() {
    let from_files = load(Engine::Stanli, "d.json", JSON).unwrap();
    let mut options = options(Engine::Stanli);
    let read = Program::read(fixture("shapes.stan"), &options).unwrap();
    let program = Program::from_source(read.name(), read.source(), &options).unwrap();
    let mut load = |json: &str| {
        options.data_json = Some(json.to_owned());
        Model::from_program(&program, &options, |_| {})
    };
    let model = load(JSON).unwrap();
    assert_eq!(model.name(), from_files.name());
    assert_eq!(model.fingerprint(), from_files.fingerprint());
    assert_eq!(echo(&load(&JSON.replace("[9]", "[-9]")).unwrap())[4], -9.0);
    assert_eq!(echo(&model)[4], 9.0);
    assert_refused(load("{}"), &["the data: ", "`N`"]);

    let init = r#"{"scale": 3}"#;
    let from_file = model.initial_point(&Folder::new().write("i.json", init), 1);
    let from_memory = model.initial_point_from_json(init, 1);
    assert_eq!(from_memory.unwrap(), from_file.unwrap());
}

#[test]
fn sizes_of_one_may_be_missing_and_a_list_of_matrices_is_an_array() {
    let folder = Folder::with_model(
        "data { int N; matrix[N, 1] column; array[2] matrix[2, 2] stack; matrix[1, 1] cell; }
         parameters { vector[1] b; }
         generated quantities { vector[3] echo = [column[2, 1], stack[2, 1, 2], cell[1, 1]]'; }",
    );
    let data = "N <- 2\ncolumn <- c(1, 2)\ncell <- 4\nstack <- list(\
        structure(c(0, 0, 0, 0), dim = c(2L, 2L)), structure(c(0, 0, 3, 0), dim = c(2L, 2L)))";
    let model = load_with(&folder.path("m.stan"), Engine::Stanli, "d.R", data).unwrap();
    assert_eq!(echo(&model), [2.0, 3.0, 4.0]);
    assert_eq!(start(&model, "i.json", r#"{"b": 5}"#, 1).unwrap(), [5.0]);
}

/// Each row is rounded as a CSV would hold it, and given back as an R dump.
#[test]
fn rounded_initial_values_are_moved_inside_their_constraints() {
    for (declared, dims, scale) in [
        ("simplex[7]", "7", 1.0),
        ("array[2] simplex[3]", "2, 3", 1.0),
        ("unit_vector[4]", "4", 1.0),
        ("sum_to_zero_vector[5]", "5", 10.0),
        ("cholesky_factor_corr[3]", "3, 3", 1.0),
        ("corr_matrix[3]", "3, 3", 1.0),
        ("cov_matrix[3]", "3, 3", 1.0),
        ("array[4] real<lower=1, upper=2>", "4", 20.0),
    ] {
        let model = from_source(&format!("parameters {{ {declared} x; }}")).unwrap();
        for (phase, figures) in (0..10).zip([6, 8].into_iter().cycle()) {
            let coordinate = |i: usize| scale * ((i * i + phase + 1) as f64).sin();
            let point: Vec<_> = (0..model.dimension()).map(coordinate).collect();
            let (row, _) = constrain(&model, &point);
            let texts: Vec<_> = row
                .iter()
                .map(|x| format!("{x:.*e}", figures - 1))
                .collect();
            let init = format!("x <- structure(c({}), dim = c({dims}))", texts.join(", "));
            let found = start(&model, "i.R", &init, 1).expect(declared);
            assert_close(&found, &row, 1e-4);
        }
    }
}
