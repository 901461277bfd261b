# With no compiler, a program that stanli refuses cannot set off a download of BridgeStan.
withr::local_envvar(CXX = "false", .local_envir = testthat::teardown_env())

# With BVI_STAN set, a missing command fails the tests rather than skips them.
skip_without_command <- function() {
  testthat::skip_if(!nzchar(Sys.getenv("BVI_STAN")) && !nzchar(Sys.which("bvi-stan")), "no command")
}

# For tests that are not about the verdict.
any_verdict <- function(code) {
  suppressWarnings(code, classes = "bvi_verdict_warning")
}

# The posterior of mu is normal, with the mean of y and a variance of 1 / N.
normal_mean <- "
  data { int N; vector[N] y; }
  parameters { real mu; }
  model { y ~ normal(mu, 1); }
  generated quantities {
    vector[N] log_lik;
    for (n in 1:N) log_lik[n] = normal_lpdf(y[n] | mu, 1);
  }
"
normal_data <- list(N = 8, y = c(0.3, 1.2, 0.8, 1.9, -0.1, 1.1, 0.6, 1.4))

fit_normal <- function(...) {
  bvistan::bvi(code = normal_mean, data = normal_data, quiet = TRUE, ...)
}

# The same model in brms, with mu ~ normal(0, `sd`).
brm_normal <- function(y, sd = 2, ..., fit_with = bvistan::brm) {
  frame <- function(y) data.frame(y = y, s = 1)
  data <- if (is.list(y)) lapply(y, frame) else frame(y)
  prior <- brms::set_prior(sprintf("normal(0, %g)", sd), class = "Intercept")
  fit_with(y | se(s) ~ 1, data, prior = prior, seed = 1, silent = 2, ...)
}
