# The `bvi_*` keys before the rows, without their prefix, and a matrix of the draws of every
# variable but those in `exclude`.
read_output <- function(path, exclude = character()) {
  connection <- file(path, "r")
  on.exit(close(connection))
  comments <- character()
  while (startsWith(line <- readLines(connection, 1), "#")) {
    comments <- c(comments, line)
  }
  columns <- strsplit(line, ",", fixed = TRUE)[[1]]
  wanted <- columns != "lp__" & !sub("[.:].*", "", columns) %in% exclude
  what <- lapply(wanted, function(keep) if (keep) double())
  values <- scan(connection, what, sep = ",", comment.char = "#", quiet = TRUE)[wanted]
  if (any(grepl("^# *method = variational", comments))) {
    values <- lapply(values, `[`, -1) # The first row is the mean.
  }
  draws <- matrix(unlist(values), ncol = sum(wanted))
  colnames(draws) <- posterior_names(columns[wanted])

  keys <- grep("^# *bvi_\\w+ = ", comments, value = TRUE)
  names(keys) <- sub("^# *bvi_(\\w+) = .*", "\\1", keys)
  keys[] <- sub("^[^=]*= ", "", keys)
  # A seed may have more digits than a double holds.
  typed <- lapply(keys, utils::type.convert, as.is = TRUE, numerals = "no.loss")
  list(keys = typed, draws = draws)
}

# `a.1.2` is `a[1,2]`. The two log densities take the names that cmdstanr gives them.
posterior_names <- function(columns) {
  indexed <- grepl(".", columns, fixed = TRUE)
  columns[indexed] <- paste0(chartr(".", ",", sub(".", "[", columns[indexed], fixed = TRUE)), "]")
  columns[columns == "log_p__"] <- "lp__"
  columns[columns == "log_g__"] <- "lp_approx__"
  columns
}

model_columns <- function(draws) {
  colnames(draws)[!endsWith(colnames(draws), "__")]
}
