brm_multiple <- function(formula, data, family, prior = NULL, ...) {
  need_brms()
  arguments <- sort_arguments(list(...))
  data_name <- short_name(substitute(data))
  given <- list(prior = prior)
  if (!missing(family)) {
    given$family <- family
  }
  fit_multiple(data, data_name, arguments, function(data, model) {
    if (brms::is.brmsfit(arguments$run[["fit"]])) {
      return(rebuild(arguments$run[["fit"]], NULL, data, data_name, model))
    }
    build_model(data, data_name, c(given, model), function(data, ...) brms::brm(formula, data, ...))
  })
}

update_multiple <- function(object, formula, newdata, data_name, arguments) {
  if (is.null(newdata)) {
    fail("A fit of several data sets keeps only the first. Give them all again as `newdata`.")
  }
  fit_multiple(newdata, data_name, arguments, function(data, model) {
    rebuild(object, formula, data, data_name, model)
  })
}

# `build` makes a model of one data set and brms's arguments for it.
fit_multiple <- function(data, data_name, arguments, build) {
  run <- arguments$run
  file <- fit_file(run[["file"]])
  combine <- !isFALSE(run[["combine"]])
  check_multiple(arguments, file, combine)
  fit <- if (refit_rule(run) != "always") stored_fit(file)
  if (is.null(fit)) {
    sets <- data_sets(data, arguments$model[["data2"]])
    model <- arguments$model
    model$data2 <- sets$data2[[1]]
    first <- build(sets$data[[1]], model)
    arguments$flags <- settled_flags(arguments, first)
    template <- unfitted(first, arguments)
    if (wants_no_draws(run) || isTRUE(run[["empty"]])) {
      return(as_multiple(template, length(sets$data)))
    }
    if (!combine) {
      fits <- fit_each(template, sets, data_name, arguments)
      lapply(fits, function(fit) warn_unless_good(fit$bvi))
      return(fits)
    }
    fit <- with_file(file, run, combined(fit_each(template, sets, data_name, arguments)))
  }
  warn_unless_good(fit$bvi)
  fit
}

check_multiple <- function(arguments, file, combine) {
  if (!is.null(file) && (!combine || refit_rule(arguments$run) == "on_change")) {
    fail("As in brms, `file` needs `combine = TRUE` and a `file_refit` other than \"on_change\".")
  }
  for (name in intersect(file_flags, names(Filter(Negate(is.null), arguments$flags)))) {
    fail("`", name, "` names the file of one fit. Call brm() on each data set to use it.")
  }
}

data_sets <- function(data, data2) {
  if (inherits(data, "mids")) {
    if (!requireNamespace("mice", quietly = TRUE)) {
      fail("These data need the package mice: install.packages(\"mice\").")
    }
    data <- mice::complete(data, "all")
  }
  is_lists <- function(x) is.list(x) && !is.data.frame(x) && all(vapply(x, is.list, TRUE))
  if (!length(data) || !is_lists(data)) {
    fail("The data must be a list of data frames, or the result of mice::mice().")
  }
  if (!is.null(data2) && !(is_lists(data2) && length(data2) == length(data))) {
    fail("`data2` must be a list with one named list for each of the data sets.")
  }
  list(data = data, data2 = data2)
}

# As in brms, every data set gets the priors of the first, the default ones included.
fit_each <- function(template, sets, data_name, arguments) {
  models <- lapply(seq_along(sets$data), function(i) {
    data2 <- if (!is.null(sets$data2)) list(data2 = sets$data2[[i]])
    rebuild(template, NULL, sets$data[[i]], data_name, data2)
  })
  seed <- arguments$flags[["seed"]]
  lapply(seq_along(models), function(i) {
    if (brms_show(arguments$run) != "none") {
      message("Fitting data set ", i, " of ", length(models))
    }
    # With one seed, the fits would share their Monte Carlo errors.
    arguments$flags$seed <- if (!is.null(seed)) nth_seed(seed, i)
    fill(models[[i]], arguments)
  })
}

# A seed may be text, with more digits than a double holds.
nth_seed <- function(seed, i) {
  if (i == 1) seed else suppressWarnings(as.numeric(seed)) %% 2^52 + i - 1
}

combined <- function(fits) {
  as_multiple(brms::combine_models(mlist = fits, check_data = FALSE), length(fits))
}

as_multiple <- function(fit, count) {
  structure(fit, nimp = count, class = c("bvi_brmsfit", "brmsfit_multiple", "brmsfit"))
}

# For what can use only one data set. brms would drop our class along with its own.
first_data_set <- function(fit) {
  if (inherits(fit, "brmsfit_multiple")) {
    warning("Only the first data set is used, so take the result with caution.", call. = FALSE)
  }
  structure(fit, class = setdiff(class(fit), "brmsfit_multiple"))
}
