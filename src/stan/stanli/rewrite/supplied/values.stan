// Functions of Stan that stanli lacks. `bvi_f` replaces `f` where it has as many arguments.

void bvi_jacobian_lp(real term) { target += term; }
real bvi_total(real term) { return term; }
real bvi_total(vector terms) { return sum(terms); }
real bvi_total(row_vector terms) { return sum(terms); }
real bvi_total(matrix terms) { return sum(terms); }
real bvi_total(array[] real terms) { return sum(terms); }

int bvi_int_step(real x) { return x > 0; }
real bvi_log_mix(vector weights, vector log_densities) { return log_sum_exp(log(weights) + log_densities); }
real bvi_distance(vector x, vector y) { return sqrt(squared_distance(x, y)); }
real bvi_distance(row_vector x, row_vector y) { return sqrt(squared_distance(x, y)); }
row_vector bvi_sub_row(matrix A, int i, int j, int n) { return A[i, j:(j + n - 1)]; }
array[,] real bvi_to_array_2d(matrix A) {
  array[rows(A), cols(A)] real table;
  for (i in 1:rows(A)) table[i] = to_array_1d(A[i]);
  return table;
}
real bvi_inc_beta(real a, real b, real x) { return beta_cdf(x | a, b); }

real bvi_norm1(vector x) { return sum(abs(x)); }
real bvi_norm1(row_vector x) { return sum(abs(x)); }
real bvi_norm1(array[] real x) { return sum(abs(x)); }
real bvi_norm2(vector x) { return sqrt(dot_self(x)); }
real bvi_norm2(row_vector x) { return sqrt(dot_self(x)); }
real bvi_norm2(array[] real x) { return sqrt(dot_self(to_vector(x))); }

real bvi_trace(matrix A) { return sum(diagonal(A)); }
real bvi_trace_quad_form(matrix A, matrix B) { return sum(B .* (A * B)); }
real bvi_trace_quad_form(matrix A, vector b) { return dot_product(b, A * b); }
real bvi_trace_gen_quad_form(matrix D, matrix A, matrix B) { return sum((B * D') .* (A * B)); }
real bvi_log_determinant_spd(matrix A) { return 2 * sum(log(diagonal(cholesky_decompose(A)))); }
matrix bvi_matrix_exp_multiply(matrix A, matrix B) { return matrix_exp(A) * B; }
matrix bvi_scale_matrix_exp_multiply(real t, matrix A, matrix B) { return matrix_exp(t * A) * B; }

matrix bvi_chol2inv(matrix L) {
  return crossprod(mdivide_left_tri_low(L, diag_matrix(rep_vector(1, rows(L)))));
}

matrix bvi_matrix_power(matrix A, int n) {
  matrix[rows(A), rows(A)] power = diag_matrix(rep_vector(1, rows(A)));
  if (n < 0) reject("matrix_power: the power is ", n, ", but must not be negative");
  for (i in 1:n) power = power * A;
  return power;
}

matrix bvi_symmetrize_from_lower_tri(matrix A) {
  matrix[rows(A), rows(A)] S = A;
  for (j in 2:rows(A)) S[1:(j - 1), j] = A[j, 1:(j - 1)]';
  return S;
}

// stanli cannot take `min` for a size.
int bvi_rank_limit(matrix A) { return rows(A) < cols(A) ? rows(A) : cols(A); }

// The first `width` columns of the product of the Householder reflections that make A triangular.
matrix bvi_reflections(matrix A, int width) {
  int M = rows(A);
  int K = bvi_rank_limit(A);
  matrix[M, cols(A)] R = A;
  matrix[M, K] V;
  matrix[M, width] Q = add_diag(rep_matrix(0, M, width), 1);
  for (k in 1:K) {
    vector[M] v = append_row(rep_vector(0, k - 1), R[k:M, k]);
    v[k] += (2 * step(v[k]) - 1) * sqrt(dot_self(v));
    // The tiny term lets a column of zeros pass unreflected.
    v /= sqrt(dot_self(v) / 2 + 1e-300);
    R -= v * (v' * R);
    V[:, k] = v;
  }
  for (k in 1:K) Q -= V[:, K + 1 - k] * (V[:, K + 1 - k]' * Q);
  return Q;
}

// Each reflection has determinant -1.
real bvi_determinant(matrix A) {
  if (rows(A) != cols(A)) reject("determinant: the matrix must be square");
  return prod(-columns_dot_product(bvi_reflections(A, rows(A)), A));
}

// As in Stan, the signs are those that make R's diagonal non-negative.
matrix bvi_q_factor(matrix A, int width) {
  matrix[rows(A), width] Q = bvi_reflections(A, width);
  for (k in 1:bvi_rank_limit(A)) Q[:, k] = Q[:, k] * (2 * step(dot_product(Q[:, k], A[:, k])) - 1);
  return Q;
}

matrix bvi_r_factor(matrix A, int height) {
  int K = bvi_rank_limit(A);
  matrix[K, cols(A)] full = bvi_q_factor(A, K)' * A;
  matrix[height, cols(A)] R = rep_matrix(0, height, cols(A));
  for (k in 1:K) R[k, k:cols(A)] = full[k, k:cols(A)];
  return R;
}

matrix bvi_qr_Q(matrix A) { return bvi_q_factor(A, rows(A)); }
matrix bvi_qr_R(matrix A) { return bvi_r_factor(A, rows(A)); }
matrix bvi_qr_thin_Q(matrix A) { return bvi_q_factor(A, bvi_rank_limit(A)); }
matrix bvi_qr_thin_R(matrix A) { return bvi_r_factor(A, bvi_rank_limit(A)); }

// The covariance between two sets of points is a block of the covariance of all of them.
matrix bvi_gp_exp_quad_cov(array[] real x, array[] real y, real sigma, real scale) {
  return block(gp_exp_quad_cov(append_array(x, y), sigma, scale), 1, size(x) + 1, size(x), size(y));
}
matrix bvi_gp_exp_quad_cov(array[] vector x, array[] vector y, real sigma, real scale) {
  return block(gp_exp_quad_cov(append_array(x, y), sigma, scale), 1, size(x) + 1, size(x), size(y));
}
matrix bvi_gp_exponential_cov(array[] real x, array[] real y, real sigma, real scale) {
  return block(gp_exponential_cov(append_array(x, y), sigma, scale), 1, size(x) + 1, size(x), size(y));
}
matrix bvi_gp_exponential_cov(array[] vector x, array[] vector y, real sigma, real scale) {
  return block(gp_exponential_cov(append_array(x, y), sigma, scale), 1, size(x) + 1, size(x), size(y));
}
matrix bvi_gp_matern32_cov(array[] real x, array[] real y, real sigma, real scale) {
  return block(gp_matern32_cov(append_array(x, y), sigma, scale), 1, size(x) + 1, size(x), size(y));
}
matrix bvi_gp_matern32_cov(array[] vector x, array[] vector y, real sigma, real scale) {
  return block(gp_matern32_cov(append_array(x, y), sigma, scale), 1, size(x) + 1, size(x), size(y));
}
matrix bvi_gp_matern52_cov(array[] real x, array[] real y, real sigma, real scale) {
  return block(gp_matern52_cov(append_array(x, y), sigma, scale), 1, size(x) + 1, size(x), size(y));
}
matrix bvi_gp_matern52_cov(array[] vector x, array[] vector y, real sigma, real scale) {
  return block(gp_matern52_cov(append_array(x, y), sigma, scale), 1, size(x) + 1, size(x), size(y));
}

matrix bvi_gp_periodic_cov(array[] real x, array[] real y, real sigma, real scale, real period) {
  matrix[size(x), size(y)] gaps = rep_matrix(to_vector(x), size(y)) - rep_matrix(to_row_vector(y), size(x));
  return square(sigma) * exp(-2 * square(sin(pi() / period * gaps) / scale));
}
matrix bvi_gp_periodic_cov(array[] real x, real sigma, real scale, real period) {
  return bvi_gp_periodic_cov(x, x, sigma, scale, period);
}
matrix bvi_gp_dot_prod_cov(array[] real x, array[] real y, real sigma) {
  return square(sigma) + to_vector(x) * to_row_vector(y);
}
matrix bvi_gp_dot_prod_cov(array[] real x, real sigma) { return bvi_gp_dot_prod_cov(x, x, sigma); }

// The forward algorithm. Column t holds the probability of each state given the observations up to
// t, and in one more row the log density of observation t given the earlier ones.
matrix bvi_filtered(matrix log_omega, matrix Gamma, vector rho) {
  int K = rows(log_omega);
  matrix[K + 1, cols(log_omega)] filtered;
  vector[K] predicted = rho;
  if (!(max(abs(append_row(Gamma, rho') * rep_vector(1, K) - 1)) <= 1e-8 && min(append_row(Gamma, rho')) >= 0))
    reject("hmm: rho and each row of Gamma must be a simplex");
  for (t in 1:cols(log_omega)) {
    real top = max(log_omega[:, t]);
    vector[K] joint = predicted .* exp(log_omega[:, t] - top);
    vector[K] state = joint / sum(joint);
    filtered[:, t] = append_row(state, top + log(sum(joint)));
    predicted = Gamma' * state;
  }
  return filtered;
}

real bvi_hmm_marginal(matrix log_omega, matrix Gamma, vector rho) {
  return sum(row(bvi_filtered(log_omega, Gamma, rho), rows(log_omega) + 1));
}

matrix bvi_hmm_hidden_state_prob(matrix log_omega, matrix Gamma, vector rho) {
  int K = rows(log_omega);
  int T = cols(log_omega);
  matrix[K, T] smoothed = block(bvi_filtered(log_omega, Gamma, rho), 1, 1, K, T);
  vector[K] later = rep_vector(1, K);
  for (back in 1:(T - 1)) {
    later = Gamma * (later .* exp(log_omega[:, T + 1 - back] - max(log_omega[:, T + 1 - back])));
    later /= sum(later);
    smoothed[:, T - back] = smoothed[:, T - back] .* later / dot_product(smoothed[:, T - back], later);
  }
  return smoothed;
}

// The Kalman filter.
real bvi_kalman(matrix y, matrix F, matrix G, matrix V, matrix W, vector m0, matrix C0) {
  vector[rows(G)] m = m0;
  matrix[rows(G), rows(G)] C = C0;
  real total = 0;
  for (t in 1:cols(y)) {
    matrix[rows(G), rows(G)] R = G * C * G' + W;
    matrix[rows(y), rows(y)] Q = F' * R * F + V;
    matrix[rows(y), rows(y)] L = cholesky_decompose(0.5 * (Q + Q'));
    matrix[rows(y), rows(G)] gain = mdivide_left_tri_low(L, F' * R);
    vector[rows(y)] surprise = mdivide_left_tri_low(L, y[:, t] - F' * (G * m));
    total -= 0.5 * dot_self(surprise) + sum(log(diagonal(L)));
    m = G * m + gain' * surprise;
    C = R - crossprod(gain);
  }
  return total - 0.5 * log(2 * pi()) * rows(y) * cols(y);
}
real bvi_gaussian_dlm_obs_lpdf(matrix y, matrix F, matrix G, matrix V, matrix W, vector m0, matrix C0) {
  return bvi_kalman(y, F, G, V, W, m0, C0);
}
real bvi_gaussian_dlm_obs_lpdf(matrix y, matrix F, matrix G, vector V, matrix W, vector m0, matrix C0) {
  return bvi_kalman(y, F, G, diag_matrix(V), W, m0, C0);
}
