# From best to worst.
verdicts <- c("good", "rough", "unknown", "poor")
corrections <- c(
  none = "none", weights = "importance weights", drift = "the drift of short exact chains",
  chains = "exact chains"
)

verdict <- function(fit) {
  assessment_of(fit)$verdict
}

worst <- function(found) {
  verdicts[max(match(found, verdicts))]
}

new_assessment <- function(keys, messages) {
  list(
    verdict = keys$verdict,
    concerns = of_kind(messages, "concern"),
    advice = of_kind(messages, "advice"),
    correction = keys[["correction"]],
    diagnostics = keys,
    log = as_log(messages)
  )
}

assessment_of <- function(fit) {
  if (inherits(fit, "bvi_fit")) {
    return(fit)
  }
  assessment <- if (inherits(fit, "brmsfit")) combined_assessment(fit)
  if (is.null(assessment)) {
    fail("`fit` must come from bvistan's bvi(), bvi_draw(), brm() or brm_multiple().")
  }
  assessment
}

verdict_text <- function(assessment) {
  section <- function(heading, items) {
    wrapped <- lapply(items, strwrap, initial = "  - ", prefix = "    ")
    if (length(items)) c(heading, unlist(wrapped))
  }
  made <- corrections[names(corrections) %in% assessment[["correction"]]]
  lines <- c(
    paste0("bvi-stan's verdict: ", assessment$verdict),
    if (length(made)) paste0("Correction: ", paste(made, collapse = ", ")),
    section("Why it is not good:", assessment$concerns),
    section("What to try:", assessment$advice)
  )
  paste(lines, collapse = "\n")
}

warn_unless_good <- function(assessment) {
  if (!identical(assessment$verdict, "good")) {
    warning(warningCondition(
      verdict_text(assessment),
      verdict = assessment$verdict, class = "bvi_verdict_warning"
    ))
  }
}
