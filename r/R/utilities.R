fail <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "bvi_error")))
}

names2 <- function(x) {
  names(x) %||% character(length(x))
}

`%||%` <- function(x, default) if (is.null(x)) default else x # nolint: object_name_linter.

# What the caller wrote for those of `arguments` that are of one of the `classes`. `call` is
# `substitute(list(...))`.
fit_names <- function(call, arguments, classes) {
  written <- vapply(as.list(call)[-1], short_name, "", USE.NAMES = FALSE)
  given <- names2(arguments)
  ifelse(nzchar(given), given, written)[vapply(arguments, inherits, TRUE, classes)]
}
