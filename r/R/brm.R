# With these, brms builds a model and its data and neither compiles nor runs it.
build_only <- list(
  empty = TRUE, algorithm = "meanfield", backend = "rstan", threads = NULL, opencl = NULL
)

brm <- function(formula, data, family, prior = NULL, ...) {
  need_brms()
  arguments <- sort_arguments(list(...))
  data_name <- short_name(substitute(data))
  given <- list(prior = prior)
  if (!missing(family)) {
    given$family <- family
  }
  fit_brms(arguments, function() {
    if (brms::is.brmsfit(arguments$run[["fit"]])) {
      return(arguments$run[["fit"]])
    }
    build_model(data, data_name, c(given, arguments$model), function(data, ...) {
      brms::brm(formula, data, ...)
    })
  })
}

update.bvi_brmsfit <- function(object, formula. = NULL, # nolint: object_name_linter.
                               newdata = NULL, recompile = NULL, ...) {
  need_brms()
  arguments <- sort_arguments(list(...), earlier = object$bvi)
  data_name <- attr(object$data, "data_name")
  if (!is.null(newdata)) {
    data_name <- short_name(substitute(newdata))
  }
  if (inherits(object, "brmsfit_multiple")) {
    return(update_multiple(object, formula., newdata, data_name, arguments))
  }
  fit_brms(arguments, function() rebuild(object, formula., newdata, data_name, arguments$model))
}

# Has `builder`, a function of brms, make a model of `data` and the other `arguments`.
build_model <- function(data, data_name, arguments, builder) {
  if (!is.null(arguments[["data2"]])) {
    arguments$data2 <- unpacked(arguments$data2)
  }
  model <- do.call(builder, c(alist(unpacked(data)), arguments, build_only))
  refuse_long_integers(data, names(model$data))
  attr(model$data, "data_name") <- data_name
  model
}

rebuild <- function(object, formula, data, data_name, arguments) {
  class(object) <- "brmsfit"
  object$algorithm <- build_only$algorithm
  build_model(data, data_name, arguments, function(newdata, ...) {
    stats::update(object, formula, newdata, recompile = TRUE, ...)
  })
}

# Fits the model that `build` returns, unless the argument `file` holds a fit to use.
fit_brms <- function(arguments, build) {
  run <- arguments$run
  file <- fit_file(run[["file"]])
  refit <- refit_rule(run)
  fit <- if (refit != "always") stored_fit(file)
  if (is.null(fit) || refit == "on_change") {
    model <- build()
    if (isTRUE(run[["empty"]])) {
      return(model)
    }
    arguments$flags <- settled_flags(arguments, model)
    if (wants_no_draws(run)) {
      return(unfitted(model, arguments))
    }
    if (is.null(fit) || has_changed(fit, model, arguments$flags)) {
      fit <- with_file(file, run, fill(model, arguments))
    }
  }
  tell_of_fit(fit$bvi$verdict)
  warn_unless_good(fit$bvi)
  fit
}

fill <- function(model, arguments) {
  flags <- arguments$flags
  if (!isTRUE(flags$draws > 0)) {
    fail("`draws` must be a positive number.")
  }
  if (isTRUE(flags[["no_generated_quantities"]])) {
    fail("brms needs its generated quantities: the intercepts and correlations are among them.")
  }
  flags$threads <- flags[["threads"]] %||% optional_threads()
  class(model) <- "brmsfit"
  code <- as.character(brms::stancode(model))
  # brms exports no way to learn which variables `save_pars` leaves out.
  exclude <- utils::getFromNamespace("exclude_pars", "brms")(model)
  show <- brms_show(arguments$run)
  run <- run_model(NULL, current_syntax(code), stan_data(model), flags, show, exclude = exclude)
  model$fit <- as_stanfit(run$draws, run$assessment, code)
  model$criteria <- list()
  if (!isFALSE(arguments$run[["rename"]])) {
    model <- brms::rename_pars(model)
  }
  as_ours(model, run$assessment, arguments)
}

# brms reads a date as lm() does, by its number, but may leave the class on.
stan_data <- function(model) {
  lapply(unclass(brms::standata(model)), function(x) {
    if (is_any(x, c("Date", "POSIXct", "difftime"))) unclass(x) else x
  })
}

# A model with no draws, which update() can fit.
unfitted <- function(model, arguments) {
  class(model) <- "brmsfit"
  model$fit <- new_stanfit(as.character(brms::stancode(model)), mode = 2L)
  model$criteria <- list()
  as_ours(model, list(verdict = "unknown", correction = NA_character_), arguments)
}

as_ours <- function(model, assessment, arguments) {
  # brms knows no such algorithm, so its own update() stops rather than run ADVI.
  model$algorithm <- "bvi-stan"
  # Reading a saved fit loads the namespaces that it holds, and so registers our methods.
  model$bvi <- c(assessment, arguments[c("flags", "sampler")], list(namespace = topenv()))
  class(model) <- c("bvi_brmsfit", "brmsfit")
  model
}

need_brms <- function() {
  if (!requireNamespace("brms", quietly = TRUE)) {
    fail("This needs the package brms: install.packages(\"brms\").")
  }
}

short_name <- function(expression) {
  substr(deparse(expression, nlines = 1), 1, 50)
}
