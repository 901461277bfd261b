fail <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "bvi_error")))
}

names2 <- function(x) {
  names(x) %||% character(length(x))
}

`%||%` <- function(x, default) if (is.null(x)) default else x # nolint: object_name_linter.
