//! Each step of a solve against dense linear algebra, on crossed, dense and time-series structures.

use std::f64::consts::TAU;
use std::ops::Range;

use super::inner::{Given, Maximum, Probes, Solver};
use super::interpolant::Interpolant;
use super::{Split, prepare};
use crate::inference::context::Context;
use crate::inference::mixture::Family;
use crate::inference::numerics::{Matrix, Rng, Vector, log_sum_exp};
use crate::inference::{IntegrateOut, Options, Target, TargetError, fit_multilevel};

/// Effects `r ~ N(0, exp(2 g[0]) (K' K)^-1)` with `|K| = 1`, and two standard normal globals. With
/// `e = Z r`, the data are `N(e, exp(2 g[1]))` or `Poisson(exp(e + g[1]))`.
#[derive(Clone)]
struct Latent {
    design: Matrix,
    root: Matrix,
    y: Vector,
    is_poisson: bool,
    /// If not, the coordinates are `r / exp(g[0])`, and the target's hint has `r`.
    is_centred: bool,
}

impl Latent {
    /// Crossed, in both forms; dense; and a random walk.
    fn all(is_poisson: bool) -> Vec<Self> {
        let rng = &mut Rng::new(1);
        let levels = Vec::from_iter((0..300).map(|row| [row % 40, 40 + rng.below(20)]));
        let crossed = Matrix::from_fn(300, 60, |row, at| f64::from(levels[row].contains(&at)));
        let steps = Matrix::from_fn(50, 50, |i, j| f64::from(i == j) - f64::from(i == j + 1));
        let designs = [
            (crossed.clone(), Matrix::identity(60, 60), false),
            (crossed, Matrix::identity(60, 60), true),
            (rng.normals(100, 12) * 0.3, Matrix::identity(12, 12), true),
            (
                Matrix::from_fn(150, 50, |row, at| f64::from(row % 50 == at)),
                steps,
                true,
            ),
        ];
        let simulate = |(design, root, is_centred): (Matrix, Matrix, bool)| {
            let effects = root
                .solve_lower_triangular(&rng.normal_vector(root.nrows()))
                .unwrap();
            let y = &design * effects * 0.4 + rng.normal_vector(design.nrows()) * 0.5;
            let y = if is_poisson {
                y.map(|y| y.exp().round())
            } else {
                y
            };
            Self {
                design,
                root,
                y,
                is_poisson,
                is_centred,
            }
        };
        designs.into_iter().map(simulate).collect()
    }

    fn precision(&self, g: &[f64], effects: &Vector) -> Matrix {
        let weight = |e: f64| {
            if self.is_poisson {
                (e + g[1]).exp()
            } else {
                (-2.0 * g[1]).exp()
            }
        };
        let weights = Matrix::from_diagonal(&(&self.design * effects).map(weight));
        self.root.tr_mul(&self.root) * (-2.0 * g[0]).exp()
            + self.design.tr_mul(&(weights * &self.design))
    }

    /// Of the Gaussian model, by completing the square.
    fn log_marginal(&self, g: &[f64]) -> f64 {
        let ((rows, size), weight) = (self.design.shape(), (-2.0 * g[1]).exp());
        let factor = self.precision(g, &Vector::zeros(size)).cholesky().unwrap();
        let pull = self.design.tr_mul(&self.y) * weight;
        let squares = g[0] * g[0] + g[1] * g[1] + weight * self.y.norm_squared()
            - pull.dot(&factor.solve(&pull));
        size as f64 * (0.5 * TAU.ln() - g[0])
            - rows as f64 * g[1]
            - 0.5 * (squares + factor.ln_determinant())
    }

    /// Lends `test` a solver, the marginal's top, and globals three standard deviations from there.
    fn with_solver(&self, test: impl FnOnce(&Context, Solver, &[f64], &[f64])) {
        let (cx, rng) = (Context::unlimited(self), &mut Rng::new(1));
        let point = rng.in_cube(cx.dimension, 0.1);
        let split = Split::named(&cx, &Vec::from_iter(2..cx.dimension), point.as_slice(), rng);
        let prepared = prepare(&cx, split.unwrap(), point.as_slice(), rng)
            .ok()
            .unwrap();
        let frame = prepared.locals.mixture().gaussian(0);
        test(
            &cx,
            prepared.solver,
            frame.mean.as_slice(),
            frame.point(&[2.0, -2.0]).as_slice(),
        );
    }
}

impl Target for Latent {
    fn dimension(&self) -> usize {
        2 + self.design.ncols()
    }

    fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, TargetError> {
        let size = self.design.ncols() as f64;
        let scale = if self.is_centred { 1.0 } else { x[0].exp() };
        let effects = Vector::from_column_slice(&x[2..]) * scale;
        let means = &self.design * &effects;
        let noise = &self.root * &effects * (-x[0]).exp();
        let (log_likelihood, scores, by_second) = if self.is_poisson {
            let rates = means.map(|e| (e + x[1]).exp());
            let scores = &self.y - &rates;
            (
                self.y.dot(&means.add_scalar(x[1])) - rates.sum(),
                scores.clone(),
                scores.sum(),
            )
        } else {
            let (errors, rows) = ((&self.y - means) * (-x[1]).exp(), self.y.len() as f64);
            let squares = errors.norm_squared();
            (
                -0.5 * squares - rows * x[1],
                errors * (-x[1]).exp(),
                squares - rows,
            )
        };
        let by_effects = self.design.tr_mul(&scores) - self.root.tr_mul(&noise) * (-x[0]).exp();
        let by_scaling = if self.is_centred {
            0.0
        } else {
            by_effects.dot(&effects) + size
        };
        gradient[0] = noise.norm_squared() - size - x[0] + by_scaling;
        gradient[1] = by_second - x[1];
        gradient[2..].copy_from_slice((by_effects * scale).as_slice());
        Ok(log_likelihood + size * (scale.ln() - x[0])
            - 0.5 * (noise.norm_squared() + x[0] * x[0] + x[1] * x[1]))
    }

    fn variables(&self) -> Vec<Range<usize>> {
        vec![0..1, 1..2, 2..self.dimension()]
    }

    fn transformed(&self, x: &[f64]) -> Option<Vec<f64>> {
        let effects = x[2..]
            .iter()
            .map(|z| z * x[0].exp())
            .filter(|_| !self.is_centred);
        Some(
            [x[0].exp(), x[1].exp()]
                .into_iter()
                .chain(x[2..].iter().copied())
                .chain(effects)
                .collect(),
        )
    }
}

fn solve<'a>(cx: &'a Context, solver: &'a Solver, globals: &'a [f64]) -> (Given<'a>, Maximum) {
    let given = Given::new(&cx.target, solver, globals)
        .unwrap()
        .with_slopes()
        .unwrap();
    let scales = vec![1.0; solver.pattern().size()];
    let top = given.maximise(
        &super::inner::Guess {
            mode: vec![0.0; scales.len()],
            scales: &scales,
        },
        1e-12,
    );
    (given, top.unwrap())
}

#[test]
fn the_recovered_precision_matches_a_dense_one() {
    for (number, model) in [false, true].into_iter().flat_map(Latent::all).enumerate() {
        model.with_solver(|cx, solver, centre, globals| {
            let (top, stale) = (solve(cx, &solver, globals).1, solve(cx, &solver, centre).1);
            let in_order =
                |x: &[f64]| Vector::from_column_slice(&solver.structure().join(&[], x)[2..]);
            let exact = model.precision(globals, &in_order(&top.point));
            let size = top.point.len();
            // The sum of squares of `A' Q A - I`.
            let misfit = |top: &Maximum| {
                let axis = |j| {
                    in_order(&top.factor.unwhiten(
                        solver.pattern(),
                        Vec::from_iter((0..size).map(|i| f64::from(i == j))),
                    ))
                };
                let root = Matrix::from_columns(&Vec::from_iter((0..size).map(axis)));
                (root.tr_mul(&(&exact * &root)) - Matrix::identity(size, size)).norm_squared()
            };
            // One random product estimates that, so it may be a few times the 0.25 that is allowed.
            // The factor at the top, unchanged, would not do.
            assert!(
                misfit(&top) < (0.5 * misfit(&stale)).min(1.0),
                "{number}: {} {}",
                misfit(&top),
                misfit(&stale)
            );
        });
    }
}

#[test]
fn a_gaussian_solve_takes_a_few_gradients_however_many_colours_there_are() {
    for model in &Latent::all(false)[..2] {
        model.with_solver(|cx, solver, _, globals| {
            let (given, top) = solve(cx, &solver, globals);
            let before = cx.target.gradient_count();
            given.mode(&top.guess()).unwrap();
            assert!(solver.form.colours() >= 15 && cx.target.gradient_count() - before <= 4);
        });
    }
}

#[test]
fn a_gaussian_marginal_matches_its_closed_form() {
    for model in Latent::all(false) {
        model.with_solver(|cx, mut solver, _, globals| {
            solver.forget_basis();
            // Differences of gradients have about half of their digits.
            assert!(
                (solve(cx, &solver, globals).1.log_laplace() - model.log_marginal(globals)).abs()
                    < 1e-5
            );
        });
    }
}

#[test]
fn natural_parameters_give_a_gaussian_conditional_at_any_scale() {
    let model = &Latent::all(false)[0];
    model.with_solver(|cx, solver, centre, _| {
        let frame = Family::Dense.independent(centre.to_vec().into(), Vector::repeat(2, 0.05));
        let top = solve(cx, &solver, centre).1;
        let interpolant = Interpolant::new(&cx.target, &solver, frame, &top.guess()).unwrap();
        // Forty times as far out as the frame's spread, in the effects' scale.
        let globals = [centre[0] - 2.0, centre[1]];
        let given = Given::new(&cx.target, &solver, &globals).unwrap();
        let u = interpolant.whitened(&globals);
        let precision = model.precision(&globals, &Vector::zeros(60));
        let pull = model.design.tr_mul(&model.y) * (-2.0 * globals[1]).exp();
        let exact = precision.clone().cholesky().unwrap().solve(&pull);
        let squared_error = |mean: &[f64]| {
            let error =
                Vector::from_column_slice(&solver.structure().join(&[], mean)[2..]) - &exact;
            error.dot(&(&precision * &error))
        };
        // In standard deviations. Each solve behind the polynomial may err by 0.01.
        assert!(squared_error(&interpolant.naturally_at(&given, &u).unwrap().mode) < 0.01);
        assert!(squared_error(&interpolant.at(&u).mode) > 1.0);
    });
}

#[test]
fn the_marginals_gradient_matches_its_differences() {
    const STEP: f64 = 0.01;
    for model in [false, true].into_iter().flat_map(Latent::all) {
        model.with_solver(|cx, mut solver, _, globals| {
            solver.forget_basis();
            solver.quadrature = false;
            let (given, top) = solve(cx, &solver, globals);
            let gradient = given
                .solution(&top, Probes::fixed(2 * solver.exact_probes()))
                .unwrap()
                .gradient;
            for (k, slope) in gradient.into_iter().enumerate() {
                let at = |step| {
                    let moved = Vec::from_iter(
                        (0..2).map(|i| globals[i] + if i == k { step } else { 0.0 }),
                    );
                    solve(cx, &solver, &moved).1.log_laplace()
                };
                // A central difference is off by `f''' STEP^2 / 6`. Each row and each effect adds
                // about 4 to `f'''`, and twice that is allowed.
                let tolerance =
                    8.0 * (model.y.len() + model.dimension()) as f64 * STEP * STEP / 6.0;
                let difference = (at(STEP) - at(-STEP)) / (2.0 * STEP);
                assert!(
                    (slope - difference).abs() < tolerance,
                    "{slope} for {difference}"
                );
            }
        });
    }
}

#[test]
fn the_evidence_matches_the_integral_of_the_closed_form() {
    for model in Latent::all(false) {
        let cells = (0..50).flat_map(|i| {
            (0..24).map(move |j| [-4.0 + 0.1 * f64::from(i), -1.3 + 0.05 * f64::from(j)])
        });
        let exact =
            log_sum_exp(&Vec::from_iter(cells.map(|g| model.log_marginal(&g)))) + 0.005f64.ln();
        let locals = IntegrateOut::Coordinates((2..model.dimension()).collect());
        let found = fit_multilevel(&model, &Options::default(), &locals)
            .unwrap()
            .fit
            .diagnostics;
        let tolerance = (3.0 * found.log_marginal_likelihood_se).max(0.05);
        assert!(found.has_reliable_evidence && tolerance < 0.15);
        assert!(
            (found.log_marginal_likelihood - exact).abs() < tolerance,
            "{found:?} for {exact}"
        );
    }
}
