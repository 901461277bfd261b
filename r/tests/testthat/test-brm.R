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
  compared <- suppressWarnings(brms::loo(multilevel, line))$loos
  elpd <- vapply(compared, function(one) one$estimates["elpd_loo", "Estimate"], 0)
  expect_lt(elpd[["line"]] - elpd[["multilevel"]], -50)
})

test_that("emmeans gets the draws' own means and intervals", {
  skip_if_not_installed("emmeans")
  found <- summary(emmeans::emmeans(multilevel, "Days", at = list(Days = 3)), point.est = mean)
  draws <- as.data.frame(multilevel)
  at_3 <- draws$b_Intercept + 3 * draws$b_Days
  expect_equal(found$emmean, mean(at_3))
  expect_equal(mean(at_3 >= found$lower.HPD & at_3 <= found$upper.HPD), 0.95, tolerance = 0.005)
})

test_that("what needs NUTS says so", {
  expect_error(brms::nuts_params(line), "verdict", class = "bvi_unavailable")
  expect_error(brms::mcmc_plot(line, type = "nuts_energy"), class = "bvi_unavailable")
  skip_if_not_installed("shinystan")
  expect_error(shinystan::launch_shinystan(line), "as.shinystan", class = "bvi_unavailable")
  expect_s4_class(shinystan::as.shinystan(as.array(line)), "shinystan")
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

test_that("update forgets a start and integrated variables that no longer apply", {
  earlier <- list(flags = list(init = 1, integrate_out = c("z_1", "z_2"), draws = 9, seed = 1))
  flags <- function(model, ...) settled_flags(sort_arguments(list(...), earlier), model)
  expect_equal(flags(multilevel), list(init = 1, integrate_out = "z_1", draws = 9))
  expect_equal(flags(line, init = "random"), list(draws = 9))
  expect_equal(flags(line, integrate_out = "z_1")$integrate_out, "z_1")
})

test_that("the number of draws follows brms's options and an earlier fit", {
  draws <- function(earlier, ...) settled_flags(sort_arguments(list(...), earlier), line)$draws
  withr::local_options(brms.iter = 500)
  expect_equal(c(draws(NULL), draws(NULL, chains = 1), draws(NULL, iter = 100)), c(1000, 250, 200))
  expect_equal(c(draws(line$bvi, iter = 300), draws(line$bvi, chains = 3)), c(300, 1500))
  expect_error(draws(NULL, thin = 0), "`thin` must be")
})

test_that("a model with no chains is fitted by update, from a function of chain_id", {
  started <- NULL
  init <- function(chain_id) list(sigma = started <<- 40 + chain_id)
  waiting <- brm(Reaction ~ Days, sleep, chains = 0, init = init, sig_figs = 9)
  expect_output(print(waiting), "does not contain posterior draws")
  fitted <- update(waiting, chains = 1, seed = 1, silent = 2)
  expect_equal(c(brms::ndraws(fitted), fitted$bvi$flags$sig_figs, started), c(1000, 9, 41))
  # Four standard errors of a difference of two means.
  slopes <- rbind(brms::fixef(fitted)["Days", ], brms::fixef(line)["Days", ])
  expect_lt(abs(diff(slopes[, "Estimate"])) / slopes[1, "Est.Error"], 4 * sqrt(2 / 1000))
})

test_that("`file` is checked before anything is fitted", {
  folder <- withr::local_tempdir()
  never <- function(file) brm(Reaction ~ Days, stop("the data were read"), file = file)
  expect_error(never(file.path(folder, "absent", "fit")), "absent does not exist")
  writeLines("text", file.path(folder, "fit.RDS"))
  expect_error(never(file.path(folder, "fit.RDS")), "fit.RDS holds no fit")
})

test_that("a fit that is not good warns", {
  expect_warning(
    brm(Reaction ~ Days, sleep, max_seconds = 1e-6, polish = FALSE, draws = 10, silent = 2),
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
    cores = 2, init = "random", init_r = 0.5, seed = NA, polish = TRUE
  ))
  expect_equal(sorted$model, list(sample_prior = "yes"))
  expect_equal(sorted$flags, list(polish = TRUE, draws = 4000, threads = 2, init = 0.5))
})
