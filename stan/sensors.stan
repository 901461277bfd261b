// Sensors in the unit square, located from noisy distances. A pair at distance d is
// measured with probability exp(-d^2 / (2 R^2)), so silence is evidence too.
data {
  int<lower=1> N; // sensors
  int<lower=0, upper=N> K; // the first K are at known places
  real<lower=0> R;
  real<lower=0> sigma;
  matrix[K, 2] known;
  int<lower=0> M; // measured pairs, each listed once and with an unknown sensor in it
  array[M] int<lower=1, upper=N> first;
  array[M] int<lower=1, upper=N> second;
  vector[M] measured;
}
transformed data {
  int S = choose(N, 2) - choose(K, 2) - M; // silent pairs
  array[S] int silent_first;
  array[S] int silent_second;
  {
    array[N, N] int linked = rep_array(0, N, N);
    int s = 0;
    for (m in 1 : M) {
      linked[first[m], second[m]] = 1;
      linked[second[m], first[m]] = 1;
    }
    for (j in (K + 1) : N) {
      for (i in 1 : (j - 1)) {
        if (!linked[i, j]) {
          s += 1;
          silent_first[s] = i;
          silent_second[s] = j;
        }
      }
    }
  }
  real decay = 0.5 / square(R);
}
parameters {
  matrix<lower=0, upper=1>[N - K, 2] position;
}
model {
  vector[N] x = append_row(known[ : , 1], position[ : , 1]);
  vector[N] y = append_row(known[ : , 2], position[ : , 2]);
  vector[M] near = square(x[first] - x[second]) + square(y[first] - y[second]);
  vector[S] far = square(x[silent_first] - x[silent_second])
                  + square(y[silent_first] - y[silent_second]);
  target += -decay * sum(near) + sum(log1m_exp(-decay * far));
  target += normal_lpdf(measured | sqrt(near), sigma);
}
