# One run of the command, on a program file or on `code`. `flags` is a named list.
run_model <- function(model, code, data, flags, show, subcommand = NULL, exclude = character()) {
  folder <- tempfile("bvistan")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  if (is.null(model) == is.null(code)) {
    fail("Give either `model`, the path of a Stan program, or `code`, its text.")
  }
  if (is.null(model)) {
    model <- file.path(folder, "anon.stan")
    writeLines(enc2utf8(code), model, useBytes = TRUE)
  }
  files <- list(model = model)
  if (length(data)) {
    files$data <- data_file(data, file.path(folder, "data.R"), "data")
  }
  if (is.function(flags[["init"]])) {
    flags$init <- flags$init()
  }
  if (is.list(flags[["init"]])) {
    flags$init <- data_file(flags$init, file.path(folder, "init.R"), "init")
  }
  if (is.null(flags[["output"]])) {
    flags$output <- file.path(folder, "output.csv")
  } else if (identical(flags$output, "-")) {
    fail("`output` must be the path of a file.")
  }
  if (is.null(flags[["seed"]])) {
    # So that set.seed() makes a run repeatable.
    flags$seed <- sample.int(.Machine$integer.max, 1)
  }

  log <- run_command(c(subcommand, as_flags(c(files, flags))), show)
  output <- read_output(path.expand(flags$output), exclude)
  list(
    draws = output$draws,
    assessment = list(
      verdict = output$keys$verdict,
      concerns = listed(log, "Why it is not good"),
      advice = listed(log, "What to try"),
      diagnostics = output$keys,
      log = log
    )
  )
}
