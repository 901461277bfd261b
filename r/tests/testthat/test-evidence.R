skip_without_command()
skip_if_not_installed("brms")

y <- normal_data$y

# With mu ~ normal(0, sd) integrated out, y is normal with the covariance I + sd^2 11'.
exact_evidence <- function(sd) {
  covariance <- diag(length(y)) + sd^2
  -0.5 * (c(determinant(2 * pi * covariance)$modulus) + sum(y * solve(covariance, y)))
}
# One Gaussian is each of these posteriors, so the importance weights are all but equal.
expect_near <- function(found, exact) {
  testthat::expect_lt(max(abs(found - exact)), 0.01)
}

wide <- brm_normal(y, sd = 2, draws = 20)
narrow <- brm_normal(y, sd = 0.5, draws = 20)
exact <- c(wide = exact_evidence(2), narrow = exact_evidence(0.5))

test_that("brms's comparisons match the closed form, in brms's shapes", {
  expect_silent(bridge <- brms::bridge_sampler(wide, silent = TRUE))
  expect_s3_class(bridge, "bridge")
  expect_near(bridgesampling::logml(bridge), exact[["wide"]])
  expect_equal(brms::add_criterion(wide, "marglik")$criteria$marglik, bridge)

  factor <- brms::bayes_factor(wide, narrow, log = TRUE)
  expect_near(factor$bf, exact[["wide"]] - exact[["narrow"]])
  expect_output(print(factor), "in favor of wide over narrow")
  found <- brms::post_prob(wide, narrow, prior_prob = c(0.2, 0.8))
  expect_named(found, names(exact))
  expect_near(found, prop.table(exp(exact) * c(0.2, 0.8)))
})

test_that("fits of Stan programs are compared too", {
  code <- "
    data { int N; vector[N] y; }
    parameters { real mu; }
    model { target += normal_lpdf(mu | 0, 2) + normal_lpdf(y | mu, 1); }
  "
  own <- bvi(code = code, data = normal_data, seed = 1, draws = 1, quiet = TRUE)
  expect_near(bridgesampling::bayes_factor(own, narrow)$bf, exp(exact[[1]] - exact[[2]]))
  found <- bridgesampling::post_prob(own, other = narrow)
  expect_named(found, c("own", "other"))
  expect_near(found, prop.table(exp(exact)))
})

test_that("a figure that is unreliable, or from an earlier release, is warned of", {
  keys <- list(log_marginal_likelihood = -3)
  expect_warning(earlier <- as_bridge(keys), "not reliable")
  expect_output(print(earlier), "-3.000 \\(se NA\\)\nIt is not reliable")
  keys <- c(keys, log_marginal_likelihood_se = 0.1, log_marginal_likelihood_reliable = 0)
  expect_warning(doubtful <- as_bridge(keys), "not reliable", class = "bvi_evidence_warning")
  expect_equal(bridgesampling::error_measures(doubtful)$cv, 0.1)
  expect_equal(summary(doubtful)$Percentage_Error, "10%")
  expect_warning(as_bridge(c(keys[1], constants_dropped = 1)), "constants")
  expect_error(as_bridge(list()), "no marginal likelihood")
})

test_that("flat priors and missing constants are warned of", {
  data <- data.frame(y = y, a = 1:8, b = y^2, g = 1:2)
  prior <- brms::set_prior("normal(0, 1)", coef = "a")
  flat <- brm(y ~ a + b, data, prior = prior, normalize = FALSE, chains = 0)
  flat$bvi$diagnostics <- wide$bvi$diagnostics
  warned <- capture_warnings(brms::bridge_sampler(flat))
  expect_length(warned, 2)
  expect_match(warned[1], "flat for b_b, so")
  expect_match(warned[2], "normalize = FALSE")

  formula <- brms::bf(y ~ a + b + (1 | g), sigma ~ a)
  prior <- brms::validate_prior(brms::set_prior("normal(0, 1)"), formula, data)
  expect_equal(flat_priors(prior), "b_sigma_a")
})
