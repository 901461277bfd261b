// Linear algebra.

real bvi_trace(matrix A) { return sum(diagonal(A)); }

real bvi_trace_of_form(matrix A, matrix B) {
  real total = 0;
  if (rows(A) != cols(A) || cols(A) != rows(B))
    reject("trace_quad_form: A must be square, with as many rows as B");
  else total = sum(B .* (A * B));
  return total;
}
real bvi_trace_quad_form(matrix A, matrix B) { return bvi_trace_of_form(A, B); }
real bvi_trace_quad_form(matrix A, vector b) { return bvi_trace_of_form(A, rep_matrix(b, 1)); }

real bvi_trace_gen_quad_form(matrix D, matrix A, matrix B) {
  real total = 0;
  if (rows(A) != cols(A) || rows(D) != cols(D) || cols(A) != rows(B) || cols(B) != rows(D))
    reject("trace_gen_quad_form: A and D must be square, and fit the rows and the columns of B");
  else total = sum((B * D') .* (A * B));
  return total;
}

real bvi_log_determinant_spd(matrix A) {
  if (rows(A) != cols(A)) reject("log_determinant_spd: the matrix must be square");
  return 2 * sum(log(diagonal(cholesky_decompose(A))));
}

matrix bvi_matrix_exp_multiply(matrix A, matrix B) {
  matrix[rows(B), cols(B)] product = B;
  if (rows(A) != cols(A) || cols(A) != rows(B))
    reject("matrix_exp_multiply: A must be square, with as many rows as B");
  else if (rows(A) > 0) product = matrix_exp(A) * B;
  return product;
}
matrix bvi_scale_matrix_exp_multiply(real t, matrix A, matrix B) { return bvi_matrix_exp_multiply(t * A, B); }

matrix bvi_chol2inv(matrix L) {
  int K = rows(L);
  int N = cols(L);
  matrix[K, K] inverted = rep_matrix(0, K, K);
  if (bvi_upper_part(L) != 0) reject("chol2inv: the matrix must be lower triangular");
  if (K != N) reject("chol2inv: the matrix must be square");
  else if (K > 0) inverted = crossprod(mdivide_left_tri_low(L, diag_matrix(rep_vector(1, K))));
  return inverted;
}

// By repeated squaring.
matrix bvi_matrix_power(matrix A, int n) {
  matrix[rows(A), rows(A)] power = diag_matrix(rep_vector(1, rows(A)));
  matrix[rows(A), cols(A)] squared = A;
  int left = n;
  if (rows(A) != cols(A)) reject("matrix_power: the matrix must be square");
  if (n < 0) reject("matrix_power: the power is ", n, ", but must not be negative");
  if (!bvi_is_finite(bvi_extent(to_vector(A)))) reject("matrix_power: the matrix must be finite");
  for (bit in 1:31) {
    if (left % 2 == 1) power = power * squared;
    left = left %/% 2;
    if (left > 0) squared = squared * squared;
  }
  return power;
}

matrix bvi_symmetrize_from_lower_tri(matrix A) {
  matrix[rows(A), cols(A)] S = A;
  if (rows(A) != cols(A)) reject("symmetrize_from_lower_tri: the matrix must be square");
  else for (j in 2:rows(A)) S[1:(j - 1), j] = A[j, 1:(j - 1)]';
  return S;
}

// Gaussian elimination with partial pivoting. stanli is slow at indices that depend on parameters,
// so rows stay in place, and vectors of zeros and ones mark the pivot and the rows that are left.
real bvi_determinant(matrix A) {
  int K = rows(A);
  matrix[K, cols(A)] R = A;
  vector[K] left = rep_vector(1, K);
  real product = 1;
  if (K != cols(A)) reject("determinant: the matrix must be square");
  else for (k in 1:K) {
    vector[K] height = left .* (abs(R[:, k]) + 1e-300);
    vector[K] is_highest = floor(height / max(height));
    vector[K] is_pivot = floor(is_highest ./ (cumulative_sum(is_highest) + 1 - is_highest));
    row_vector[K] pivot = is_pivot' * R;
    // Each row that the pivot's passes changes the sign.
    product *= -cos(pi() * dot_product(is_pivot, cumulative_sum(left))) * pivot[k];
    left -= is_pivot;
    R -= (left .* R[:, k] / (pivot[k] + step(-abs(pivot[k])))) * pivot;
  }
  return product;
}

// The first `width` columns of the product of the Householder reflections that make A triangular.
// stanli takes neither `min` nor a function of ours for a size.
matrix bvi_reflections(matrix A, int width) {
  int M = rows(A);
  int K = rows(A) < cols(A) ? rows(A) : cols(A);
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

// As in Stan, the signs are those that make R's diagonal non-negative.
matrix bvi_q_factor(matrix A, int width) {
  matrix[rows(A), width] Q = bvi_reflections(A, width);
  for (k in 1:(rows(A) < cols(A) ? rows(A) : cols(A))) Q[:, k] = Q[:, k] * (2 * step(dot_product(Q[:, k], A[:, k])) - 1);
  return Q;
}

matrix bvi_r_factor(matrix A, int height) {
  int K = rows(A) < cols(A) ? rows(A) : cols(A);
  matrix[K, cols(A)] full = bvi_q_factor(A, K)' * A;
  matrix[height, cols(A)] R = rep_matrix(0, height, cols(A));
  for (k in 1:K) R[k, k:cols(A)] = full[k, k:cols(A)];
  return R;
}

matrix bvi_qr_Q(matrix A) { return bvi_q_factor(A, rows(A)); }
matrix bvi_qr_R(matrix A) { return bvi_r_factor(A, rows(A)); }
matrix bvi_qr_thin_Q(matrix A) { return bvi_q_factor(A, rows(A) < cols(A) ? rows(A) : cols(A)); }
matrix bvi_qr_thin_R(matrix A) { return bvi_r_factor(A, rows(A) < cols(A) ? rows(A) : cols(A)); }
