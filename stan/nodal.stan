// Logistic regression of nodal involvement in prostate cancer (Brown, 1980).
data {
  int<lower=0> N;
  int<lower=1> K;
  matrix[N, K] X; // intercept, aged, stage, grade, xray, acid
  array[N] int<lower=0, upper=1> y;
}
parameters {
  vector[K] beta;
}
model {
  beta ~ std_normal();
  y ~ bernoulli_logit(X * beta);
}
generated quantities {
  vector[N] log_lik;
  for (n in 1:N) {
    log_lik[n] = bernoulli_logit_lpmf(y[n] | X[n] * beta);
  }
}
