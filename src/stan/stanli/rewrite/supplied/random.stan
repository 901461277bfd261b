
// Random numbers that stanli lacks, from those that it has. They follow Stan's distributions, but
// not its streams.

real bvi_positive(real x) {
  if (!(x > 0)) reject("an argument of an _rng function is ", x, ", but must be positive");
  return x;
}

real bvi_beta_proportion_rng(real mu, real kappa) { return beta_rng(mu * kappa, (1 - mu) * kappa); }
real bvi_exp_mod_normal_rng(real mu, real sigma, real lambda) {
  return normal_rng(mu, sigma) + exponential_rng(lambda);
}
real bvi_frechet_rng(real alpha, real sigma) { return inv(weibull_rng(alpha, inv(sigma))); }
real bvi_inv_chi_square_rng(real nu) { return inv(chi_square_rng(nu)); }
real bvi_loglogistic_rng(real alpha, real beta) { return exp(logistic_rng(log(alpha), inv(beta))); }
real bvi_pareto_rng(real y_min, real alpha) { return bvi_positive(y_min) * exp(exponential_rng(alpha)); }
real bvi_pareto_type_2_rng(real mu, real lambda, real alpha) {
  return mu + bvi_positive(lambda) * expm1(exponential_rng(alpha));
}
real bvi_rayleigh_rng(real sigma) { return weibull_rng(2, sqrt(2) * sigma); }
real bvi_scaled_inv_chi_square_rng(real nu, real s) {
  return nu * square(bvi_positive(s)) / chi_square_rng(nu);
}
real bvi_skew_double_exponential_rng(real mu, real sigma, real tau) {
  return mu + bvi_positive(sigma) * (exponential_rng(2 * tau) - exponential_rng(2 * (1 - tau)));
}
real bvi_skew_normal_rng(real xi, real omega, real alpha) {
  return xi + (alpha * abs(normal_rng(0, omega)) + normal_rng(0, omega)) / sqrt(1 + square(alpha));
}

int bvi_discrete_range_rng(int low, int high) { return low + beta_binomial_rng(high - low, 1, 1); }
int bvi_neg_binomial_rng(real alpha, real beta) { return neg_binomial_2_rng(alpha / beta, alpha); }
int bvi_beta_neg_binomial_rng(real r, real alpha, real beta) {
  return neg_binomial_2_rng(r * gamma_rng(beta, 1) / gamma_rng(alpha, 1), r);
}

array[] int bvi_bernoulli_logit_glm_rng(matrix x, vector alpha, vector beta) {
  return bernoulli_logit_rng(alpha + x * beta);
}

// `below` is the cdf at each cut point.
int bvi_ordinal_rng(vector below) {
  return categorical_rng(append_row(below, 1) - append_row(0, below));
}
int bvi_ordered_logistic_rng(real eta, vector c) { return bvi_ordinal_rng(inv_logit(c - eta)); }
int bvi_ordered_probit_rng(real eta, vector c) { return bvi_ordinal_rng(Phi(c - eta)); }

// Each count is binomial, given the earlier ones.
array[] int bvi_multinomial_rng(vector theta, int N) {
  array[rows(theta)] int counts;
  vector[rows(theta)] rest = reverse(cumulative_sum(reverse(theta)));
  int left = N;
  if (!(abs(rest[1] - 1) <= 1e-8)) reject("multinomial_rng: the probabilities sum to ", rest[1], ", not 1");
  for (k in 1:rows(theta)) {
    counts[k] = binomial_rng(left, theta[k] / fmax(rest[k], 1e-300));
    left -= counts[k];
  }
  return counts;
}
array[] int bvi_multinomial_logit_rng(vector gamma, int N) { return bvi_multinomial_rng(softmax(gamma), N); }
array[] int bvi_dirichlet_multinomial_rng(vector alpha, int N) {
  return bvi_multinomial_rng(dirichlet_rng(alpha), N);
}

vector bvi_multi_student_t_cholesky_rng(real nu, vector mu, matrix L) {
  return mu + multi_normal_cholesky_rng(rep_vector(0, rows(mu)), L) * sqrt(nu / chi_square_rng(nu));
}
vector bvi_multi_student_t_rng(real nu, vector mu, matrix Sigma) {
  return bvi_multi_student_t_cholesky_rng(nu, mu, cholesky_decompose(Sigma));
}

// Bartlett's decomposition.
matrix bvi_wishart_cholesky_rng(real nu, matrix L) {
  matrix[rows(L), rows(L)] A = rep_matrix(0, rows(L), rows(L));
  for (i in 1:rows(L)) {
    for (j in 1:(i - 1)) A[i, j] = std_normal_rng();
    A[i, i] = sqrt(chi_square_rng(nu - i + 1));
  }
  return L * A;
}
matrix bvi_wishart_rng(real nu, matrix Sigma) {
  return tcrossprod(bvi_wishart_cholesky_rng(nu, cholesky_decompose(Sigma)));
}
matrix bvi_inv_wishart_rng(real nu, matrix Sigma) {
  return bvi_chol2inv(bvi_wishart_cholesky_rng(nu, cholesky_decompose(inverse_spd(Sigma))));
}
matrix bvi_inv_wishart_cholesky_rng(real nu, matrix L) {
  return cholesky_decompose(bvi_inv_wishart_rng(nu, tcrossprod(L)));
}

// The partial correlations of a C-vine are independent, and beta on (-1, 1).
matrix bvi_lkj_corr_cholesky_rng(int K, real eta) {
  matrix[K, K] L = rep_matrix(0, K, K);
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
