// Random numbers that stanli lacks, from those that it has. They follow Stan's distributions, but
// not its streams. An argument has no check here if the draw that it goes into makes the same one.

real bvi_beta_proportion_rng(real mu, real kappa) { return beta_rng(mu * kappa, (1 - mu) * kappa); }
real bvi_exp_mod_normal_rng(real mu, real sigma, real lambda) {
  return normal_rng(mu, sigma) + exponential_rng(lambda);
}
real bvi_frechet_rng(real alpha, real sigma) { return inv(weibull_rng(alpha, inv(sigma))); }
real bvi_inv_chi_square_rng(real nu) { return inv(chi_square_rng(nu)); }
real bvi_loglogistic_rng(real alpha, real beta) { return exp(logistic_rng(log(alpha), inv(beta))); }
real bvi_pareto_rng(real y_min, real alpha) {
  if (!bvi_is_positive(y_min)) reject("pareto_rng: y_min is ", y_min, ", but must be positive and finite");
  return y_min * exp(exponential_rng(alpha));
}
real bvi_pareto_type_2_rng(real mu, real lambda, real alpha) {
  if (!bvi_is_finite(mu) || !bvi_is_positive(lambda))
    reject("pareto_type_2_rng: mu must be finite, and lambda positive and finite");
  return mu + lambda * expm1(exponential_rng(alpha));
}
real bvi_rayleigh_rng(real sigma) { return weibull_rng(2, sqrt(2) * sigma); }
real bvi_scaled_inv_chi_square_rng(real nu, real s) {
  if (!bvi_is_positive(s)) reject("scaled_inv_chi_square_rng: s is ", s, ", but must be positive and finite");
  return nu * square(s) / chi_square_rng(nu);
}
real bvi_skew_double_exponential_rng(real mu, real sigma, real tau) {
  if (!bvi_is_finite(mu) || !bvi_is_positive(sigma) || !(tau >= 0 && tau <= 1))
    reject("skew_double_exponential_rng: mu must be finite, sigma positive and finite, and tau in [0, 1]");
  return mu + 0.5 * sigma * (exponential_rng(1) / tau - exponential_rng(1) / (1 - tau));
}
real bvi_skew_normal_rng(real xi, real omega, real alpha) {
  if (!bvi_is_finite(xi) || !bvi_is_finite(alpha)) reject("skew_normal_rng: xi and alpha must be finite");
  return xi + sin(atan(alpha)) * abs(normal_rng(0, omega)) + cos(atan(alpha)) * normal_rng(0, omega);
}

int bvi_discrete_range_rng(int low, int high) {
  if (high < low) reject("discrete_range_rng: the upper bound is ", high, ", but must be at least ", low);
  return low + beta_binomial_rng(high - low, 1, 1);
}
int bvi_neg_binomial_rng(real alpha, real beta) { return neg_binomial_2_rng(alpha / beta, alpha); }
int bvi_beta_neg_binomial_rng(real r, real alpha, real beta) {
  return neg_binomial_2_rng(r * gamma_rng(beta, 1) / gamma_rng(alpha, 1), r);
}

array[] int bvi_logit_glm_rng(matrix x, vector alpha, vector beta) {
  if (rows(alpha) != rows(x) || rows(beta) != cols(x))
    reject("bernoulli_logit_glm_rng: alpha and beta must fit the rows and the columns of x");
  return bernoulli_logit_rng(alpha + x * beta);
}
array[] int bvi_bernoulli_logit_glm_rng(matrix x, vector alpha, vector beta) {
  return bvi_logit_glm_rng(x, alpha, beta);
}
array[] int bvi_bernoulli_logit_glm_rng(row_vector x, vector alpha, vector beta) {
  return bvi_logit_glm_rng(rep_matrix(x, 1), alpha, beta);
}

// `below` is the cdf at each cut point.
int bvi_ordinal_rng(real eta, vector c, vector below) {
  if (rows(c) == 0) reject("ordinal draw: there must be a cut point");
  else if (!bvi_is_finite(bvi_extent(append_row(eta, c)))
           || min(append_row(c, positive_infinity()) - append_row(negative_infinity(), c)) <= 0)
    reject("ordinal draw: the location and the cut points must be finite, and the cut points must increase");
  return categorical_rng(append_row(below, 1) - append_row(0, below));
}
int bvi_ordered_logistic_rng(real eta, vector c) { return bvi_ordinal_rng(eta, c, inv_logit(c - eta)); }
int bvi_ordered_probit_rng(real eta, vector c) { return bvi_ordinal_rng(eta, c, Phi(c - eta)); }

// Each count is binomial, given the earlier ones.
array[] int bvi_multinomial_rng(vector theta, int N) {
  array[rows(theta)] int counts;
  vector[rows(theta)] rest = reverse(cumulative_sum(reverse(theta)));
  int left = N;
  if (bvi_negative_part(theta) != 0 || abs(sum(theta) - 1) > 1e-8)
    reject("multinomial_rng: the probabilities must be a simplex");
  for (k in 1:rows(theta)) {
    counts[k] = binomial_rng(left, theta[k] / fmax(rest[k], 1e-300));
    left -= counts[k];
  }
  return counts;
}
array[] int bvi_multinomial_logit_rng(vector gamma, int N) {
  if (!bvi_is_finite(bvi_extent(gamma))) reject("multinomial_logit_rng: the logits must be finite");
  return bvi_multinomial_rng(softmax(gamma), N);
}
array[] int bvi_dirichlet_multinomial_rng(vector alpha, int N) {
  if (!bvi_is_finite(bvi_extent(log(alpha))))
    reject("dirichlet_multinomial_rng: alpha must be positive and finite");
  return bvi_multinomial_rng(dirichlet_rng(alpha), N);
}

int bvi_is_cholesky_factor(matrix L) {
  if (cols(L) == 0 || cols(L) > rows(L)) return 0;
  return (bvi_upper_part(L) == 0) * bvi_is_finite(bvi_extent(log(diagonal(L))));
}

// One draw about each row of `centres`. As in Stan, they share their scale.
array[] vector bvi_student_rng(real nu, matrix centres, matrix L) {
  array[rows(centres)] vector[rows(L)] draws;
  real scale = sqrt(nu / chi_square_rng(nu));
  if (cols(centres) != rows(L)) reject("multi_student_t_rng: the sizes must match");
  if (!bvi_is_finite(bvi_extent(to_vector(centres)))) reject("multi_student_t_rng: the location must be finite");
  if (!bvi_is_cholesky_factor(L)) reject("multi_student_t_cholesky_rng: L must be a Cholesky factor");
  for (n in 1:rows(centres)) {
    vector[cols(L)] z;
    for (k in 1:cols(L)) z[k] = std_normal_rng();
    draws[n] = centres[n]' + scale * (L * z);
  }
  return draws;
}
vector bvi_multi_student_t_cholesky_rng(real nu, vector mu, matrix L) {
  return bvi_student_rng(nu, rep_matrix(mu', 1), L)[1];
}
vector bvi_multi_student_t_cholesky_rng(real nu, row_vector mu, matrix L) {
  return bvi_student_rng(nu, rep_matrix(mu, 1), L)[1];
}
array[] vector bvi_multi_student_t_cholesky_rng(real nu, array[] vector mu, matrix L) {
  return bvi_student_rng(nu, bvi_stacked(mu), L);
}
array[] vector bvi_multi_student_t_cholesky_rng(real nu, array[] row_vector mu, matrix L) {
  return bvi_student_rng(nu, bvi_stacked(mu), L);
}
vector bvi_multi_student_t_rng(real nu, vector mu, matrix Sigma) {
  return bvi_student_rng(nu, rep_matrix(mu', 1), cholesky_decompose(Sigma))[1];
}
vector bvi_multi_student_t_rng(real nu, row_vector mu, matrix Sigma) {
  return bvi_student_rng(nu, rep_matrix(mu, 1), cholesky_decompose(Sigma))[1];
}
array[] vector bvi_multi_student_t_rng(real nu, array[] vector mu, matrix Sigma) {
  return bvi_student_rng(nu, bvi_stacked(mu), cholesky_decompose(Sigma));
}
array[] vector bvi_multi_student_t_rng(real nu, array[] row_vector mu, matrix Sigma) {
  return bvi_student_rng(nu, bvi_stacked(mu), cholesky_decompose(Sigma));
}

// Bartlett's decomposition: the Cholesky factor of a standard Wishart matrix, if the degrees of
// freedom fall from row to row.
matrix bvi_bartlett_rng(vector freedom, matrix L) {
  matrix[rows(L), rows(L)] A = rep_matrix(0, rows(L), rows(L));
  if (rows(L) != cols(L) || !bvi_is_cholesky_factor(L))
    reject("Wishart draw: the scale must be a square Cholesky factor");
  for (i in 1:rows(L)) {
    for (j in 1:(i - 1)) A[i, j] = std_normal_rng();
    A[i, i] = sqrt(chi_square_rng(freedom[i]));
  }
  return A;
}
matrix bvi_wishart_cholesky_rng(real nu, matrix L) {
  matrix[rows(L), rows(L)] A = bvi_bartlett_rng(nu + 1 - cumulative_sum(rep_vector(1, rows(L))), L);
  return L * A;
}
matrix bvi_wishart_rng(real nu, matrix Sigma) {
  return tcrossprod(bvi_wishart_cholesky_rng(nu, cholesky_decompose(Sigma)));
}
// If they rise instead, A' A is standard Wishart, so L A^-1 is the factor sought.
matrix bvi_inv_wishart_cholesky_rng(real nu, matrix L) {
  matrix[rows(L), rows(L)] A = bvi_bartlett_rng(nu - rows(L) + cumulative_sum(rep_vector(1, rows(L))), L);
  return mdivide_right_tri_low(L, A);
}
matrix bvi_inv_wishart_rng(real nu, matrix Sigma) {
  return tcrossprod(bvi_inv_wishart_cholesky_rng(nu, cholesky_decompose(Sigma)));
}

// The partial correlations of a C-vine are independent, and beta on (-1, 1).
matrix bvi_lkj_corr_cholesky_rng(int K, real eta) {
  matrix[K, K] L = rep_matrix(0, K, K);
  if (!(eta > 0)) reject("lkj_corr_rng: eta is ", eta, ", but must be positive");
  for (i in 1:K) {
    real rest = 1;
    for (j in 1:(i - 1)) {
      real shape = eta + 0.5 * (K - 1 - j);
      real partial = 2 * beta_rng(shape, shape) - 1;
      L[i, j] = partial * sqrt(rest);
      rest *= 1 - square(partial);
    }
    L[i, i] = sqrt(rest);
  }
  return L;
}
matrix bvi_lkj_corr_rng(int K, real eta) { return tcrossprod(bvi_lkj_corr_cholesky_rng(K, eta)); }

// Backwards from the last state, each given the next.
array[] int bvi_hmm_latent_rng(matrix log_omega, matrix Gamma, vector rho) {
  int K = rows(log_omega);
  int T = cols(log_omega);
  matrix[K + 1, T] filtered = bvi_filtered(log_omega, Gamma, rho);
  array[T] int states;
  states[T] = categorical_rng(filtered[1:K, T]);
  for (back in 1:(T - 1)) {
    vector[K] weights = filtered[1:K, T - back] .* Gamma[:, states[T + 1 - back]];
    states[T - back] = categorical_rng(weights / sum(weights));
  }
  return states;
}
