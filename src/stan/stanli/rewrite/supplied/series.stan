// Hidden Markov models and dynamic linear models.

// The forward algorithm. Column t holds the probability of each state given the observations up to
// t, and in one more row the log density of observation t given the earlier ones.
matrix bvi_filtered(matrix log_omega, matrix Gamma, vector rho) {
  int K = rows(log_omega);
  matrix[K + 1, cols(log_omega)] filtered;
  vector[K] predicted = rho;
  if (K == 0 || rows(rho) != K || rows(Gamma) != K || cols(Gamma) != K)
    reject("hmm: Gamma must be square, and it and rho must have a row for each row of log_omega");
  if (bvi_negative_part(append_row(to_vector(Gamma), rho)) != 0
      || max(abs(append_row(Gamma, rho') * rep_vector(1, K) - 1)) > 1e-8)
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

// At least zero if S is positive semi-definite, but for rounding. `eigenvalues_sym` checks its symmetry.
real bvi_least_variance(matrix S) {
  vector[rows(S)] values = eigenvalues_sym(S);
  return fmin(min(diagonal(S)), values[1] + 1e-14 * values[rows(S)]);
}

// The Kalman filter.
real bvi_kalman(matrix y, matrix F, matrix G, matrix V, matrix W, vector m0, matrix C0) {
  vector[rows(G)] m = m0;
  matrix[rows(G), rows(G)] C = C0;
  real total = 0;
  if (rows(G) != cols(G) || rows(F) != rows(G) || rows(W) != rows(G) || rows(m0) != rows(G)
      || rows(C0) != rows(G) || cols(F) != rows(y) || rows(V) != rows(y))
    reject("gaussian_dlm_obs: the sizes must match");
  if (!bvi_is_finite(sum(abs(y)) + sum(abs(F)) + sum(abs(G)) + sum(abs(V)) + sum(abs(W))
                     + sum(abs(m0)) + sum(abs(C0))))
    reject("gaussian_dlm_obs: all arguments must be finite");
  {
    real least = fmin(bvi_least_variance(V), fmin(bvi_least_variance(W), bvi_least_variance(C0)));
    if (least < 0) reject("gaussian_dlm_obs: V, W and C0 must be positive semi-definite");
  }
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
