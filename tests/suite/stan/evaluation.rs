//! Densities and rows, also where the model throws, prints or solves ODEs.

use bvi_stan::stan::{Engine, Model, take_printed};
use bvi_stan::{Target, TargetError};

use super::{assert_close, constrain, fixture, options};

on_both_engines!(
    ode_solvers_are_right_on_several_threads,
    a_row_keeps_what_came_before_the_block_that_throws,
    a_rejection_carries_the_models_words,
    random_numbers_follow_their_seeds,
    printed_lines_are_whole_and_few,
);

/// The default tolerance of `ode_rk45` is 1e-6 a step.
const SOLVER_ERROR: f64 = 1e-4;

fn load(engine: Engine, seed: u32) -> Model {
    let mut options = options(engine);
    options.seed = seed;
    Model::load(fixture("troubles.stan"), &options).unwrap()
}

fn on_four_threads(work: impl Fn(f64) + Sync) {
    std::thread::scope(|scope| {
        for thread in [1.0, 2.0, 3.0, 4.0] {
            let work = &work;
            scope.spawn(move || work(thread));
        }
    });
}

fn ode_solvers_are_right_on_several_threads(engine: Engine) {
    let model = load(engine, 1);
    on_four_threads(|thread| {
        for step in 0..200 {
            // The density is exp(-x^2).
            let x = 0.26 * thread + 0.001 * f64::from(step);
            let mut gradient = [0.0];
            let with_gradient = model.log_density_gradient(&[x], &mut gradient).unwrap();
            let alone = model.log_density(&[x]).unwrap();
            let remaining = constrain(&model, &[x]).0[3];
            let expected = [-x * x, -x * x, -2.0 * x, (-x * x).exp()];
            assert_close(
                &[with_gradient, alone, gradient[0], remaining],
                &expected,
                SOLVER_ERROR,
            );
        }
    });
}

fn a_row_keeps_what_came_before_the_block_that_throws(engine: Engine) {
    let model = load(engine, 1);
    let nan = f64::NAN;
    on_four_threads(|thread| {
        let (row, message) = constrain(&model, &[-thread]);
        assert_close(&row, &[-thread, -2.0 * thread, nan, nan, nan], 0.0);
        assert!(message.unwrap().starts_with("normal_rng: Scale parameter"));

        let (row, message) = constrain(&model, &[6.0]);
        assert_close(&row, &[6.0, nan, nan, nan, nan], 0.0);
        assert!(message.unwrap().contains("doubled is 12"));

        let (row, message) = constrain(&model, &[1.0]);
        assert!(message.is_none() && row.iter().all(|value| value.is_finite()));
    });
}

fn a_rejection_carries_the_models_words(engine: Engine) {
    // Only compiled models know the line. It is the user's, although an include came before it.
    let expected = match engine {
        Engine::Stanli => "x is too low".into(),
        _ => format!(
            "x is too low (in {}, line 19)",
            fixture("troubles.stan").display()
        ),
    };
    let outcome = load(engine, 1).log_density_gradient(&[-6.0], &mut [0.0]);
    assert_eq!(outcome, Err(TargetError::Rejected(expected)));
}

fn random_numbers_follow_their_seeds(engine: Engine) {
    let noise = |seed| constrain(&load(engine, seed), &[1.0]).0[2];
    assert_eq!(noise(u32::MAX), noise(u32::MAX));
    assert_ne!(noise(0), noise(1));

    let model = load(engine, 1);
    let two_draws = |seed| {
        let (mut constrainer, mut row) = (model.constrainer(seed).unwrap(), [0.0; 5]);
        [(); 2].map(|()| {
            constrainer
                .constrain(&[1.0], &mut row)
                .map(|_| row[4])
                .unwrap()
        })
    };
    assert_eq!(two_draws(7), two_draws(7));
    assert_ne!(two_draws(7), two_draws(8));
    assert_ne!(two_draws(7)[0], two_draws(7)[1]);
}

fn printed_lines_are_whole_and_few(engine: Engine) {
    // What is printed belongs to the process, so the two engines take turns.
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let model = load(engine, 1);
    let _turn = TURN.lock().unwrap();
    on_four_threads(|_| (0..50).for_each(|_| drop(model.log_density(&[0.25]))));
    let printed = take_printed();
    assert_eq!(printed.lines, ["x is 0.25"; 10]);
    assert_eq!(printed.total, 200);
    assert_eq!(take_printed().total, 0);
}
