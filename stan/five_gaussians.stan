// A mixture of Gaussians in D dimensions.
data {
  int<lower=1> K;
  int<lower=1> D;
  simplex[K] weight;
  array[K] vector[D] location;
  array[K] cov_matrix[D] covariance;
}
transformed data {
  array[K] matrix[D, D] root;
  for (k in 1 : K) {
    root[k] = cholesky_decompose(covariance[k]);
  }
}
parameters {
  vector[D] x;
}
model {
  vector[K] terms;
  for (k in 1 : K) {
    terms[k] = log(weight[k]) + multi_normal_cholesky_lpdf(x | location[k], root[k]);
  }
  target += log_sum_exp(terms);
}
