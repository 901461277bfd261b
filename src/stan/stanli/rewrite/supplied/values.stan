// Scalar functions, and those of containers.

void bvi_jacobian_lp(real term) { target += term; }
real bvi_total(real term) { return term; }
real bvi_total(vector terms) { return sum(terms); }
real bvi_total(row_vector terms) { return sum(terms); }
real bvi_total(matrix terms) { return sum(terms); }
real bvi_total(array[] real terms) { return sum(terms); }
real bvi_total(array[,] real terms) { return sum(to_array_1d(terms)); }
real bvi_total(array[] vector terms) { return sum(bvi_stacked(terms)); }
real bvi_total(array[] row_vector terms) { return sum(bvi_stacked(terms)); }

// One row for each element. stanli cannot look into an empty array for a size.
matrix bvi_stacked(array[] real x) { return rep_matrix(to_vector(x), 1); }
matrix bvi_stacked(array[] vector x) {
  int N = size(x);
  matrix[N, num_elements(x) %/% (N + (N == 0))] X;
  for (i in 1:N) X[i] = x[i]';
  return X;
}
matrix bvi_stacked(array[] row_vector x) {
  int N = size(x);
  matrix[N, num_elements(x) %/% (N + (N == 0))] X;
  for (i in 1:N) X[i] = x[i];
  return X;
}

int bvi_int_step(real x) { return x > 0; }

// One shape may be zero, which `beta_cdf` does not allow.
real bvi_inc_beta(real a, real b, real x) {
  if (!(a + b > 0)) reject("inc_beta: the shapes are ", a, " and ", b, ", but one must be positive");
  return beta_cdf(x | a + 1e-300, b + 1e-300);
}

// The sum over the rows of `terms`. The logarithm of a weight of zero would spoil the gradient.
real bvi_mixture(vector weights, matrix terms) {
  vector[rows(weights)] is_zero = 1 - ceil(weights);
  vector[rows(weights)] logs = log(weights + is_zero) - 1e300 * is_zero;
  real total = 0;
  if (bvi_negative_part(append_row(weights, 1 - weights)) != 0)
    reject("log_mix: each weight must be in the interval [0, 1]");
  if (!bvi_is_finite(bvi_extent(to_vector(terms)))) reject("log_mix: each log density must be finite");
  if (rows(terms) > 0 && cols(terms) != rows(weights))
    reject("log_mix: there must be one weight for each log density");
  else for (n in 1:rows(terms)) total += log_sum_exp(logs + terms[n]');
  return total;
}
real bvi_log_mix(vector w, vector x) { return bvi_mixture(w, rep_matrix(x', 1)); }
real bvi_log_mix(vector w, row_vector x) { return bvi_mixture(w, rep_matrix(x, 1)); }
real bvi_log_mix(vector w, array[] real x) { return bvi_mixture(w, rep_matrix(to_row_vector(x), 1)); }
real bvi_log_mix(vector w, array[] vector x) { return bvi_mixture(w, bvi_stacked(x)); }
real bvi_log_mix(vector w, array[] row_vector x) { return bvi_mixture(w, bvi_stacked(x)); }
real bvi_log_mix(row_vector w, vector x) { return bvi_mixture(w', rep_matrix(x', 1)); }
real bvi_log_mix(row_vector w, row_vector x) { return bvi_mixture(w', rep_matrix(x, 1)); }
real bvi_log_mix(row_vector w, array[] real x) { return bvi_mixture(w', rep_matrix(to_row_vector(x), 1)); }
real bvi_log_mix(row_vector w, array[] vector x) { return bvi_mixture(w', bvi_stacked(x)); }
real bvi_log_mix(row_vector w, array[] row_vector x) { return bvi_mixture(w', bvi_stacked(x)); }
real bvi_log_mix(array[] real w, vector x) { return bvi_mixture(to_vector(w), rep_matrix(x', 1)); }
real bvi_log_mix(array[] real w, row_vector x) { return bvi_mixture(to_vector(w), rep_matrix(x, 1)); }
real bvi_log_mix(array[] real w, array[] real x) { return bvi_mixture(to_vector(w), rep_matrix(to_row_vector(x), 1)); }
real bvi_log_mix(array[] real w, array[] vector x) { return bvi_mixture(to_vector(w), bvi_stacked(x)); }
real bvi_log_mix(array[] real w, array[] row_vector x) { return bvi_mixture(to_vector(w), bvi_stacked(x)); }

real bvi_length(vector x, vector y) {
  real square_sum = 0;
  if (rows(x) != rows(y)) reject("distance: the sizes must match");
  else square_sum = dot_self(x - y);
  return sqrt(square_sum);
}
real bvi_distance(vector x, vector y) { return bvi_length(x, y); }
real bvi_distance(vector x, row_vector y) { return bvi_length(x, y'); }
real bvi_distance(row_vector x, vector y) { return bvi_length(x', y); }
real bvi_distance(row_vector x, row_vector y) { return bvi_length(x', y'); }

real bvi_norm1(vector x) { return sum(abs(x)); }
real bvi_norm1(row_vector x) { return sum(abs(x)); }
real bvi_norm1(array[] real x) { return sum(abs(x)); }
real bvi_norm2(vector x) { return sqrt(dot_self(x)); }
real bvi_norm2(row_vector x) { return sqrt(dot_self(x)); }
real bvi_norm2(array[] real x) { return sqrt(dot_self(to_vector(x))); }

row_vector bvi_sub_row(matrix A, int i, int j, int n) {
  if (i < 1 || i > rows(A) || j < 1 || j > cols(A) || n < 0 || j + n - 1 > cols(A))
    reject("sub_row: the part must lie within the matrix");
  return A[i, j:(j + n - 1)];
}

array[,] real bvi_to_array_2d(matrix A) {
  array[rows(A), cols(A)] real table;
  for (i in 1:rows(A)) table[i] = to_array_1d(A[i]);
  return table;
}
