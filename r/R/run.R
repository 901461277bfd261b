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
  flags$init <- first_init(flags[["init"]])
  flags <- c(list(model = model), if (length(data)) list(data = data), with_defaults(flags, folder))

  dumps <- list()
  for (what in c("data", "init")) {
    if (needs_dump(flags[[what]], what)) {
      file <- file.path(folder, paste0(what, ".R"))
      is_library <- isTRUE(grepl("\\.(so|dylib|dll)$", model))
      refusals <- write_dump(flags[[what]], file, what, is_library)
      dumps[[what]] <- list(file = file, refusals = refusals)
      flags[[what]] <- file
    }
  }
  messages <- run_command(c(subcommand, as_flags(flags)), show, function(text) {
    without_dumps(text, dumps)
  })
  output <- read_output(path.expand(flags$output), exclude)
  list(draws = output$draws, assessment = new_assessment(output$keys, messages))
}

with_defaults <- function(flags, folder) {
  if (identical(flags[["output"]], "-")) {
    fail("`output` must be the path of a file.")
  }
  flags$output <- flags[["output"]] %||% file.path(folder, "output.csv")
  # So that set.seed() makes a run repeatable.
  flags$seed <- flags[["seed"]] %||% sample.int(.Machine$integer.max, 1)
  flags
}

needs_dump <- function(values, what) {
  is_path <- is.character(values) && length(values) == 1
  is.list(values) || (what == "data" && !is.null(values) && !is_path)
}

# brms, rstan and cmdstanr also take "random", a function, or a list of values for each chain.
first_init <- function(init) {
  if (is.function(init)) {
    init <- if ("chain_id" %in% names(formals(init))) init(chain_id = 1) else init()
  } else if (is.list(init) && length(init) && is.null(names(init))) {
    init <- init[[1]]
  }
  if (!identical(init, "random")) init
}

# An error's `text`, with arguments in place of the files that we wrote for them. A place in such a
# file would mean nothing to the caller.
without_dumps <- function(text, dumps) {
  for (what in names(dumps)) {
    label <- paste0(dumps[[what]]$file, ": ")
    if (startsWith(text, label)) {
      problem <- sub("^line \\d+, column \\d+: ", "", substring(text, nchar(label) + 1))
      refusals <- dumps[[what]]$refusals
      for (name in names(refusals)[startsWith(problem, sprintf("`%s`", names(refusals)))]) {
        problem <- sprintf("`%s` %s", name, refusals[[name]])
      }
      return(sprintf("In `%s`, %s", what, problem))
    }
  }
  text
}
