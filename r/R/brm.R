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
    model <- do.call(brms::brm, c(alist(formula, data), given, arguments$model, build_only))
    attr(model$data, "data_name") <- data_name
    model
  })
}

update.bvi_brmsfit <- function(object, formula. = NULL, # nolint: object_name_linter.
                               newdata = NULL, recompile = NULL, ...) {
  need_brms()
  arguments <- sort_arguments(list(...))
  data_name <- attr(object$data, "data_name")
  if (!is.null(newdata)) {
    data_name <- short_name(substitute(newdata))
  }
  # The earlier flags hold, but for the seed, as in brms, and for the earlier run's own files.
  dropped <- c(names(arguments$flags), "seed", "output", "report", "save_fit", "resume")
  arguments$flags <- c(arguments$flags, object$bvi$flags[!names(object$bvi$flags) %in% dropped])
  fit_brms(arguments, function() {
    class(object) <- "brmsfit"
    object$algorithm <- build_only$algorithm
    changes <- c(alist(object, formula., newdata), recompile = TRUE, arguments$model, build_only)
    model <- do.call(stats::update, changes)
    attr(model$data, "data_name") <- data_name
    model
  })
}

# Fits the model that `build` returns, unless the argument `file` holds a fit to use.
fit_brms <- function(arguments, build) {
  run <- arguments$run
  flags <- arguments$flags
  flags$draws <- flags[["draws"]] %||% 4000
  file <- if (!is.null(run[["file"]])) paste0(sub("\\.rds$", "", run[["file"]]), ".rds")
  refit <- run[["file_refit"]] %||% getOption("brms.file_refit", "never")
  refit <- match.arg(refit, c("never", "on_change", "always"))
  fit <- if (refit != "always") stored_fit(file)
  if (is.null(fit) || refit == "on_change") {
    model <- build()
    if (isTRUE(run[["empty"]]) || isTRUE(run[["chains"]] == 0)) {
      return(model)
    }
    if (is.null(fit) || has_changed(fit, model, flags)) {
      fit <- fill(model, flags, brms_show(run), rename = !isFALSE(run[["rename"]]))
      fit$file <- file
      if (!is.null(file)) {
        saveRDS(fit, file, compress = run[["file_compress"]] %||% TRUE)
      }
    }
  }
  warn_unless_good(fit$bvi)
  fit
}

fill <- function(model, flags, show, rename) {
  if (!isTRUE(flags$draws > 0)) {
    fail("`draws` must be a positive number.")
  }
  if (isTRUE(flags[["no_generated_quantities"]])) {
    fail("brms needs its generated quantities: the intercepts and correlations are among them.")
  }
  class(model) <- "brmsfit"
  code <- current_syntax(as.character(brms::stancode(model)))
  # brms exports no way to learn which variables `save_pars` leaves out.
  exclude <- utils::getFromNamespace("exclude_pars", "brms")(model)
  run <- run_model(NULL, code, unclass(brms::standata(model)), flags, show, exclude = exclude)
  keys <- run$assessment$diagnostics
  model$fit <- as_stanfit(run$draws, keys$algorithm, keys$seed)
  model$criteria <- list()
  if (rename) {
    model <- brms::rename_pars(model)
  }
  # brms knows no such algorithm, so its own update() stops rather than run ADVI.
  model$algorithm <- "bvi-stan"
  # Reading a saved fit loads the namespaces that it holds, and so registers our methods.
  model$bvi <- c(run$assessment, list(flags = flags, namespace = topenv()))
  class(model) <- c("bvi_brmsfit", "brmsfit")
  model
}

stored_fit <- function(file) {
  if (is.null(file) || !file.exists(file)) {
    return(NULL)
  }
  fit <- readRDS(file)
  if (!inherits(fit, "bvi_brmsfit")) {
    fail(file, " holds no fit of bvistan's. Give another `file`, or `file_refit = \"always\"`.")
  }
  fit$file <- file
  fit
}

has_changed <- function(fit, model, flags) {
  settings <- function(x) x[sort(setdiff(names(x), "threads"))]
  !isTRUE(all.equal(settings(fit$bvi$flags), settings(flags))) ||
    brms::brmsfit_needs_refit(
      fit, brms::standata(model), brms::stancode(model),
      data = model$data, silent = TRUE
    )
}

summary.bvi_brmsfit <- function(object, ...) {
  summary <- NextMethod()
  summary$bvi <- object$bvi[c("verdict", "concerns", "advice")]
  class(summary) <- c("bvi_brmssummary", class(summary))
  summary
}

print.bvi_brmssummary <- function(x, ...) {
  NextMethod()
  cat("Rhat and ESS cannot tell whether these draws are right; the verdict judges that.\n\n")
  cat(verdict_text(x$bvi), "\n", sep = "")
  invisible(x)
}

need_brms <- function() {
  if (!requireNamespace("brms", quietly = TRUE)) {
    fail("This needs the package brms: install.packages(\"brms\").")
  }
}

short_name <- function(expression) {
  substr(deparse(expression, nlines = 1), 1, 50)
}
