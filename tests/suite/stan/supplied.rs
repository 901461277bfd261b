//! The functions that are supplied where stanli lacks them.

use std::f64::consts::{E, PI};

use bvi_stan::Target;
use bvi_stan::stan::Engine;

use super::{
    assert_close, assert_moments, assert_refused, constrain, from_cases, from_source, rows,
};

// On BridgeStan, these hold the expectations themselves against Stan Math.
on_both_engines!(
    values_and_slopes_are_right_in_every_block,
    continuous_draws_follow_their_distribution_functions,
    other_draws_have_their_moments,
    arguments_outside_the_domain_throw,
);

/// `A` needs pivoting, and `S` is positive definite.
const VALUES: &str = "matrix[3, 3] A = [[0, 2, 1], [3, a, 0], [1, 1, 4]];
    matrix[2, 2] S = [[4, a], [a, 2]]; matrix[3, 2] B = A[:, 1:2]; vector[2] v = [a, -2]';
    matrix[2, 3] omega = log([[0.2, 0.5, 0.1], [0.6, 0.3 * a, 0.7]]);
    matrix[2, 2] Gamma = [[0.9, 0.1], [0.4, 0.6]]; vector[2] rho = [0.3, 0.7]';
    array[2] vector[2] points = {v, [0, 2]'}; array[0] real none; array[0] vector[2] nowhere;
    matrix[0, 0] E; real inf = positive_infinity(); real nan = not_a_number();";

/// The probability of the observations of `VALUES` and of each sequence of states, summed over
/// the sequences that are `wanted`.
fn hmm_mass(a: f64, wanted: fn([usize; 3]) -> bool) -> f64 {
    let omega = [[0.2, 0.5, 0.1], [0.6, 0.3 * a, 0.7]];
    let (gamma, rho) = ([[0.9, 0.1], [0.4, 0.6]], [0.3, 0.7]);
    let sequences = (0..8).map(|bits| [bits & 1, bits >> 1 & 1, bits >> 2]);
    let mass = |[i, j, k]: [usize; 3]| {
        rho[i] * omega[i][0] * gamma[i][j] * omega[j][1] * gamma[j][k] * omega[k][2]
    };
    sequences.filter(|&states| wanted(states)).map(mass).sum()
}

type Truth = fn(f64) -> f64;

const CALLS: &[(&str, Truth)] = &[
    ("determinant(A)", |a| -21.0 - a),
    ("determinant(S)", |a| 8.0 - a * a),
    ("log_determinant_spd(S)", |a| (8.0 - a * a).ln()),
    ("int_step(a - 1) + a", |a| f64::from(a > 1.0) + a),
    ("log_mix(rho, v)", |a| (0.3 * a.exp() + 0.7 / (E * E)).ln()),
    ("distance(v, [0, 1]')", |a| a.hypot(3.0)),
    ("sum(sub_row(A, 2, 1, 2)) + to_array_2d(B)[3, 2]", |a| {
        a + 4.0
    }),
    // Two steps of a random walk that is seen with noise have the covariance [[a + 2, 2], [2, a + 3]].
    (
        "gaussian_dlm_obs_lpdf([[1, 0]] | [[1]], [[1]], [a]', [[1]], [0]', [[1]])",
        |a| {
            let determinant = (a + 2.0) * (a + 3.0) - 4.0;
            -(2.0 * PI).ln() - 0.5 * (determinant.ln() + (a + 3.0) / determinant)
        },
    ),
    ("trace(A)", |a| 4.0 + a),
    ("trace_quad_form(S, v)", |_| 8.0),
    ("trace_quad_form(S, Gamma)", |a| 4.32 + 0.84 * a),
    ("trace_gen_quad_form([[0, 1], [0, 0]], Gamma, S)", |a| {
        4.0 * (0.9 * a + 0.8) + a * (0.1 * a + 1.2)
    }),
    ("norm1(v) + norm2(v')", |a| a + 2.0 + a.hypot(2.0)),
    ("inc_beta(a, 1, 0.25)", |a| 0.25_f64.powf(a)),
    ("chol2inv(cholesky_decompose(S))[1, 2]", |a| {
        -a / (8.0 - a * a)
    }),
    ("matrix_power(S, 3)[1, 1]", |a| 64.0 + 10.0 * a * a),
    ("symmetrize_from_lower_tri(A')[1, 2] * a", |a| 2.0 * a),
    ("matrix_exp_multiply([[0, a], [0, 0]], S)[1, 2]", |a| {
        3.0 * a
    }),
    (
        "scale_matrix_exp_multiply(2, [[0, a], [0, 0]], S)[1, 2]",
        |a| 5.0 * a,
    ),
    ("qr_thin_R(B)[1, 2]", |a| (3.0 * a + 1.0) / 10_f64.sqrt()),
    ("qr_thin_R(B)[2, 2]", |a| {
        (5.0 + a * a - (3.0 * a + 1.0).powi(2) / 10.0).sqrt()
    }),
    ("(qr_thin_Q(B) * qr_thin_R(B))[2, 2]", |a| a),
    ("(qr_thin_Q(B') * qr_thin_R(B'))[2, 2]", |a| a),
    ("(qr_Q(B) * qr_R(B))[2, 2] + sum(crossprod(qr_Q(B)))", |a| {
        a + 3.0
    }),
    ("gp_exp_quad_cov({0.0, 1}, {5.0, 3, 2}, 2, a)[2, 3]", |a| {
        4.0 * (-0.5 / (a * a)).exp()
    }),
    (
        "gp_exponential_cov({[0, 0]'}, {[3, 4]'}, 1, a)[1, 1]",
        |a| (-5.0 / a).exp(),
    ),
    ("gp_matern32_cov({0.0}, {1.0}, a, sqrt(3))[1, 1]", |a| {
        a * a * 2.0 / E
    }),
    ("gp_matern52_cov({0.0}, {1.0}, a, sqrt(5))[1, 1]", |a| {
        a * a * 7.0 / (3.0 * E)
    }),
    ("gp_periodic_cov({0.0, 1}, 3, a, 4)[1, 2]", |a| {
        9.0 * (-1.0 / (a * a)).exp()
    }),
    ("gp_dot_prod_cov({2.0, 3}, a)[1, 2]", |a| 6.0 + a * a),
    ("hmm_marginal(omega, Gamma, rho)", |a| {
        hmm_mass(a, |_| true).ln()
    }),
    // Other signatures.
    ("log_mix(rho', points) + log_mix({0.5, 0.5}, {a, a})", |a| {
        a + (0.3 * a.exp() + 0.7 / (E * E)).ln() + (0.3 + 0.7 * E * E).ln()
    }),
    (
        "log_mix(rho, [a, a]) + log_mix(rho, {[a, a], [1, 1]})",
        |a| 2.0 * a + 1.0,
    ),
    ("distance(v, [0, 1]) + distance([a, 1], v)", |a| {
        a.hypot(3.0) + 3.0
    }),
    ("gp_exp_quad_cov(points, 2, {1, 2 * a})[1, 2]", |a| {
        4.0 * (-0.5 * a * a - 2.0 / (a * a)).exp()
    }),
    ("gp_exponential_cov(points, 1, {a, 2})[2, 1]", |_| {
        (-5_f64.sqrt()).exp()
    }),
    ("gp_matern32_cov(points, a, {a, sqrt(8)})[2, 1]", |a| {
        4.0 * a * a / E.powi(3)
    }),
    ("gp_matern52_cov(points, a, {a, 2})[2, 1]", |a| {
        43.0 / 3.0 * a * a / E.powi(5)
    }),
    (
        "gp_exp_quad_cov(points, a, 4)[1, 2] + gp_matern32_cov({0.0, 1}, a, sqrt(3))[1, 2]",
        |a| a * a * ((-(a * a + 16.0) / 32.0).exp() + 2.0 / E),
    ),
    ("gp_exp_quad_cov({[0, 0]'}, points, 1, {2, a})[1, 1]", |a| {
        (-a * a / 8.0 - 2.0 / (a * a)).exp()
    }),
    ("gp_periodic_cov({[0, 0]', [3, 4]'}, 1, a, 20)[1, 2]", |a| {
        (-1.0 / (a * a)).exp()
    }),
    (
        "gp_dot_prod_cov(points, {rho}, 2)[1, 1] + gp_dot_prod_cov(points, 0)[1, 2]",
        |a| 0.3 * a - 1.4,
    ),
    // The edges of domains.
    ("log_mix([a / 2, 0]', [1, 900]')", |a| 1.0 + (a / 2.0).ln()),
    ("a * inc_beta(0, 2, 0.25) + inc_beta(2, 0, 0.25)", |a| a),
    ("gp_matern32_cov({1.0}, {1.0}, a, a)[1, 1]", |a| a * a),
    (
        "gaussian_dlm_obs_lpdf([[1]] | [[1]], [[1]], [[a]], [[0]], [0]', [[0]])",
        |a| -0.5 * ((2.0 * PI * a).ln() + 1.0 / a),
    ),
    // Empty sizes.
    (
        "2 * a + sum(gp_matern32_cov({1.0, 2}, none, a, 1)) + sum(gp_exp_quad_cov(none, {1.0}, a, 1))",
        |a| 2.0 * a,
    ),
    (
        "a + sum(gp_matern52_cov(points, nowhere, a, {1.0, 2})) + sum(gp_exp_quad_cov(nowhere, a, {1.0, 2}))",
        |a| a,
    ),
    (
        "a + sum(gp_periodic_cov(none, a, 1, 1)) + sum(gp_dot_prod_cov(points, nowhere, a))",
        |a| a,
    ),
    (
        "a * determinant(E) + log_determinant_spd(E) + trace(E)",
        |a| a,
    ),
    (
        "a + sum(chol2inv(E)) + sum(matrix_power(E, 2)) + sum(symmetrize_from_lower_tri(E))",
        |a| a,
    ),
    (
        "a + sum(matrix_exp_multiply(E, E)) + trace_quad_form(E, E) + trace_gen_quad_form(E, E, E)",
        |a| a,
    ),
    (
        "a + sum(qr_Q(E)) + sum(qr_R(E)) + sum(qr_thin_Q(E)) + sum(qr_thin_R(E))",
        |a| a,
    ),
    (
        "a + norm1(none) + norm2(none) + size(to_array_2d(E)) + sum(sub_row(A, 1, 3, 0))",
        |a| a,
    ),
    ("a + log_mix(rho, nowhere)", |a| a),
    (
        "a + gaussian_dlm_obs_lpdf(rep_matrix(0, 2, 0) | S, S, S, S, v, S)",
        |a| a,
    ),
    // Arguments whose size stanli would mistake.
    (
        "determinant(B' * B) + sum(symmetrize_from_lower_tri(B' * B))",
        |a| 10.0 * (a * a + 5.0) - (3.0 * a + 1.0).powi(2) + a * a + 6.0 * a + 17.0,
    ),
    ("distance(B * v, A[:, 3])", |a| {
        (25.0 + a * a + (a - 6.0).powi(2)).sqrt()
    }),
    // Conditioning.
    ("determinant([[1e-9, 2e-9 * a], [1e9, 1e9]])", |a| {
        1.0 - 2.0 * a
    }),
    ("determinant([[1e-20, a, 1], [0, 0, 1], [1, 1, 1]])", |a| a),
    ("determinant([[1, 1, 0], [-1, a, 0], [1, 0, -2]])", |a| {
        -2.0 * (a + 1.0)
    }),
    ("a + determinant([[0, 1, 2], [0, 2, 4], [0, 1, 1]])", |a| a),
    (
        "matrix_power([[1, a], [0, 1]], 100000)[1, 2] / 100000 + matrix_power(S, 0)[1, 1]",
        |a| a + 1.0,
    ),
    (
        "qr_thin_R([[1, 1], [1e-9, 0], [0, 1e-9 * a]])[2, 2] * 1e9",
        |a| a.hypot(1.0),
    ),
];

fn values_and_slopes_are_right_in_every_block(engine: Engine) {
    const STEP: f64 = 1e-6;
    let statements: Vec<_> = CALLS
        .iter()
        .map(|case| format!("y = {};", case.0))
        .collect();
    let load = from_cases(engine, &statements, |cases| {
        format!(
            "data {{ int chosen; }}
             transformed data {{ real fixed; {{ real a = 0.8; real y; {VALUES} {cases} fixed = y; }} }}
             parameters {{ real a; }} model {{ real y; {VALUES} {cases} target += y; }}
             generated quantities {{ real early = fixed; real y; {{ {VALUES} {cases} }} }}"
        )
    });
    for (case, &(call, truth)) in CALLS.iter().enumerate() {
        println!("{call}");
        let (model, mut slope) = (load(case).unwrap(), [0.0]);
        let density = model.log_density_gradient(&[1.3], &mut slope).unwrap();
        let found = [constrain(&model, &[1.3]).0, vec![density, slope[0]]].concat();
        let difference = (truth(1.3 + STEP) - truth(1.3 - STEP)) / (2.0 * STEP);
        assert_close(
            &found,
            &[1.3, truth(0.8), truth(1.3), truth(1.3), difference],
            1e-7,
        );
    }
}

/// One column for each statistic, at a = 2.
fn draws(engine: Engine, statistics: impl Iterator<Item = String>) -> Vec<Vec<f64>> {
    let declare = |(statistic, n)| format!("real y{n}; {{ {VALUES} y{n} = {statistic}; }}");
    let block: String = statistics.zip(1..).map(declare).collect();
    let model = from_cases(engine, &[""], |_| {
        format!(
            "data {{ int chosen; }} parameters {{ real a; }} generated quantities {{ {block} }}"
        )
    })(0);
    rows(&model.unwrap(), &[2.0]).split_off(1)
}

/// Stan's own distribution functions make each draw uniform.
fn continuous_draws_follow_their_distribution_functions(engine: Engine) {
    let families = [
        ("exp_mod_normal", "1, a, 0.3"),
        ("frechet", "3, a"),
        ("inv_chi_square", "a + 3"),
        ("loglogistic", "3, a"),
        ("pareto", "3, a"),
        ("pareto_type_2", "1, 3, a"),
        ("rayleigh", "a"),
        ("scaled_inv_chi_square", "5, a"),
        ("skew_double_exponential", "1, a, 0.2"),
        ("skew_normal", "1, a, -3"),
    ];
    let level = |(name, arguments)| format!("{name}_cdf({name}_rng({arguments}) | {arguments})");
    for (levels, (name, _)) in draws(engine, families.into_iter().map(level))
        .iter()
        .zip(families)
    {
        assert_moments(levels, 0.5, 12_f64.sqrt().recip(), name);
    }
}

fn other_draws_have_their_moments(engine: Engine) {
    let event = |call, p: f64| (call, p, p * (1.0 - p));
    let hmm = |wanted| hmm_mass(2.0, wanted) / hmm_mass(2.0, |_| true);
    let logistic = |x: f64| 1.0 / (1.0 + (-x).exp());
    // Each with its mean and variance. The multivariate t and the inverse Wishart have heavy tails.
    let cases = [
        ("beta_proportion_rng(0.2, a)", 0.2, 0.16 / 3.0),
        ("discrete_range_rng(-1, 4)", 1.5, 35.0 / 12.0),
        ("discrete_range_rng({9, -1}, {9, 4})[2]", 1.5, 35.0 / 12.0),
        ("skew_normal_rng(0, 1, 1e200) ^ 2", 1.0, 2.0),
        ("neg_binomial_rng(30, a)", 15.0, 22.5),
        ("neg_binomial_rng([1, 30]', {7, a})[2]", 15.0, 22.5),
        ("rayleigh_rng([1, a])[2]", (2.0 * PI).sqrt(), 8.0 - 2.0 * PI),
        event("beta_neg_binomial_rng(1, a, 3) == 0", 0.4),
        event("bernoulli_logit_glm_rng(S, v, [1, -1]')[1]", logistic(4.0)),
        event(
            "ordered_logistic_rng(a, [1, 4]') == 2",
            logistic(2.0) - logistic(-1.0),
        ),
        event("ordered_probit_rng(a, [1, 2]') == 2", 0.341_345),
        ("multinomial_rng([0.2, 0.3, 0.5, 0]', 20)[2]", 6.0, 4.2),
        (
            "sum(multinomial_logit_rng(v, 20)) + multinomial_logit_rng([a, a]', 4)[2]",
            22.0,
            1.0,
        ),
        ("dirichlet_multinomial_rng([1, a, 1]', 6)[2]", 3.0, 3.0),
        event("multi_student_t_rng(1, v, S)[1] > 4", 0.25),
        event("multi_student_t_rng(1, {v', -v'}, S)[2, 1] > 0", 0.25),
        event(
            "multi_student_t_cholesky_rng(1, v', [[2, 0], [1, 1]])[1] > 4",
            0.25,
        ),
        event(
            "bernoulli_logit_glm_rng(v', [1]', [1, 1]')[1]",
            logistic(1.0),
        ),
        ("4e-12 / inv_wishart_rng(30, 1e-12 * S)[1, 1]", 29.0, 58.0),
        ("wishart_rng(30, S)[1, 2]", 60.0, 360.0),
        (
            "tcrossprod(wishart_cholesky_rng(30, cholesky_decompose(S)))[2, 2]",
            60.0,
            240.0,
        ),
        ("2 / inv_wishart_rng(30, S)[2, 2]", 29.0, 58.0),
        (
            "4 / inv_wishart_cholesky_rng(30, cholesky_decompose(S))[1, 1] ^ 2",
            29.0,
            58.0,
        ),
        ("lkj_corr_rng(4, a)[1, 2]", 0.0, 1.0 / 7.0),
        ("lkj_corr_rng(4, a)[3, 4]", 0.0, 1.0 / 7.0),
        event(
            "hmm_latent_rng(omega, Gamma, rho)[1] == 1",
            hmm(|s| s[0] == 0),
        ),
        event(
            "sum(hmm_latent_rng(omega, Gamma, rho)) == 6",
            hmm(|s| s == [1; 3]),
        ),
        event(
            "bernoulli_rng(hmm_hidden_state_prob(omega, Gamma, rho)[2, 1])",
            hmm(|s| s[0] == 1),
        ),
    ];
    for (values, (call, mean, variance)) in draws(engine, cases.iter().map(|c| c.0.into()))
        .iter()
        .zip(cases)
    {
        assert_moments(values, mean, variance.sqrt(), call);
    }
}

/// Each with words of its message on stanli, at a = 0.5.
const OUTSIDE: &[(&str, &str)] = &[
    ("log_mix([1 + a, 0.5]', v)", "weight"),
    ("log_mix([-a, 0.5], points)", "weight"),
    ("log_mix([nan, 0.5]', v)", "weight"),
    ("log_mix(rho, [a, -inf]')", "finite"),
    ("log_mix(rho, A[1])", "one weight"),
    ("inc_beta(-a, 1, 0.5)", "shape"),
    ("inc_beta(1, 1, 1 + a)", "interval"),
    ("distance(v, A[1])", "sizes"),
    ("sum(sub_row(A, 1, 4, 0))", "within"),
    ("determinant(B)", "square"),
    ("trace_quad_form(B', B)", "square"),
    ("trace_gen_quad_form(B, A, B)", "square"),
    ("log_determinant_spd(A)", "symmetric"),
    ("sum(chol2inv(S))", "lower triangular"),
    ("sum(matrix_power(S * inf, 0))", "finite"),
    ("sum(matrix_power(S, -1))", "negative"),
    ("sum(matrix_power(B, 0))", "square"),
    ("sum(matrix_exp_multiply(S, B))", "rows"),
    ("sum(symmetrize_from_lower_tri(B'))", "square"),
    ("sum(gp_exp_quad_cov({1.0}, {2.0}, -a, 1))", "positive"),
    ("sum(gp_exp_quad_cov(points, 1, {1, -a}))", "positive"),
    ("sum(gp_matern52_cov(points, 1, {1, a, 1}))", "dimension"),
    (
        "sum(gp_exponential_cov(points, points, 1, {1, -a}))",
        "positive",
    ),
    ("sum(gp_matern32_cov({1.0}, {a * nan}, 1, 1))", "nan"),
    ("sum(gp_matern32_cov(points, {A[:, 1]}, 1, 1))", "dimension"),
    ("sum(gp_periodic_cov({1.0, 2}, -a, 1, 1))", "positive"),
    ("sum(gp_periodic_cov(points, 1, -a, 1))", "positive"),
    ("sum(gp_periodic_cov({1.0}, {2.0}, 1, 1, -a))", "positive"),
    ("sum(gp_dot_prod_cov({1.0, 2}, -a))", "negative"),
    ("sum(gp_dot_prod_cov({1.0}, {a * inf}, 1))", "finite"),
    ("hmm_marginal(omega, [[1, 0], [0, a]], rho)", "simplex"),
    ("hmm_marginal(omega, Gamma, [1 + a, -a]')", "simplex"),
    ("hmm_marginal(omega, [[1, 0], [a, nan]], rho)", "simplex"),
    ("hmm_marginal(omega', Gamma, rho)", "hmm"),
    (
        "gaussian_dlm_obs_lpdf(S | S, S, [1, -a]', S, v, S)",
        "semi-definite",
    ),
    (
        "gaussian_dlm_obs_lpdf(S | S, S, S, [[a, 0.6], [0.6, a]], v, S)",
        "semi-definite",
    ),
    (
        "gaussian_dlm_obs_lpdf(S | S, S, S, S, v, Gamma)",
        "symmetric",
    ),
    (
        "gaussian_dlm_obs_lpdf(S | S, S, S, S, v * inf, S)",
        "finite",
    ),
    ("beta_proportion_rng(1 + a, 1)", "positive"),
    ("exp_mod_normal_rng(0, 1, -a)", "positive"),
    ("frechet_rng(1, a * inf)", "positive"),
    ("inv_chi_square_rng(-a)", "positive"),
    ("loglogistic_rng(-a, 1)", "finite"),
    ("pareto_rng(-a, 1)", "positive"),
    ("pareto_rng(a * inf, 1)", "finite"),
    ("pareto_type_2_rng(a * nan, 1, 1)", "finite"),
    ("rayleigh_rng(-a)", "positive"),
    ("scaled_inv_chi_square_rng(1, -a)", "positive"),
    ("skew_double_exponential_rng(0, 1, 1 + a)", "tau"),
    ("skew_normal_rng(0, 1, a * inf)", "finite"),
    ("neg_binomial_rng(-a, -a)", "positive"),
    ("neg_binomial_rng(rho, A[3])[1]", "sizes"),
    ("beta_neg_binomial_rng(1, -a, 1)", "positive"),
    ("discrete_range_rng(2, 1)", "upper bound"),
    ("bernoulli_logit_glm_rng(S, v * inf, v)[1]", "finite"),
    ("bernoulli_logit_glm_rng(S, [a]', v)[1]", "alpha"),
    ("ordered_logistic_rng(0, [a, a]')", "increase"),
    ("ordered_probit_rng(inf, [0, a]')", "finite"),
    ("multinomial_rng([0.5, 0.5 + a]', 3)[1]", "simplex"),
    ("multinomial_rng([1 + a, -a]', 0)[1]", "simplex"),
    ("multinomial_rng(rho, -1)[1]", "-1"),
    ("multinomial_logit_rng([a, -inf]', 3)[1]", "finite"),
    ("dirichlet_multinomial_rng([a, 0]', 3)[1]", "positive"),
    ("multi_student_t_rng(3, v * inf, S)[1]", "finite"),
    ("multi_student_t_rng(3, v, Gamma)[1]", "symmetric"),
    ("multi_student_t_cholesky_rng(3, v, S)[1]", "Cholesky"),
    ("sum(wishart_rng(a, S))", "positive"),
    (
        "sum(wishart_cholesky_rng(5, [[1, 0], [0, -a]]))",
        "Cholesky",
    ),
    ("sum(inv_wishart_rng(a, S))", "positive"),
    ("sum(inv_wishart_cholesky_rng(5, S))", "Cholesky"),
    ("sum(lkj_corr_rng(1, -a))", "positive"),
];

fn arguments_outside_the_domain_throw(engine: Engine) {
    let statements: Vec<_> = OUTSIDE
        .iter()
        .map(|case| format!("y = {};", case.0))
        .collect();
    let start = "data { int chosen; } parameters { real a; }";
    let in_rows = from_cases(engine, &statements, |cases| {
        format!("{start} generated quantities {{ real y; {{ {VALUES} {cases} }} }}")
    });
    let count = statements.partition_point(|call| !call.contains("_rng"));
    let in_model = from_cases(engine, &statements[..count], |cases| {
        format!("{start} model {{ real y; {VALUES} {cases} target += y; }}")
    });
    for (case, (call, words)) in OUTSIDE.iter().enumerate() {
        // stanli finds some faults of sizes as it loads a program.
        let row = in_rows(case).map(|model| constrain(&model, &[0.5]).1);
        let density = (case < count).then(|| {
            let density = in_model(case)?.log_density_gradient(&[0.5], &mut [0.0]);
            Ok(density.err().map(|error| error.to_string()))
        });
        for outcome in [row].into_iter().chain(density) {
            let message = outcome.unwrap_or_else(|error| Some(error.to_string()));
            let message = message.expect(call);
            let is_named = message.contains(words) && !message.contains("valid Stan");
            assert!(is_named || engine != Engine::Stanli, "{call}: {message}");
        }
    }
}

#[test]
fn a_signature_that_is_not_supplied_is_refused_by_name() {
    let model =
        from_source("parameters { real a; } model { target += get_real(trace([[a + 2i]])); }");
    assert_refused(model, &["valid Stan", "`trace`", "line 1"]);
}
