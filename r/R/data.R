# Writes `values` as an R dump. Unlike JSON, a dump need not say whether a single number is a scalar
# or a vector of size 1, nor whether a list is a tuple or an array, which R cannot know. With
# `stack`, for a model whose declarations the command cannot read, like arrays in a list become one.
#
# A value that Stan cannot take is written as text, which the command refuses only if the program
# declares it. The result holds the reasons, by name.
write_dump <- function(values, file, what, stack = FALSE) {
  if (!is.list(values) || !all(nzchar(names2(values)))) {
    fail("`", what, "` must be a list in which every element has a name, or the path of a file.")
  }
  # No Stan variable has any other kind of name.
  values <- as.list(values)[grepl("^[A-Za-z][A-Za-z0-9_]*$", names2(values))]
  values <- values[!vapply(values, is.null, TRUE)]
  plain <- lapply(values, function(x) tryCatch(plain_value(x), bvi_refusal = identity))
  refused <- vapply(plain, inherits, TRUE, "bvi_refusal")
  text <- rep("\"text\"", length(plain))
  text[!refused] <- vapply(plain[!refused], dumped, "", stack)
  writeLines(sprintf("%s <- %s", names(values), text), file)
  vapply(plain[refused], conditionMessage, "")
}

dumped <- function(value, stack) {
  if (!length(unlist(value))) {
    return("numeric(0)")
  }
  if (!is.list(value)) {
    return(dumped_numbers(value))
  }
  shapes <- unique(lapply(value, function(x) dim(x) %||% length(x)))
  if (stack && length(shapes) == 1 && !any(vapply(value, is.list, TRUE))) {
    shape <- if (!identical(shapes[[1]], 1L)) shapes[[1]]
    return(dumped_numbers(array(do.call(rbind, lapply(value, as.vector)), c(length(value), shape))))
  }
  paste0("list(", paste(vapply(value, dumped, "", stack), collapse = ", "), ")")
}

dumped_numbers <- function(value) {
  text <- if (is.complex(value)) {
    sprintf("%.17g%+.17gi", Re(value), Im(value))
  } else {
    sprintf("%.17g", as.double(value))
  }
  if (length(text) > 1 || length(dim(value)) > 1) {
    text <- paste0("c(", paste(text, collapse = ","), ")")
  }
  if (length(dim(value)) > 1) {
    text <- paste0("structure(", text, ", dim = c(", paste(dim(value), collapse = ","), "))")
  }
  text
}
