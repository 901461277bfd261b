skip_without_command()

test_that("draws and loo match the closed form", {
  expect_silent(fit <- fit_normal(draws = 4000, seed = 1))
  expect_equal(verdict(fit), "good")
  mu <- posterior::as_draws_df(fit)$mu
  expect_length(mu, 4000)
  y <- normal_data$y
  # Four standard errors of a mean and of an sd.
  expect_lt(abs(mean(mu) - mean(y)) * sqrt(8), 4 / sqrt(4000))
  expect_lt(abs(sd(mu) * sqrt(8) - 1), 4 / sqrt(2 * 4000))
  expect_equal(as.numeric(summary(fit, "mu")$mean), mean(mu))
  expect_output(print(fit), "mu .*verdict: good")

  skip_if_not_installed("loo")
  exact <- dnorm(y, (sum(y) - y) / 7, sqrt(1 + 1 / 7), log = TRUE)
  # The log of a mean of 4000 weights, whose relative sd is below 0.7 for every point.
  expect_lt(max(abs(loo::loo(fit)$pointwise[, "elpd_loo"] - exact)), 4 * 0.7 / sqrt(4000))
  expect_error(loo::loo(fit, moment_match = TRUE), "reloo", class = "bvi_unavailable")
})

test_that("data of every shape comes back as it went in", {
  code <- "
    data {
      real x; vector[1] one; matrix[2, 3] m; array[2, 3, 2] int a; array[2] vector[3] rows;
      vector[0] none; array[3] int group; array[2] int yes; matrix[2, 2] frame; real limit;
    }
    parameters { real z; }
    model { z ~ std_normal(); }
    generated quantities {
      real x_ = x; vector[1] one_ = one; matrix[2, 3] m_ = m; array[2, 3, 2] int a_ = a;
      array[2] vector[3] rows_ = rows; array[3] int group_ = group; array[2] int yes_ = yes;
      matrix[2, 2] frame_ = frame; real limit_ = limit;
    }
  "
  data <- list(
    x = 1 / 3, one = 7, m = matrix(1:6 / 7, 2), a = array(1:12, c(2, 3, 2)), rows = list(1:3, 4:6),
    none = numeric(), group = factor(c("b", "a", "b")), yes = c(TRUE, FALSE),
    frame = data.frame(u = 1:2, v = 3:4), limit = -Inf, unused = "text", `not Stan's` = NA
  )
  fit <- bvi(code = code, data = data, draws = 1, sig_figs = 17, layout = "sample", quiet = TRUE)
  expected <- c(
    x_ = 1 / 3, `one_[1]` = 7, `m_[2,1]` = 2 / 7, `a_[1,3,2]` = 11, `rows_[2,1]` = 4,
    `group_[1]` = 2, `yes_[2]` = 0, `frame_[1,2]` = 3, limit_ = -Inf
  )
  expect_identical(unclass(fit$draws)[1, names(expected)], expected)
})

test_that("set.seed repeats a run, and both layouts hold the same draws", {
  first <- withr::with_seed(1, fit_normal(draws = 5))
  expect_equal(withr::with_seed(1, fit_normal(draws = 5, layout = "sample"))$draws, first$draws)
  expect_false(identical(withr::with_seed(2, fit_normal(draws = 5))$draws, first$draws))
})

test_that("a fit is saved and drawn from, in a folder with spaces", {
  folder <- withr::local_tempdir(pattern = "a b'")
  model <- file.path(folder, "m.stan")
  saved <- file.path(folder, "fit.json")
  writeLines(normal_mean, model)
  progress <- capture_messages(
    fit <- bvi(model, normal_data, draws = 0, save_fit = saved, init = list(mu = 1))
  )
  expect_match(progress, "Fitting", all = FALSE)
  expect_error(summary(fit), "no draws")
  drawn <- bvi_draw(saved, model, normal_data, draws = 7, quiet = TRUE)
  expect_equal(posterior::ndraws(drawn$draws), 7)
})

test_that("group effects are integrated out on request, and polishing mends a fit", {
  code <- "
    data { vector[6] y; }
    parameters { real mu; vector[6] u; }
    model { u ~ normal(mu, 1); y ~ normal(u, 1); }
    generated quantities { real twice = 2 * mu; }
  "
  run <- function(...) bvi(code = code, data = list(y = 1:6), seed = 1, quiet = TRUE, ...)
  marginal <- run(integrate_out = "u", no_generated_quantities = TRUE)
  expect_equal(marginal$diagnostics$route, "integrating out 6 of 7 parameters: u")
  expect_false("twice" %in% colnames(marginal$draws))
  expect_warning(run(covariance = "diagonal", max_components = 1), class = "bvi_verdict_warning")
  expect_silent(polished <- run(covariance = "diagonal", max_components = 1, polish = TRUE))
  # mu's variance is 2 / 6, and mean-field's 1 / 6. Four standard errors, at an ESS of 400.
  expect_lt(abs(sd(polished$draws[, "mu"]) * sqrt(3) - 1), 4 / sqrt(2 * 400))
})

test_that("a fit that is not good warns, with its concerns and advice", {
  code <- "parameters { real x, y; } model { x ~ std_normal(); y ~ normal(x, 0.2); }"
  warned <- expect_warning(
    fit <- bvi(code = code, covariance = "diagonal", max_components = 1, seed = 1, quiet = TRUE),
    "Why it is not good:\n  - .*What to try:.*`polish = TRUE`",
    class = "bvi_verdict_warning"
  )
  expect_true(verdict(fit) %in% c("rough", "poor"))
  expect_equal(warned$verdict, verdict(fit))
  expect_true(all(paste("  -", fit$concerns) %in% fit$log))
})

test_that("a fit and its later draws are corrected by default, unless `polish` is FALSE", {
  # No small mixture of Gaussians comes near so many skewed parameters.
  code <- "parameters { vector<lower=0>[80] x; } model { x ~ exponential(1); }"
  saved <- withr::local_tempfile(fileext = ".json")
  expect_silent(fit <- bvi(code = code, seed = 1, save_fit = saved, quiet = TRUE))
  expect_output(print(fit), "verdict: good\nCorrection: exact chains")
  # Four standard errors of the mean of 80 parameters, at an ESS of 400.
  expect_lt(abs(mean(summary(fit)$mean) - 1), 4 / sqrt(80 * 400))

  draw <- function(...) bvi_draw(saved, code = code, seed = 1, quiet = TRUE, ...)
  expect_equal(draw()$draws, fit$draws)
  expect_warning(alone <- draw(polish = FALSE), class = "bvi_verdict_warning")
  expect_equal(alone$correction, "none")
})

test_that("the command's errors and warnings become R's", {
  expect_error(fit_normal(max_second = 1), "`max_second`", class = "bvi_command_error")
  gap <- list(N = 2, y = c(1, NA))
  expect_error(bvi(code = normal_mean, data = gap, quiet = TRUE), "^In `data`, `y\\[2\\]` is NA")
  expect_error(fit_normal(polish = TRUE, resample = TRUE), "`polish` cannot be .* `resample`")
  expect_error(bvi("absent.stan", quiet = TRUE), "absent.stan")
  expect_error(bvi(code = normal_mean, data = list(1, 2)), "has a name")
  expect_error(bvi(), "either `model`")
  expect_warning(fit_normal(sig_figs = 1, seed = 1), "`sig_figs = ")
})
