# The marginal likelihood that a fit has already estimated, in the shapes of the package
# bridgesampling. brms's bayes_factor() and post_prob() call bridge_sampler() on each fit.
# nolint start: object_name_linter, object_length_linter.

bridge_sampler.bvi_fit <- function(samples, ...) {
  as_bridge(samples$diagnostics)
}

bridge_sampler.bvi_brmsfit <- function(samples, ...) {
  bridge <- as_bridge(first_data_set(samples)$bvi$diagnostics)
  flat <- flat_priors(samples$prior)
  if (length(flat)) {
    warn_of_evidence(
      "The prior is flat for ", paste(flat, collapse = ", "), ", so the marginal likelihood has ",
      "an arbitrary factor. Set proper priors before you compare models by it."
    )
  }
  if (grepl("_lup[dm]f\\(", brms::stancode(samples))) {
    warn_of_evidence(
      "With `normalize = FALSE`, brms leaves out constants that the marginal likelihood needs. ",
      "Fit again with `normalize = TRUE`."
    )
  }
  bridge
}

bayes_factor.bvi_fit <- function(x1, x2, log = FALSE, ...) {
  factor <- bridgesampling::bayes_factor(bridge_of(x1), bridge_of(x2, ...), log = log)
  structure(factor, model_names = c(short_name(substitute(x1)), short_name(substitute(x2))))
}

post_prob.bvi_fit <- function(x, ..., prior_prob = NULL, model_names = NULL) {
  classes <- c("bvi_fit", "brmsfit", "bridge")
  model_names <- model_names %||% fit_names(substitute(list(x, ...)), list(x, ...), classes)
  bridges <- lapply(Filter(function(fit) inherits(fit, classes), list(x, ...)), bridge_of)
  settings <- list(prior_prob = prior_prob, model_names = model_names)
  do.call(bridgesampling::post_prob, c(unname(bridges), settings))
}

# The standard error of a logarithm is, to first order, the coefficient of variation.
error_measures.bvi_bridge <- function(bridge_object, ...) {
  se <- bridge_object$se
  list(re2 = se^2, cv = se, percentage = paste0(signif(100 * se, 2), "%"))
}

# nolint end

print.bvi_bridge <- function(x, ...) {
  figures <- sprintf("%.3f (se %.2g)", x$logml, x$se)
  cat("bvi-stan's estimate of the log marginal likelihood: ", figures, "\n", sep = "")
  if (!x$reliable) {
    cat("It is not reliable.\n")
  }
  invisible(x)
}

summary.bvi_bridge <- function(object, ...) {
  errors <- error_measures.bvi_bridge(object)
  data.frame(
    Logml_Estimate = object$logml, Relative_Mean_Squared_Error = errors$re2,
    Coefficient_of_Variation = errors$cv, Percentage_Error = errors$percentage,
    Method = object$method, Repetitions = 1, Reliable = object$reliable
  )
}

as_bridge <- function(keys) {
  # Text such as "nan" is not read as a number.
  number <- function(name) suppressWarnings(as.numeric(keys[[name]] %||% NA))
  if (is.null(keys[["log_marginal_likelihood"]])) {
    fail("This has no marginal likelihood, since its fit was not run to an end. Fit it again.")
  }
  # A fit from an earlier release has no such key, and its figure was never checked.
  reliable <- isTRUE(number("log_marginal_likelihood_reliable") == 1)
  if (isTRUE(number("constants_dropped") == 1)) {
    warn_of_evidence(
      "This fit's marginal likelihood lacks the constants that `~` drops, which differ between ",
      "models. Write the program with `target +=`, or use `engine = \"bridgestan\"`."
    )
  } else if (!reliable) {
    warn_of_evidence(
      "This fit's marginal likelihood is not reliable: its error may be far larger than its ",
      "standard error. Fit again with `polish = TRUE`, whose chains measure it by bridge ",
      "sampling, or compare the models by loo()."
    )
  }
  bridge <- list(
    logml = number("log_marginal_likelihood"), niter = NA_integer_, method = "bvi-stan",
    se = number("log_marginal_likelihood_se"), reliable = reliable
  )
  structure(bridge, class = c("bvi_bridge", "bridge"))
}

bridge_of <- function(fit, ...) {
  if (inherits(fit, c("bridge", "bridge_list"))) fit else bridgesampling::bridge_sampler(fit, ...)
}

warn_of_evidence <- function(...) {
  warning(warningCondition(paste0(...), class = "bvi_evidence_warning"))
}

# The parameters in brms's table of priors whose prior does not integrate to 1 because it is flat.
# A row with no prior takes that of any row that covers it: one of its class that leaves its group,
# coefficient or response open.
flat_priors <- function(prior) {
  covers <- TRUE
  for (field in c("class", "dpar", "nlpar", "resp", "group", "coef")) {
    open <- field %in% c("resp", "group", "coef") & !nzchar(prior[[field]])
    covers <- covers & (outer(prior[[field]], prior[[field]], "==") | open)
  }
  width <- suppressWarnings(as.numeric(prior$ub) - as.numeric(prior$lb))
  is_proper <- nzchar(prior$prior) | width %in% 1
  is_parameter <- rowSums(covers) == 1
  flat <- which(is_parameter & colSums(covers & is_proper) == 0)
  vapply(flat, function(row) {
    fields <- c("class", "resp", "dpar", "nlpar", "group", "coef")
    words <- vapply(fields, function(field) prior[[field]][row], "")
    paste(words[nzchar(words)], collapse = "_")
  }, "")
}
