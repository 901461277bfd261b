skip_without_command()
skip_if_not_installed("brms")

y <- normal_data$y
both <- brm_normal(list(y, y + 3), draws = 1000, fit_with = brm_multiple)

test_that("brm_multiple pools the posteriors of its data sets", {
  expect_s3_class(both, "brmsfit_multiple")
  expect_equal(verdict(both), "good")
  mu <- as.array(both, variable = "b_Intercept")[, , 1]
  # The precision is 8 + 1 / 4. Four standard errors of a mean, and of a correlation.
  expect_lt(max(abs(colMeans(mu) - c(sum(y), sum(y + 3)) / 8.25)) * sqrt(8.25), 4 / sqrt(1000))
  expect_lt(abs(cor(mu)[1, 2]), 4 / sqrt(1000))
  expect_error(update(both), "`newdata`")
  expect_error(brm_multiple(y ~ 1, data.frame(y = y)), "list of data frames")
  expect_error(brm_normal(list(y), save_fit = "f.json", fit_with = brm_multiple), "`save_fit`")
})

test_that("such a fit is updated with mice's imputations", {
  skip_if_not_installed("mice")
  gap <- data.frame(y = c(NA, y[-1]), s = c(1, 2))
  imputed <- mice::mice(gap, m = 2, printFlag = FALSE, seed = 1)
  fits <- update(both, newdata = imputed, combine = FALSE, silent = 2)
  expect_equal(vapply(fits, function(fit) fit$data$y[1], 0), unname(unlist(imputed$imp$y)))
  expect_equal(brms::ndraws(fits[[2]]), 1000)
})

test_that("a combined fit has its worst verdict, in either order", {
  good <- brm_normal(y, draws = 1000)
  bad <- any_verdict(brm_normal(y, draws = 1000, max_seconds = 1e-9, polish = FALSE))
  expect_true(verdict(bad) %in% c("rough", "poor"))
  expect_equal(verdict(brms::combine_models(bad, good)), verdict(bad))
  combined <- brms::combine_models(good, bad, good)
  expect_equal(c(verdict(combined), combined$bvi$verdict), rep(verdict(bad), 2))
  expect_output(print(combined), paste0("verdict: ", verdict(bad), ".*Fit 2: "))
  expect_warning(
    suppressMessages(brms::kfold(bad, K = 2)), "2 of the 2 refits",
    class = "bvi_verdict_warning"
  )
})

test_that("loo advises refits, and makes them in place of moment matching", {
  far <- c(0, 0.5, 4)
  fit <- brm_normal(far, sd = 10)
  ks <- suppressWarnings(brms::loo(fit))$diagnostics$pareto_k
  limit <- mean(sort(ks)[2:3])
  expect_warning(brms::loo(fit, k_threshold = limit), "Found 1 .* 'fit'. Set `reloo = TRUE`")
  told <- capture_messages(mended <- brms::loo(fit, k_threshold = limit, moment_match = TRUE))
  expect_match(told, "refits the model instead", all = FALSE)
  exact <- dnorm(4, 0.5 / 2.01, sqrt(1 + 1 / 2.01), log = TRUE)
  # The log of a mean of 4000 likelihoods, whose relative sd is 3.3.
  expect_lt(abs(mended$pointwise[3, "elpd_loo"] - exact), 4 * 3.3 / sqrt(4000))
  expect_equal(mended$diagnostics$pareto_k[3], 0)
})

test_that("arguments reach loo through another function's dots", {
  found <- lapply(list(brm_normal(y)), brms::loo, save_psis = TRUE)
  expect_s3_class(found[[1]]$psis_object, "psis")
})

test_that("cross-validation of several data sets uses the first", {
  expect_warning(found <- suppressMessages(brms::kfold(both, K = 8, Ksub = array(1))), "first")
  expect_equal(attr(found, "model_name"), "both")
})
