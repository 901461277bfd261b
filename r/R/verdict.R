verdict <- function(fit) {
  if (inherits(fit, "bvi_brmsfit")) {
    return(fit$bvi$verdict)
  }
  if (!inherits(fit, "bvi_fit")) {
    fail("`fit` must come from bvistan's bvi(), bvi_draw() or brm().")
  }
  fit$verdict
}

verdict_text <- function(assessment) {
  section <- function(heading, items) {
    wrapped <- lapply(items, strwrap, initial = "  - ", prefix = "    ")
    if (length(items)) c(heading, unlist(wrapped))
  }
  lines <- c(
    paste0("bvi-stan's verdict: ", assessment$verdict),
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
