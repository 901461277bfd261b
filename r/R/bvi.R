bvi <- function(model = NULL, data = NULL, ..., code = NULL, quiet = FALSE) {
  new_fit(run_model(model, code, data, list(...), if (quiet) "none" else "progress"))
}

bvi_draw <- function(fit, model = NULL, data = NULL, ..., code = NULL, quiet = FALSE) {
  if (!is.character(fit)) {
    fail("`fit` must be the path of a saved fit, which `save_fit = \"fit.json\"` writes.")
  }
  show <- if (quiet) "none" else "progress"
  new_fit(run_model(model, code, data, list(fit = fit, ...), show, subcommand = "draw"))
}

new_fit <- function(run) {
  warn_unless_good(run$assessment)
  draws <- if (nrow(run$draws)) posterior::as_draws_matrix(run$draws)
  structure(c(list(draws = draws), run$assessment), class = "bvi_fit")
}

as_draws.bvi_fit <- function(x, ...) {
  if (is.null(x$draws)) {
    fail("This fit has no draws, since it was run with `draws = 0`.")
  }
  x$draws
}

# R-hat and effective sample sizes are left out: independent draws pass them however wrong they are.
summary.bvi_fit <- function(object, variables = NULL, ...) {
  draws <- as_draws(object)
  measures <- if (...length()) list(...) else as.list(posterior::default_summary_measures())
  draws <- posterior::subset_draws(draws, variable = variables %||% model_columns(draws))
  do.call(posterior::summarise_draws, c(list(draws), measures))
}

print.bvi_fit <- function(x, max_rows = 10, ...) {
  if (!is.null(x$draws)) {
    columns <- model_columns(x$draws)
    # Scalars and short variables first: they are what people read.
    stems <- sub("\\[.*", "", columns)
    shown <- sort(utils::head(order(table(stems)[stems]), max_rows))
    print(as.data.frame(summary(x, columns[shown])), digits = 3, row.names = FALSE)
    cat(sprintf("(%d of %d columns, %d draws)\n\n", length(shown), length(columns), nrow(x$draws)))
  }
  cat(verdict_text(x), "\n", sep = "")
  invisible(x)
}

loo.bvi_fit <- function(x, variable = "log_lik", ...) { # nolint: object_name_linter.
  if (isTRUE(list(...)[["moment_match"]])) {
    unavailable(
      "bvistan cannot match moments. Fit the program again without each observation whose Pareto ",
      "k is high, as `reloo = TRUE` does for a fit from brm()."
    )
  }
  log_lik <- unclass(posterior::subset_draws(as_draws(x), variable = variable))
  # About 1 for independent draws, and less for polished or resampled ones.
  r_eff <- loo::relative_eff(exp(log_lik), chain_id = rep(1, nrow(log_lik)))
  loo::loo(log_lik, r_eff = r_eff, ...)
}
