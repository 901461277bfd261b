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

# Runs the command and returns the lines of its standard error. `show` is "all", "none", or
# "progress", which ends at the blank line before the summary. An interrupt ends the command too.
run_command <- function(arguments, show) {
  relay <- function(line, process) {
    if (show == "progress" && !nzchar(line)) {
      show <<- "none"
    }
    if (show != "none" && !startsWith(line, "Warning: ") && !startsWith(line, "Usage: ")) {
      if (grepl("^[Ee]rror: ", line)) show <<- "none" else message(line)
    }
  }
  run <- processx::run(
    bvi_command(), arguments,
    env = command_environment(), error_on_status = FALSE,
    stderr_line_callback = relay, encoding = "UTF-8"
  )
  log <- strsplit(run$stderr, "\r?\n")[[1]]
  if (!identical(run$status, 0L)) {
    fail(failure_text(log, run$status), class = "bvi_command_error")
  }
  for (line in log[startsWith(log, "Warning: ")]) {
    warning(in_r_terms(sub("^Warning: ", "", line)), call. = FALSE)
  }
  log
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

failure_text <- function(log, status) {
  first <- grep("^[Ee]rror: ", log)[1]
  if (is.na(first)) {
    ending <- paste0("bvi-stan ended with status ", status, ".")
    return(paste(c(ending, utils::tail(log, 5)), collapse = "\n"))
  }
  # A place in a file that we wrote would mean nothing to the caller.
  ours <- "^Error: .*bvistan\\w+[/\\\\](data|init)\\.R: (line \\d+, column \\d+: )?"
  lines <- sub(ours, "In `\\1`, ", log[first:length(log)])
  lines <- lines[cumsum(grepl("^(Usage: |For more information)", lines)) == 0]
  in_r_terms(trimws(sub("^[Ee]rror: ", "", paste(lines, collapse = "\n"))))
}

# The items of the list that the command printed under `heading`.
listed <- function(log, heading) {
  start <- match(paste0(heading, ":"), log, nomatch = length(log))
  after <- log[-seq_len(start)]
  in_r_terms(substring(after[cumsum(!startsWith(after, "  - ")) == 0], 5))
}
