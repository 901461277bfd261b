# One line of the command's `--message-format json`: its `kind`, its `text`, and that text `in_r`,
# with arguments in place of flags. Any other line, as from a compiler, is a note.
read_message <- function(line) {
  read <- if (startsWith(line, "{")) tryCatch(jsonlite::parse_json(line), error = function(e) NULL)
  if (!is.character(read[["kind"]])) {
    return(list(kind = "note", text = line, in_r = line))
  }
  in_r <- paste(vapply(read$parts, as_argument, ""), collapse = "")
  list(kind = read$kind, text = read$text, in_r = in_r)
}

as_argument <- function(part) {
  name <- part[["setting"]]
  value <- part[["value"]]
  if (is.null(name)) {
    return(part$text)
  }
  if (name == "no_polish") {
    return("`polish = FALSE`")
  }
  if (is.character(value) && is.na(suppressWarnings(as.numeric(value)))) {
    value <- encodeString(value, quote = "\"")
  }
  paste0("`", paste(c(name, value), collapse = " = "), "`")
}

# The messages of one kind, in R's terms.
of_kind <- function(messages, kind) {
  vapply(Filter(function(one) one$kind == kind, messages), `[[`, "", "in_r")
}

# The lines that the command would have printed for a person. Its summary holds the concerns and
# the advice.
as_log <- function(messages) {
  labels <- c(warning = "Warning: ", error = "Error: ")
  printed <- Filter(function(one) !one$kind %in% c("concern", "advice"), messages)
  text <- vapply(printed, function(one) {
    paste0(if (one$kind %in% names(labels)) labels[[one$kind]], one$text, "\n")
  }, "")
  as.character(unlist(strsplit(text, "\n", fixed = TRUE)))
}
