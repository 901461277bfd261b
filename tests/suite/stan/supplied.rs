//! The functions that are supplied where stanli lacks them.

use std::f64::consts::{E, PI};

use bvi_stan::Target;

use super::{assert_close, assert_moments, assert_refused, constrain, from_source, rows};

/// `A` needs pivoting, and `S` is positive definite.
const VALUES: &str = "matrix[3, 3] A = [[0, 2, 1], [3, a, 0], [1, 1, 4]];
    matrix[2, 2] S = [[4, a], [a, 2]]; matrix[3, 2] B = A[:, 1:2]; vector[2] v = [a, -2]';
    matrix[2, 3] omega = log([[0.2, 0.5, 0.1], [0.6, 0.3 * a, 0.7]]);
    matrix[2, 2] Gamma = [[0.9, 0.1], [0.4, 0.6]]; vector[2] rho = [0.3, 0.7]';";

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
];

#[test]
fn values_and_slopes_are_right_in_every_block() {
    const STEP: f64 = 1e-6;
    for &(call, truth) in CALLS {
        let model = from_source(&format!(
            "transformed data {{ real fixed; {{ real a = 0.8; {VALUES} fixed = {call}; }} }}
             parameters {{ real a; }} model {{ {VALUES} target += {call}; }}
             generated quantities {{ real early = fixed; real late; {{ {VALUES} late = {call}; }} }}"
        ));
        let (model, mut slope) = (model.expect(call), [0.0]);
        let density = model.log_density_gradient(&[1.3], &mut slope).unwrap();
        let found = [constrain(&model, &[1.3]).0, vec![density, slope[0]]].concat();
        let difference = (truth(1.3 + STEP) - truth(1.3 - STEP)) / (2.0 * STEP);
        println!("{call}");
        assert_close(
            &found,
            &[1.3, truth(0.8), truth(1.3), truth(1.3), difference],
            1e-7,
        );
    }
}

/// One column for each statistic, at a = 2.
fn draws(statistics: impl Iterator<Item = String>) -> Vec<Vec<f64>> {
    let declare = |(statistic, n)| format!("real y{n}; {{ {VALUES} y{n} = {statistic}; }}");
    let block: String = statistics.zip(1..).map(declare).collect();
    let model = from_source(&format!(
        "parameters {{ real a; }} generated quantities {{ {block} }}"
    ));
    rows(&model.unwrap(), &[2.0]).split_off(1)
}

/// Stan's own distribution functions make each draw uniform.
#[test]
fn continuous_draws_follow_their_distribution_functions() {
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
    for (levels, (name, _)) in draws(families.into_iter().map(level)).iter().zip(families) {
        assert_moments(levels, 0.5, 12_f64.sqrt().recip(), name);
    }
}

#[test]
fn other_draws_have_their_moments() {
    let event = |call, p: f64| (call, p, p * (1.0 - p));
    let hmm = |wanted| hmm_mass(2.0, wanted) / hmm_mass(2.0, |_| true);
    let logistic = |x: f64| 1.0 / (1.0 + (-x).exp());
    // Each with its mean and variance. The multivariate t and the inverse Wishart have heavy tails.
    let cases = [
        ("beta_proportion_rng(0.2, a)", 0.2, 0.16 / 3.0),
        ("discrete_range_rng(-1, 4)", 1.5, 35.0 / 12.0),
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
    for (values, (call, mean, variance)) in
        draws(cases.iter().map(|c| c.0.into())).iter().zip(cases)
    {
        assert_moments(values, mean, variance.sqrt(), call);
    }
}

#[test]
fn bad_arguments_throw_and_other_signatures_are_refused_by_name() {
    let load = |call: &str| {
        from_source(&format!(
            "parameters {{ real a; }} generated quantities {{ real y = {call}; }}"
        ))
    };
    for call in [
        "pareto_rng(a, 1)",
        "multinomial_rng([0.5, 0.5 + a]', 3)[1]",
        "ordered_logistic_rng(0, [0, a]')",
        "hmm_marginal([[0], [0]], [[1, 0], [0, a]], [1, 0]')",
    ] {
        let (row, message) = constrain(&load(call).unwrap(), &[-0.25]);
        assert!(row[1].is_nan() && message.is_some(), "{call}");
    }
    let call = "gp_exp_quad_cov({[a]'}, {[1]'}, 1, {2.0})[1, 1]";
    assert_refused(load(call), &["valid Stan", "`gp_exp_quad_cov`", "line 1"]);
}
