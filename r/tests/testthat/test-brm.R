skip_without_command()
skip_if_not_installed("brms")
skip_if_not_installed("lme4")

sleep <- lme4::sleepstudy
multilevel <- brm(Reaction ~ Days + (Days | Subject), sleep, seed = 1, draws = 1000, silent = 2)
line <- brm(Reaction ~ Days, sleep, seed = 1, chains = 2, iter = 1000, refresh = 0, sig_figs = 9)

test_that("a regression agrees with least squares", {
  exact <- summary(lm(Reaction ~ Days, sleep))$coefficients["Days", ]
  found <- brms::fixef(line)["Days", ]
  expect_equal(brms::ndraws(line), 1000)
  # The slope's prior is flat. Four standard errors of a mean and of an sd.
  expect_lt(abs(found[["Estimate"]] - exact[[1]]) / exact[[2]], 4 / sqrt(1000))
  expect_lt(abs(found[["Est.Error"]] / exact[[2]] - 1), 4 / sqrt(2 * 1000))
})

test_that("group effects carry their own subjects' names", {
  ours <- brms::ranef(multilevel)$Subject
  theirs <- as.matrix(lme4::ranef(lme4::lmer(Reaction ~ Days + (Days | Subject), sleep))$Subject)
  # lme4 fixes the scales at their estimates, so the two agree only roughly.
  expect_lt(max(abs(ours[rownames(theirs), "Estimate", ] - theirs) / ours[, "Est.Error", ]), 0.5)
  expect_false(any(grepl("^(z|L|Cor|r)_1", brms::variables(multilevel))))
})

test_that("brms's methods work, and printing shows the verdict", {
  expect_s3_class(multilevel, "brmsfit")
  expect_output(print(multilevel), "Data: sleep .*cor\\(Intercept,Days\\).*verdict: good")
  expect_equal(dim(brms::posterior_predict(multilevel, ndraws = 5)), c(5, 180))
  expect_s3_class(brms::pp_check(multilevel, ndraws = 5), "ggplot")
  expect_named(brms::conditional_effects(multilevel), "Days")
  # A few points have a high Pareto k under NUTS too.
  compared <- suppressWarnings(brms::loo(multilevel))$estimates - brms::loo(line)$estimates
  expect_gt(compared["elpd_loo", "Estimate"], 50)
})

test_that("update fits with bvi-stan again, and brms's own update refuses", {
  half <- sleep[1:90, ]
  updated <- any_verdict(update(line, . ~ . + I(Days^2), newdata = half, seed = 2, silent = 2))
  expect_s3_class(updated, "bvi_brmsfit")
  expect_equal(rownames(brms::fixef(updated)), c("Intercept", "Days", "IDaysE2"))
  expect_equal(c(nobs(updated), brms::ndraws(updated)), c(90, 1000))
  expect_equal(attr(updated$data, "data_name"), "half")
  expect_equal(updated$bvi$flags$sig_figs, 9)
  expect_error(update(line, algorithm = "meanfield"), "brms::brm")
  expect_error(update(structure(line, class = "brmsfit"), recompile = TRUE), "should be one of")
})

test_that("a fit that is not good warns", {
  expect_warning(
    brm(Reaction ~ Days, sleep, max_seconds = 1e-6, draws = 10, silent = 2),
    "What to try",
    class = "bvi_verdict_warning"
  )
})

test_that("`file` keeps a fit until the model changes", {
  file <- withr::local_tempfile(fileext = ".rds")
  run <- function(formula, ...) {
    any_verdict(brm(formula, sleep, file = file, draws = 50, silent = 2, ...))
  }
  first <- brms::fixef(run(Reaction ~ 1))
  expect_equal(brms::fixef(run(Reaction ~ Days)), first)
  expect_equal(brms::fixef(run(Reaction ~ 1, file_refit = "on_change")), first)
  expect_equal(nrow(brms::fixef(run(Reaction ~ Days, file_refit = "on_change"))), 2)
})

test_that("arguments are sorted between brms and the command", {
  sorted <- sort_arguments(list(
    sample_prior = "yes", control = list(adapt_delta = 0.99), iter = 3000, warmup = 1000, thin = 2,
    cores = 2, init = list(list(sigma = 1), list(sigma = 2)), seed = NA, polish = TRUE
  ))
  expect_equal(sorted$model, list(sample_prior = "yes"))
  expect_equal(sorted$flags, list(polish = TRUE, draws = 4000, threads = 2, init = list(sigma = 1)))
})
