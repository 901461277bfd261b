// A heavy-tailed target: p(x) is proportional to 1 / (1 + (x / scale)^2).
data {
  real<lower=0> scale;
}
parameters {
  real x;
}
model {
  target += cauchy_lpdf(x | 0, scale);
}
