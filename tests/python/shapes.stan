// Every element has a mean of its own, so a reader that puts one in the wrong place is caught.
data {
  vector[8] y;
}
parameters {
  real mu;
  matrix[2, 3] M;
  array[3] matrix[2, 2] A;
  simplex[3] s;
  vector[0] nothing;
}
transformed parameters {
  real twice = 2 * mu;
}
model {
  y ~ normal(mu, 1);
  for (i in 1:2) {
    for (j in 1:3) {
      M[i, j] ~ normal(10 * i + j, 0.1);
    }
  }
  for (k in 1:3) {
    for (i in 1:2) {
      for (j in 1:2) {
        A[k, i, j] ~ normal(100 * k + 10 * i + j, 0.1);
      }
    }
  }
  s ~ dirichlet([200, 300, 500]');
}
generated quantities {
  int answer = 42;
  vector[8] log_lik;
  for (n in 1:8) {
    log_lik[n] = normal_lpdf(y[n] | mu, 1);
  }
}
