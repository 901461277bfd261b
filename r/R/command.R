bvi_command <- function() {
  given <- Sys.getenv("BVI_STAN")
  path <- unname(Sys.which(if (nzchar(given)) path.expand(given) else "bvi-stan"))
  if (!nzchar(path) || dir.exists(path)) {
    fail(
      if (nzchar(given)) {
        paste0("BVI_STAN is \"", given, "\", which is not a program that can be run.")
      } else {
        "The command bvi-stan is not on the PATH."
      },
      "\nInstall it with `pip install` of its wheel, or from a checkout of bvi-stan with\n",
      "  scripts/cargo install --locked --path .\n",
      "Then put it on the PATH, or name it with Sys.setenv(BVI_STAN = \"/path/to/bvi-stan\").",
      class = "bvi_missing_command"
    )
  }
  path
}

# Runs the command and returns its messages. `show` is "all", "progress", which leaves out the
# summary, or "none". `reword` gets the text of an error. An interrupt ends the command too.
run_command <- function(arguments, show, reword = identity) {
  shown <- switch(show, all = c("progress", "note", "summary"), progress = c("progress", "note"))
  relay <- function(line, process) {
    one <- read_message(line)
    if (one$kind %in% shown) message(one$in_r)
  }
  run <- processx::run(
    bvi_command(), c(arguments, "--message-format=json"),
    env = command_environment(), error_on_status = FALSE,
    stderr_line_callback = relay, encoding = "UTF-8"
  )
  messages <- lapply(strsplit(run$stderr, "\r?\n")[[1]], read_message)
  if (!identical(run$status, 0L)) {
    fail(reword(failure_text(messages, run$status)), class = "bvi_command_error")
  }
  for (text in of_kind(messages, "warning")) {
    warning(text, call. = FALSE)
  }
  messages
}

failure_text <- function(messages, status) {
  errors <- of_kind(messages, "error")
  if (length(errors)) {
    return(paste(errors, collapse = "\n"))
  }
  # Every usage error of a current command is a message of that kind.
  ending <- if (identical(status, 2L)) {
    "The command bvi-stan is older than this package: install the two from one release."
  } else {
    paste0("bvi-stan ended with status ", status, ".")
  }
  paste(c(ending, utils::tail(as_log(messages), 5)), collapse = "\n")
}

# R puts the system's libraries first in LD_LIBRARY_PATH. A Python that was built elsewhere then
# loads the wrong libpython and loses its pip, with which the command gets its engine. The loader
# searches these folders anyway, last.
command_environment <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  system <- grepl("^(/usr)?/lib(64|/[^/]*-linux-[^/]*)?/?$", folders)
  if (!any(system)) {
    return(NULL)
  }
  environment <- unclass(Sys.getenv())
  environment["LD_LIBRARY_PATH"] <- paste(folders[!system], collapse = ":")
  environment
}
