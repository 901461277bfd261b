# Where a method for a brmsfit must differ from brms's own.
# nolint start: object_name_linter, object_length_linter.

summary.bvi_brmsfit <- function(object, ...) {
  summary <- NextMethod()
  if (length(object$fit@sim)) {
    summary$bvi <- object$bvi[intersect(judgement_fields, names(object$bvi))]
    class(summary) <- c("bvi_brmssummary", class(summary))
  }
  summary
}

print.bvi_brmssummary <- function(x, ...) {
  NextMethod()
  cat("Rhat and ESS cannot tell whether these draws are right; the verdict judges that.\n\n")
  cat(verdict_text(x$bvi), "\n", sep = "")
  invisible(x)
}

# All of brms's predictions read new data through one of these two.
prepare_predictions.bvi_brmsfit <- function(x, newdata = NULL, ...) {
  refuse_long_integers(newdata, names(x$data))
  brms::prepare_predictions(as_theirs(x), newdata = unpacked(newdata), ...)
}

standata.bvi_brmsfit <- function(object, newdata = NULL, ...) {
  refuse_long_integers(newdata, names(object$data))
  brms::standata(as_theirs(object), newdata = unpacked(newdata), ...)
}

# brms names a fit by what its caller wrote, which here would be `x`.
loo.bvi_brmsfit <- function(x, ..., model_names = NULL) {
  model_names <- model_names %||% fit_names(substitute(list(x, ...)), list(x, ...), "brmsfit")
  theirs <- brms_method("loo")
  withCallingHandlers(theirs(x, ..., model_names = model_names), warning = function(warning) {
    text <- conditionMessage(warning)
    if (grepl("'moment_match = TRUE'", text, fixed = TRUE)) {
      found <- sub("\\. [^.]*'moment_match = TRUE'.*", ".", text)
      warning(found, " Set `reloo = TRUE`, which refits without each of them.", call. = FALSE)
      invokeRestart("muffleWarning")
    }
  })
}

# Moment matching approximates these refits, and needs a model that rstan has compiled.
loo_moment_match.bvi_brmsfit <- function(x, ..., max_iters, split, cov, recompile) {
  message("bvistan cannot match moments, so it refits the model instead, as `reloo = TRUE` does.")
  brms::reloo(x, ...)
}

reloo.bvi_brmsfit <- function(x, ...) {
  with_refits(brms_method("reloo")(first_data_set(x), ...))
}

kfold.bvi_brmsfit <- function(x, ..., model_names = NULL) {
  model_names <- model_names %||% fit_names(substitute(list(x, ...)), list(x, ...), "brmsfit")
  with_refits(brms_method("kfold")(first_data_set(x), ..., model_names = model_names))
}

nuts_params.bvi_brmsfit <- function(object, ...) {
  unavailable(
    "A fit from bvistan keeps no record of NUTS's steps, so it has no nuts_params(). ",
    "bvistan::verdict(fit) judges the draws, and fit$bvi$diagnostics holds the evidence."
  )
}

launch_shinystan.bvi_brmsfit <- function(object, ...) {
  unavailable(
    "shinystan diagnoses Stan's own algorithms, and cannot open a fit from bvistan. To browse the ",
    "draws alone, use shinystan::launch_shinystan(shinystan::as.shinystan(as.array(fit)))."
  )
}

# nolint end

# Some of brms's methods use match.call(), which fails under NextMethod() if the caller had `...`.
brms_method <- function(generic) {
  utils::getS3method(generic, "brmsfit", envir = asNamespace("brms"))
}

as_theirs <- function(fit) {
  structure(fit, class = setdiff(class(fit), "bvi_brmsfit"))
}

unavailable <- function(...) {
  fail(..., class = "bvi_unavailable")
}

# brms hides the warnings of the refits in cross-validation, but other conditions pass. Each gets a
# name of its own, since the package future, in which the refits run, may signal it a second time.
tell_of_fit <- function(verdict) {
  told <- list(message = "", call = NULL, verdict = verdict, id = tempfile())
  signalCondition(structure(told, class = c("bvi_verdict", "condition")))
}

with_refits <- function(code) {
  found <- character()
  result <- withCallingHandlers(code, bvi_verdict = function(told) found[told$id] <<- told$verdict)
  if (any(found != "good")) {
    warn_unless_good(list(
      verdict = worst(found),
      concerns = sprintf("%d of the %d refits are not good.", sum(found != "good"), length(found))
    ))
  }
  result
}
