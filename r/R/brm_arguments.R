# brms's arguments that say how to run a model, rather than what the model is.
run_arguments <- c(
  "chains", "iter", "warmup", "thin", "cores", "threads", "seed", "init", "inits", "algorithm",
  "silent", "refresh", "quiet", "file", "file_refit", "file_compress", "empty", "rename", "fit"
)
# These tune NUTS or the C++ compiler, and mean nothing here.
unused_arguments <- c(
  "control", "backend", "future", "opencl", "stan_model_args", "open_progress", "show_messages"
)

# Splits the arguments into brms's `model`, the command's `flags`, and the rest of the `run`.
sort_arguments <- function(arguments) {
  if (!all(nzchar(names2(arguments)))) {
    fail("Every argument after `prior` needs a name.")
  }
  arguments <- arguments[!names2(arguments) %in% unused_arguments]
  is_run <- names2(arguments) %in% run_arguments
  is_model <- !is_run & names2(arguments) %in% names(formals(brms::brm))
  run <- arguments[is_run]
  flags <- arguments[!is_run & !is_model]
  implied <- list(
    draws = brms_draws(run),
    seed = if (!anyNA(run[["seed"]])) run[["seed"]],
    threads = brms_threads(run),
    init = brms_init(run[["init"]] %||% run[["inits"]]),
    algorithm = brms_algorithm(run[["algorithm"]])
  )
  implied <- Filter(Negate(is.null), implied[!names(implied) %in% names(flags)])
  list(model = arguments[is_model], flags = c(flags, implied), run = run)
}

# As many draws as the sampler would have kept.
brms_draws <- function(run) {
  if (!any(c("chains", "iter", "warmup", "thin") %in% names(run))) {
    return(NULL)
  }
  iter <- run[["iter"]] %||% 2000
  kept <- iter - (run[["warmup"]] %||% floor(iter / 2))
  if (kept <= 0) {
    fail("`iter` must be larger than `warmup`.")
  }
  (run[["chains"]] %||% 4) * ceiling(kept / (run[["thin"]] %||% 1))
}

brms_threads <- function(run) {
  threads <- run[["threads"]]
  counts <- c(run[["cores"]], if (is.list(threads)) threads$threads else threads)
  if (length(counts)) prod(counts)
}

# brms takes "random", "0", a function, or a list of values for each chain.
brms_init <- function(init) {
  if (is.list(init) && length(init) && is.null(names(init))) {
    return(init[[1]])
  }
  if (!identical(init, "random")) init
}

brms_algorithm <- function(algorithm) {
  if (!is.null(algorithm) && !isTRUE(algorithm %in% c("boost", "paper"))) {
    fail(
      "`algorithm` is \"boost\" or \"paper\" here. Leave it out, or call brms::brm() for Stan's ",
      "own algorithms."
    )
  }
  algorithm
}

# What run_command() shows, for brms's `silent` and `refresh`.
brms_show <- function(run) {
  silent <- run[["silent"]] %||% getOption("brms.silent", 1)
  if (silent >= 2 || isTRUE(run[["refresh"]] == 0) || isTRUE(run[["quiet"]])) {
    return("none")
  }
  if (silent >= 1) "progress" else "all"
}
