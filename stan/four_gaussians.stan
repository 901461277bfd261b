// A mixture of Gaussians on the line.
data {
  int<lower=1> K;
  simplex[K] weight;
  vector[K] location;
  vector<lower=0>[K] scale;
}
transformed data {
  vector[K] log_peak = log(weight ./ scale) - 0.5 * log(2 * pi());
}
parameters {
  real x;
}
model {
  target += log_sum_exp(log_peak - 0.5 * square((x - location) ./ scale));
}
