// A Gaussian bent along a parabola, whose curvature is B.
data {
  real B;
}
parameters {
  vector[2] x;
}
model {
  target += normal_lpdf(x[1] | 0, 10);
  target += normal_lpdf(x[2] | B * (100 - square(x[1])), 1);
}
