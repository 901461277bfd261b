# brms's arguments that say how to run a model, rather than what the model is.
init_arguments <- c("init", "inits", "init_r")
run_arguments <- c(
  "chains", "iter", "warmup", "thin", "cores", "threads", "seed", init_arguments, "algorithm",
  "silent", "refresh", "quiet", "file", "file_refit", "file_compress", "empty", "rename", "fit",
  "combine"
)
# These tune NUTS or the C++ compiler, and mean nothing here.
unused_arguments <- c(
  "control", "backend", "future", "opencl", "stan_model_args", "open_progress", "show_messages",
  "recompile", "save_warmup"
)
# These name the files of one run.
file_flags <- c("output", "report", "save_fit", "resume")

# Splits the arguments into brms's `model`, the command's `flags`, and the rest of the `run`, of
# which `sampler` sets the number of draws. An update starts from the `earlier` fit's.
sort_arguments <- function(arguments, earlier = NULL) {
  if (!all(nzchar(names2(arguments)))) {
    fail("Every argument after `prior` needs a name.")
  }
  arguments <- arguments[!names2(arguments) %in% unused_arguments]
  is_run <- names2(arguments) %in% run_arguments
  is_model <- !is_run & names2(arguments) %in% names(formals(brms::brm))
  run <- arguments[is_run]
  flags <- arguments[!is_run & !is_model]
  sampler <- brms_sampler(run, earlier[["sampler"]])
  implied <- list(
    draws = if (length(given_sampler(run))) brms_draws(sampler),
    seed = if (!anyNA(run[["seed"]])) run[["seed"]],
    threads = brms_threads(run),
    init = brms_init(run),
    algorithm = brms_algorithm(run[["algorithm"]])
  )
  flags <- c(flags, Filter(Negate(is.null), implied[!names(implied) %in% names(flags)]))
  # The earlier flags hold, but for the seed, as in brms, and for the earlier run's own files.
  dropped <- c(names(flags), "seed", file_flags, if (any(init_arguments %in% names(run))) "init")
  kept <- earlier[["flags"]][!names(earlier[["flags"]]) %in% dropped]
  list(model = arguments[is_model], flags = flags, kept = kept, sampler = sampler, run = run)
}

# The flags that were given, then those kept from an earlier fit, as far as they suit `model`.
settled_flags <- function(arguments, model) {
  kept <- arguments$kept
  if (is.character(kept[["integrate_out"]]) && !any(kept$integrate_out %in% c("auto", "none"))) {
    named <- trimws(unlist(strsplit(kept$integrate_out, ",", fixed = TRUE)))
    named <- intersect(named, parameter_names(brms::stancode(model)))
    kept$integrate_out <- if (length(named)) named
  }
  flags <- c(arguments$flags, kept)
  flags$draws <- flags[["draws"]] %||% brms_draws(arguments$sampler)
  flags
}

wants_no_draws <- function(run) {
  isTRUE(run[["chains"]] == 0) || isTRUE(run[["iter"]] == 0)
}

# No chains or no iterations only put the fit off, and say nothing of its size.
given_sampler <- function(run) {
  given <- Filter(Negate(is.null), run[names(run) %in% c("chains", "iter", "warmup", "thin")])
  given[!(names(given) %in% c("chains", "iter") & vapply(given, function(x) isTRUE(x == 0), TRUE))]
}

# As in brms's update(), a new `iter` forgets the earlier `warmup`.
brms_sampler <- function(run, earlier) {
  given <- given_sampler(run)
  for (name in names(given)) {
    if (!is.numeric(given[[name]]) || !isTRUE(given[[name]] >= (name != "warmup"))) {
      fail("`", name, "` must be one positive number.")
    }
  }
  dropped <- c(names(given), if ("iter" %in% names(given)) "warmup")
  c(given, earlier[!names(earlier) %in% dropped])
}

# As many draws as the sampler would have kept.
brms_draws <- function(sampler) {
  iter <- sampler[["iter"]] %||% getOption("brms.iter", 2000)
  kept <- iter - (sampler[["warmup"]] %||% floor(iter / 2))
  if (kept <= 0) {
    fail("`iter` must be larger than `warmup`.")
  }
  (sampler[["chains"]] %||% 4) * ceiling(kept / (sampler[["thin"]] %||% 1))
}

brms_threads <- function(run) {
  threads <- run[["threads"]]
  counts <- c(run[["cores"]], if (is.list(threads)) threads$threads else threads)
  if (length(counts)) prod(counts)
}

# The options from which brms takes its defaults for `cores` and `threads`.
optional_threads <- function() {
  brms_threads(list(cores = getOption("mc.cores"), threads = getOption("brms.threads")))
}

# rstan's `init_r` is the radius of random initial values.
brms_init <- function(run) {
  init <- run[["init"]] %||% run[["inits"]]
  if (is.null(init) || identical(init, "random")) run[["init_r"]] else init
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
