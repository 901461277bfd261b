# rstan's container for one chain of `draws`, which is where brms keeps them. rstan's own reader is
# not used, since it holds every column and is slow on wide files.
as_stanfit <- function(draws, assessment, code) {
  columns <- c(model_columns(draws), "lp__")
  stems <- sub("\\[.*", "", columns)
  # A variable's last column has its sizes as indices.
  last <- !duplicated(stems, fromLast = TRUE)
  dims <- lapply(strsplit(columns[last], "[][,]"), function(parts) as.integer(parts[-1]))
  names(dims) <- stems[last]

  count <- nrow(draws)
  keys <- assessment$diagnostics
  arguments <- list(
    chain_id = 1L, iter = count, warmup = 0L, thin = 1L, seed = keys$seed,
    method = "bvi-stan", algorithm = keys$algorithm, bvi = assessment[judgement_fields]
  )
  means <- colMeans(draws)[columns]
  chain <- structure(
    stats::setNames(lapply(match(columns, colnames(draws)), function(j) draws[, j]), columns),
    args = arguments, sampler_params = list(),
    mean_pars = unname(means[-length(means)]), mean_lp__ = unname(means[length(means)])
  )
  new_stanfit(
    code,
    model_pars = names(dims), par_dims = dims, mode = 0L,
    sim = list(
      samples = list(chain), chains = 1L, iter = count, warmup = 0L, thin = 1L,
      n_save = count, warmup2 = 0L, permutation = list(seq_len(count)),
      pars_oi = names(dims), dims_oi = dims, fnames_oi = columns, n_flatnames = length(columns)
    ),
    stan_args = list(arguments)
  )
}

# `...` are its other slots. brms::expose_functions() has rstan compile `code`.
new_stanfit <- function(code, ...) {
  from_rstan <- function(class, ...) {
    methods::new(methods::getClass(class, where = asNamespace("rstan")), ...)
  }
  no_library <- from_rstan(
    "cxxdso",
    sig = list(character()), dso_saved = FALSE, system = R.version$system,
    .CXXDSOMISC = new.env(parent = emptyenv())
  )
  from_rstan(
    "stanfit",
    model_name = "brms", ...,
    stanmodel = from_rstan("stanmodel", model_name = "brms", model_code = code, dso = no_library),
    date = date(), .MISC = new.env(parent = emptyenv())
  )
}
