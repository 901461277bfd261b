//! A real BridgeStan: the whole language, the user's own C++, and agreement with stanli.

use std::fs;

use bvi_stan::stan::{Engine, Model};
use bvi_stan::{Target, TargetError};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{assert_close, assert_refused, constrain, fixture, load_with, options};
use crate::common::{Folder, Run, repository};

#[test]
#[ignore = "needs BRIDGESTAN"]
fn the_engines_agree_on_every_shipped_model() {
    let files = fs::read_dir(repository("stan"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let programs: Vec<_> = files
        .filter(|path| path.extension() == Some("stan".as_ref()))
        .collect();
    assert!(!programs.is_empty());
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for program in programs {
        let data = fs::read(program.with_extension("json")).unwrap();
        let [stanli, compiled] = [Engine::Stanli, Engine::BridgeStan]
            .map(|engine| load_with(&program, engine, "d.json", &data).unwrap());
        assert_eq!(stanli.name(), compiled.name());
        assert_eq!(stanli.fingerprint(), compiled.fingerprint());
        assert_eq!(stanli.column_names(), compiled.column_names());
        assert_eq!(stanli.unconstrained_names(), compiled.unconstrained_names());
        for _ in 0..20 {
            let point: Vec<_> = (0..stanli.dimension())
                .map(|_| rng.random_range(-2.0..2.0))
                .collect();
            let [first, second] = [&stanli, &compiled].map(|model| {
                let mut gradient = vec![0.0; point.len()];
                let density = model.log_density_gradient(&point, &mut gradient).unwrap();
                assert_close(&[model.log_density(&point).unwrap()], &[density], 1e-12);
                (density, [gradient, constrain(model, &point).0].concat())
            });
            assert_close(&[first.0], &[second.0], 1e-9);
            assert_close(&first.1, &second.1, 1e-9);
        }
    }
}

#[test]
#[ignore = "needs BRIDGESTAN"]
fn tuples_complex_numbers_and_fatal_errors_work() {
    let data = r#"{"w": [[1, 2], [3, 4]], "t": [{"1": 5, "2": [6, 7]}, {"1": 8.0, "2": [9, 10]}]}"#;
    let load = |data| {
        load_with(
            &fixture("whole_language.stan"),
            Engine::BridgeStan,
            "d.json",
            data,
        )
    };
    let model = load(data.to_owned()).unwrap();
    let folder = Folder::new();
    let start = |init: &str| model.initial_point(&folder.write("i.json", init), 1);
    let init = r#"{"z": [-1, -2], "u": {"1": 3, "2": [4, 5]}}"#;
    let (row, _) = constrain(&model, &start(init).unwrap());
    assert_close(&row, &[-1.0, -2.0, 3.0, 4.0, 5.0, 2.0, 8.0, 9.0], 1e-12);

    let words = ["`t[2].2` (vector[2])", "declared size 2, found size 1"];
    assert_refused(load(data.replace("9, ", "")), &words);
    assert_refused(
        start(&init.replace("4, 5", "4, 5, 6")),
        &["`u`", "tuple structure"],
    );
    let outcome = model.log_density(&[0.0, 0.0, 9.0, 0.0, 0.0]);
    assert!(matches!(outcome, Err(TargetError::Fatal(m)) if m.starts_with("u.1 is too high")));
}

#[test]
#[ignore = "needs BRIDGESTAN"]
fn the_users_own_cpp_is_compiled_with_constants_kept_and_its_errors_shown() {
    let folder = Folder::new();
    let program =
        "functions { real centre(); } parameters { real x; } model { x ~ normal(centre(), 1); }";
    let program = folder.write("my models/8 it's.stan", program);
    let header = "#include <ostream>\ninline double centre(std::ostream*) { return 3; }";
    folder.write("my models/user_header.hpp", header);
    let mut options = options(Engine::BridgeStan);
    options.stanc_args.push("--allow-undefined".into());
    let density = Model::load(&program, &options).unwrap().log_density(&[3.0]);
    assert_close(
        &[density.unwrap()],
        &[-0.5 * std::f64::consts::TAU.ln()],
        1e-12,
    );

    folder.write(
        "my models/user_header.hpp",
        "#include \"no_such_header.hpp\"",
    );
    assert_refused(
        Model::load(&program, &options),
        &["no_such_header.hpp", "The whole output is in"],
    );
}

#[test]
#[ignore = "needs BRIDGESTAN"]
fn a_compiled_library_is_a_model_without_its_source() {
    let folder = Folder::new();
    let program = "data { int N; vector[N] y; } parameters { real x; } model { y ~ normal(x, 2); }";
    folder.write("m.stan", program);
    folder.write("d.R", "N <- 1\ny <- 3\nnote <- \"unused\"\na.b <- 1");
    let mut compile = folder.command("--model m.stan --data d.R --engine bridgestan --offline");
    Run::of(compile.env("BVI_CACHE_DIR", folder.path("cache"))).succeeds();
    let built = fs::read_dir(folder.path("cache/compiled"))
        .unwrap()
        .map(|e| e.unwrap().path());
    let library = built
        .into_iter()
        .find(|path| path.extension() == Some("so".as_ref()));
    fs::rename(library.unwrap(), folder.path("m_model.so")).unwrap();

    folder
        .run("--model m_model.so --data d.R --seed 1")
        .succeeds();
    folder.csv("output.csv").assert_moments("x", 3.0, 2.0, 0.0);
    for (data, expected) in [
        (r#"{"N": 2, "y": [1, null]}"#, "`y[2]` is null"),
        (r#"{"N": 2, "y": [1]}"#, "declared size 2, found size 1"),
        (r#"{"N": 2}"#, "needs the variable `y`"),
        (r#"{"N": 2.5}"#, "non-int"),
    ] {
        folder.write("d.json", data);
        folder
            .run("--model m_model.so --data d.json")
            .fails_with(&[expected]);
    }
}
