# `Rscript estimates.R MODELS NAME PACKAGE` fits one of the `models` of the file MODELS with lme4,
# glmmTMB or bam, at its defaults. It prints the time of that call and the estimates, as JSON.
arguments <- commandArgs(trailingOnly = TRUE)
source(arguments[1])
model <- models[[arguments[2]]]
package <- arguments[3]
formula <- model[[1]]
rows <- model[[2]]
family <- sub("bernoulli", "binomial", model$family)
invisible(loadNamespace(if (package == "bam") "mgcv" else package))

# `covariances` and `effects` have an entry for each grouping factor.
grouped <- function(covariances, effects) {
  describe <- function(name) {
    covariance <- covariances[[name]]
    list(
      levels = nrow(effects[[name]]),
      sds = I(sqrt(unname(diag(covariance)))),
      correlations = I(cov2cor(covariance)[upper.tri(covariance)])
    )
  }
  lapply(names(covariances), describe)
}

if (package == "lme4") {
  time <- system.time(
    fit <- switch(family,
      gaussian = lme4::lmer(formula, rows),
      lme4::glmer(formula, rows, family)
    )
  )
  found <- list(fixed = lme4::fixef(fit), groups = grouped(lme4::VarCorr(fit), lme4::ranef(fit)))
} else if (package == "glmmTMB") {
  time <- system.time(fit <- glmmTMB::glmmTMB(formula, rows, family))
  found <- list(
    fixed = glmmTMB::fixef(fit)$cond,
    groups = grouped(glmmTMB::VarCorr(fit)$cond, glmmTMB::ranef(fit, condVar = FALSE)$cond)
  )
} else {
  # mgcv writes the one random intercept as a last smooth.
  group <- all.vars(lme4::findbars(formula)[[1]])
  rows[[group]] <- factor(rows[[group]])
  formula <- update(lme4::nobars(formula), sprintf(". ~ . + s(%s, bs = 're')", group))
  time <- system.time(fit <- mgcv::bam(formula, family, rows))
  terms <- predict(fit, head(rows, 20), type = "terms")
  sd <- sqrt(fit$sig2 / unname(tail(fit$sp, 1)))
  found <- list(
    fixed = coef(fit)[1],
    groups = list(list(levels = nlevels(rows[[group]]), sds = I(sd), correlations = list())),
    smooths = unname(rowSums(terms[, -ncol(terms)]))
  )
}

found$fixed <- I(unname(found$fixed))
if (family == "gaussian") {
  found$sigma <- sigma(fit)
}
report <- list(
  wall_seconds = time[["elapsed"]],
  cpu_seconds = time[["user.self"]] + time[["sys.self"]],
  response_sum = sum(rows[[all.vars(formula)[1]]]),
  estimates = found
)
cat(jsonlite::toJSON(report, auto_unbox = TRUE, digits = NA), "\n")
