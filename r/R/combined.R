# brms::combine_models() keeps the chains of every fit, and all else from the first. So each chain
# carries its own judgement, and `fit$bvi` is worked out from those.

# What a chain keeps of an assessment.
judgement_fields <- c("verdict", "concerns", "advice", "correction")

`$.bvi_brmsfit` <- function(x, name) { # nolint: object_name_linter.
  if (name == "bvi") combined_assessment(x) else .subset2(x, name, exact = FALSE)
}

`[[.bvi_brmsfit` <- function(x, i, ...) { # nolint: object_name_linter.
  if (identical(i, "bvi")) combined_assessment(x) else NextMethod()
}

combined_assessment <- function(fit) {
  assessment <- .subset2(fit, "bvi")
  stanfit <- .subset2(fit, "fit")
  chains <- if (isS4(stanfit)) stanfit@stan_args
  ours <- which(vapply(chains, function(chain) identical(chain[["method"]], "bvi-stan"), TRUE))
  if (length(chains) < 2 || !length(ours)) {
    return(assessment)
  }
  # A fit from an earlier release has its judgement only in `bvi`.
  parts <- lapply(ours, function(i) {
    chains[[i]][["bvi"]] %||% (if (i == 1) assessment) %||% list(verdict = "unknown")
  })
  field <- function(name) unlist(lapply(parts, `[[`, name))
  concerns <- Map(function(i, part) sprintf("Fit %d: %s", i, part$concerns), ours, parts)
  assessment[judgement_fields] <- list(
    worst(field("verdict")),
    as.character(unlist(concerns)),
    as.character(unique(field("advice"))),
    unique(field("correction")) %||% NA_character_
  )
  assessment
}
