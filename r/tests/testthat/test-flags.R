test_that("arguments become flags", {
  arguments <- list(
    draws = 1e6, max_seconds = 0.5, seed = "18446744073709551615", polish = TRUE, resample = FALSE,
    report = NULL, stanc_arg = c("--O1", "--warn-pedantic"), no_generated_quantities = TRUE,
    integrate_out = c("z_1", "z_2")
  )
  expect_equal(as_flags(arguments), c(
    "--draws=1000000", "--max-seconds=0.5", "--seed=18446744073709551615", "--polish",
    "--stanc-arg=--O1", "--stanc-arg=--warn-pedantic", "--no-generated-quantities",
    "--integrate-out=z_1,z_2"
  ))
  switched <- list(integrate_out = FALSE, no_generated_quantities = FALSE, polish = FALSE)
  expect_equal(as_flags(switched), c("--integrate-out=none", "--no-polish"))
  expect_error(as_flags(list(3)), "needs a name")
  expect_error(as_flags(list(draws = NA)), "`draws` must be")
})

test_that("advice speaks of arguments, and leaves quoted commands alone", {
  expect_equal(
    in_r_terms("Raise --max-components above 3, add --polish or use --covariance low-rank."),
    "Raise `max_components` above 3, add `polish = TRUE` or use `covariance = \"low-rank\"`."
  )
  expect_equal(
    in_r_terms("Run `pip download x --no-deps`, or use --sig-figs 12."),
    "Run `pip download x --no-deps`, or use `sig_figs = 12`."
  )
})

test_that("old arrays are rewritten, and current ones are kept", {
  old <- c(
    "int<lower=1> J[N];", "vector[n[1]] z[M, k[2]];", "real s[2] = {a[1], b[2]};",
    "int[] f(data real[,] x, vector y) {", "x[n] = fabs(y[n]);"
  )
  new <- c(
    "array[N] int<lower=1> J;", "array[M, k[2]] vector[n[1]] z;", "array[2] real s = {a[1], b[2]};",
    "array[] int f(data array[,] real x, vector y) {", "x[n] = abs(y[n]);"
  )
  expect_equal(current_syntax(old), new)
  expect_equal(current_syntax(new), new)
})

test_that("a missing command says how to install it", {
  withr::local_envvar(BVI_STAN = file.path(tempdir(), "nothing"))
  expect_error(bvi_command(), "nothing.*cargo install", class = "bvi_missing_command")
})
