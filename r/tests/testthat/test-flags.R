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
  expect_error(as_flags(list(polish = "no")), "`polish` must be TRUE")
  expect_error(as_flags(list(3)), "needs a name")
  expect_error(as_flags(list(draws = NA)), "`draws` must be")
})

test_that("classed arguments become flags by their meaning", {
  expect_equal(as_flags(list(max_seconds = as.difftime(2, units = "mins"))), "--max-seconds=120")
  expect_error(as_flags(list(seed = Sys.Date())), "`seed` must be")
  skip_if_not_installed("bit64")
  seed <- "9007199254740993"
  expect_equal(as_flags(list(seed = bit64::as.integer64(seed))), paste0("--seed=", seed))
})

test_that("messages speak of arguments, and leave all other words alone", {
  parts <- list(
    list(text = "Run `pip download x --no-deps`, raise "),
    list(text = "--max-components", setting = "max_components"), list(text = ", or use "),
    list(text = "--polish", setting = "polish", value = TRUE), list(text = " "),
    list(text = "--sig-figs 12", setting = "sig_figs", value = "12"), list(text = " "),
    list(text = "--resume a --b", setting = "resume", value = "a --b")
  )
  line <- jsonlite::toJSON(list(kind = "advice", text = "", parts = parts), auto_unbox = TRUE)
  expect_equal(read_message(line)$in_r, paste(
    "Run `pip download x --no-deps`, raise `max_components`, or use `polish = TRUE`",
    "`sig_figs = 12` `resume = \"a --b\"`"
  ))
  expect_equal(read_message("{ not JSON")$in_r, "{ not JSON")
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
