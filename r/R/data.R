# A path for `values`: itself if it is one, else an R dump written to `file`. Unlike JSON, a dump
# need not say whether a single number is a scalar or a vector of size 1, which R cannot know.
data_file <- function(values, file, what) {
  if (is.character(values) && length(values) == 1) {
    return(values)
  }
  if (!is.list(values) || !all(nzchar(names2(values)))) {
    fail("`", what, "` must be a list in which every element has a name, or the path of a file.")
  }
  # No Stan variable has any other kind of name.
  values <- as.list(values)[grepl("^[A-Za-z][A-Za-z0-9_]*$", names2(values))]
  values <- values[!vapply(values, is.null, TRUE)]
  writeLines(sprintf("%s <- %s", names(values), vapply(values, dumped, "")), file)
  file
}

dumped <- function(value) {
  if (is.data.frame(value)) {
    numbers <- vapply(value, function(column) is.numeric(column) || is.logical(column), TRUE)
    value <- if (all(numbers)) as.matrix(value) else "text"
  }
  if (is.list(value)) {
    return(dumped_list(value))
  }
  if (isS4(value) && !is.null(dim(value))) {
    value <- as.matrix(value)
  }
  if (!typeof(value) %in% c("logical", "integer", "double", "complex")) {
    # The command refuses text only in a variable that the program declares.
    return("\"text\"")
  }
  dumped_numbers(value)
}

dumped_numbers <- function(value) {
  if (!length(value)) {
    return("numeric(0)")
  }
  numbers <- as.vector(unclass(value))
  text <- if (is.complex(numbers)) {
    sprintf("%.17g%+.17gi", Re(numbers), Im(numbers))
  } else {
    sprintf("%.17g", as.double(numbers))
  }
  if (length(text) > 1 || length(dim(value)) > 1) {
    text <- paste0("c(", paste(text, collapse = ","), ")")
  }
  if (length(dim(value)) > 1) {
    text <- paste0("structure(", text, ", dim = c(", paste(dim(value), collapse = ","), "))")
  }
  text
}

# As in rstan and cmdstanr, a list of like arrays is one array with a new first index.
dumped_list <- function(value) {
  shapes <- unique(lapply(value, function(x) if (is.null(dim(x))) length(x) else dim(x)))
  numeric <- vapply(value, function(x) is.numeric(x) || is.logical(x), TRUE)
  if (length(shapes) == 1 && all(numeric)) {
    shape <- if (!identical(shapes[[1]], 1L)) shapes[[1]]
    return(dumped(array(do.call(rbind, lapply(value, as.vector)), c(length(value), shape))))
  }
  paste0("list(", paste(vapply(value, dumped, ""), collapse = ", "), ")")
}
