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
  value <- unclassed(name, value)
  if (!is.atomic(value) || is.object(value) || anyNA(value)) {
    fail("`", name, "` must be text, a number, TRUE or FALSE.")
  }
  switch(name,
    polish = polish_flag(value),
    integrate_out = plain_flag(name, integrated(value)),
    plain_flag(name, value)
  )
}

polish_flag <- function(value) {
  if (!isTRUE(value) && !isFALSE(value)) {
    fail("`polish` must be TRUE, FALSE, or NULL to correct a fit only if it needs it.")
  }
  if (value) "--polish" else "--no-polish"
}

# A classed value by its meaning. A time other than a limit in seconds is left to be refused.
unclassed <- function(name, value) {
  if (inherits(value, "difftime") && name == "max_seconds") {
    return(as.numeric(value, units = "secs"))
  }
  if (!is.object(value) || !is.atomic(value) || is_any(value, time_classes)) {
    return(value)
  }
  load_reader(value)
  # A seed may have more digits than a double holds.
  if (is.factor(value) || is_packed(value)) as.character(value) else as.vector(unclass(value))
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
