# The command's flags for a named list: `max_seconds = 5` is `--max-seconds=5`. Nothing here lists
# the flags, so the command alone decides which exist.
as_flags <- function(arguments) {
  if (length(arguments) && !all(nzchar(names2(arguments)))) {
    fail("Every argument for the command needs a name, as in `max_seconds = 10`.")
  }
  as.character(unlist(Map(as_flag, names(arguments), arguments), use.names = FALSE))
}

as_flag <- function(name, value) {
  if (is.null(value)) {
    return(NULL)
  }
  if (!is.atomic(value) || anyNA(value)) {
    fail("`", name, "` must be text, a number, TRUE or FALSE.")
  }
  if (name == "polish" && isFALSE(value)) {
    return("--no-polish")
  }
  plain_flag(name, if (name == "integrate_out") integrated(value) else value)
}

integrated <- function(value) {
  if (isTRUE(value)) "auto" else if (isFALSE(value)) "none" else paste(value, collapse = ",")
}

plain_flag <- function(name, value) {
  flag <- paste0("--", gsub("_", "-", name))
  if (is.logical(value)) {
    return(if (isTRUE(value)) flag)
  }
  text <- if (is.numeric(value)) sprintf("%.17g", value) else path.expand(as.character(value))
  sprintf("%s=%s", flag, text)
}

# Rewrites the flags in the command's messages as R's arguments. Quoted commands are left alone.
in_r_terms <- function(text) {
  choices <- "auto|none|dense|low-rank|diagonal|boost|paper|stanli|bridgestan|sample|variational"
  rewrites <- list(
    c("(--(?:polish|resample|offline|no-generated-quantities))(?![\\w-])", "`\\1 = TRUE`"),
    c(paste0("(?<![\\w-])--([a-z-]+) (", choices, ")\\b"), "`--\\1 = \"\\2\"`"),
    c("(?<![\\w-])--([a-z-]+) (\\d+(?:\\.\\d+)?)\\b", "`--\\1 = \\2`"),
    c("'(--[a-z-]+)(?: <[^>]*>)?'", "`\\1`"),
    c("(?<![\\w-])(--[a-z][a-z-]*)", "`\\1`")
  )
  for (rewrite in rewrites) {
    text <- gsub(paste0("`[^`]*`(*SKIP)(*FAIL)|", rewrite[1]), rewrite[2], text, perl = TRUE)
  }
  flags <- gregexpr("(?<=`)--[a-z-]+", text, perl = TRUE)
  regmatches(text, flags) <- lapply(regmatches(text, flags), function(flag) {
    gsub("-", "_", substring(flag, 3))
  })
  text
}
