// Growth of seedlings that are measured week by week. Each plant has its own starting height and
// its own rate of growth, the two correlated, and stands in a tray that adds to its height.
data {
  int<lower=1> N, plants, trays;
  array[N] int<lower=1, upper=plants> plant;
  array[N] int<lower=1, upper=trays> tray;
  vector[N] week, fertilised, height;
}
parameters {
  real start, growth, fertiliser;
  real<lower=0> sd_start, sd_growth, sd_tray, sigma;
  real<lower=-1, upper=1> rho;
  vector[plants] z_start, z_growth;
  vector[trays] z_tray;
}
model {
  vector[plants] own_start = start + sd_start * z_start;
  vector[plants] own_growth = growth + sd_growth * (rho * z_start + sqrt(1 - rho^2) * z_growth);
  height ~ normal(own_start[plant] + sd_tray * z_tray[tray]
                  + (own_growth[plant] + fertiliser * fertilised) .* week, sigma);
  z_start ~ std_normal();
  z_growth ~ std_normal();
  z_tray ~ std_normal();
  start ~ normal(10, 10);
  [growth, fertiliser] ~ normal(0, 5);
  [sd_start, sd_growth, sd_tray, sigma] ~ normal(0, 3);
}
