# What a classed vector stores need not be what it means: an integer64 keeps its bits in a double,
# and a time difference keeps its unit apart. This file gives each its meaning, or refuses it.

# As numbers, these would depend on a unit or an origin that the Stan program cannot see.
time_classes <- c(
  "Date", "POSIXt", "difftime", "ITime", "Period", "Duration", "Interval", "times", "yearmon",
  "yearqtr", "nanotime", "nanoduration"
)
# Only their own packages can read these, and readRDS() does not load those.
packed_classes <- c(integer64 = "bit64", booltype = "bit")

# `x` as an array of numbers with no class, or as a list of such.
plain_value <- function(x) {
  if (is.data.frame(x)) {
    return(plain_matrix(x))
  }
  if (is_any(x, time_classes)) {
    refuse(
      "is a ", class(x)[1], ", and Stan has only numbers. Choose a unit and an origin, as in ",
      "as.numeric(end - start, units = \"days\")."
    )
  }
  if (is.list(x) || is.null(x)) {
    return(lapply(unclass(x), plain_value))
  }
  plain_numbers(if (isS4(x) && length(dim(x)) == 2) as.matrix(x) else x)
}

plain_numbers <- function(x) {
  load_reader(x)
  if (is.factor(x)) {
    return(structure(as.integer(x), dim = dim(x)))
  }
  if (!is.numeric(x) && !is.logical(x) && !is.complex(x)) {
    refuse("is of class ", class(x)[1], ", and Stan has only numbers. Convert it first.")
  }
  if (!is.object(x)) {
    return(x)
  }
  numbers <- if (is.complex(x)) as.complex(x) else as.double(x)
  # A class may have missing values of its own, as labelled survey data do.
  structure(replace(numbers, as.vector(is.na(x)), NA), dim = dim(x))
}

plain_matrix <- function(frame) {
  columns <- Map(function(name, column) {
    if (is.factor(column) || is.list(column)) {
      refuse("has the column `", name, "`, which is not numeric. model.matrix() codes factors.")
    }
    tryCatch(plain_value(column), bvi_refusal = function(refusal) {
      refuse("has the column `", name, "`, which ", conditionMessage(refusal))
    })
  }, names(frame), frame)
  do.call(cbind, unname(columns))
}

# brms reads dates and factors as lm() does, but takes the bits of a packed column for its values.
# So those columns of `data`, a data frame or a list, become ordinary ones.
unpacked <- function(data) {
  if (!is.list(data)) {
    return(data)
  }
  for (i in which(vapply(data, is_packed, TRUE))) {
    values <- tryCatch(suppressWarnings(plain_numbers(data[[i]])), bvi_refusal = function(refusal) {
      fail("`", names(data)[i], "` ", conditionMessage(refusal))
    })
    # As the label of a group, the double 100000 would read 1e+05.
    if (all(abs(values) <= .Machine$integer.max, na.rm = TRUE)) {
      storage.mode(values) <- "integer"
    }
    data[[i]] <- values
  }
  data
}

# R labels a double by 15 digits, so longer identifiers would fall into one group.
refuse_long_integers <- function(data, used) {
  for (name in intersect(used, if (is.list(data)) names(data))) {
    column <- data[[name]]
    if (is_packed(column) && any(abs(unpacked(list(column))[[1]]) >= 1e15, na.rm = TRUE)) {
      fail(
        "`", name, "` is an integer64 with more than 15 digits, which R would round. Convert it ",
        "with as.character() if it names groups, or with as.numeric() if it measures something."
      )
    }
  }
}

is_packed <- function(x) {
  is_any(x, names(packed_classes)) && !is_any(x, time_classes)
}

load_reader <- function(x) {
  for (package in packed_classes[inherits(x, names(packed_classes), which = TRUE) > 0]) {
    if (!requireNamespace(package, quietly = TRUE)) {
      refuse("is of class ", class(x)[1], ", which needs install.packages(\"", package, "\").")
    }
  }
}

is_any <- function(x, classes) {
  is.object(x) && inherits(x, classes)
}

# The message is the rest of a sentence that starts with the variable's name.
refuse <- function(...) {
  fail(..., class = "bvi_refusal")
}
