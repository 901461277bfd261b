# brms's argument `file`, which keeps a fit between sessions.

# The path, once it is known that a fit can be kept there.
fit_file <- function(file) {
  if (is.null(file)) {
    return(NULL)
  }
  if (!is.character(file) || length(file) != 1 || is.na(file)) {
    fail("`file` must be one path.")
  }
  if (!grepl("\\.rds$", file, ignore.case = TRUE)) {
    file <- paste0(file, ".rds")
  }
  if (!dir.exists(dirname(file))) {
    fail("The folder ", dirname(file), " does not exist. Create it, or give another `file`.")
  }
  if (dir.exists(file)) {
    fail(file, " is a folder. Give another `file`.")
  }
  file
}

refit_rule <- function(run) {
  rule <- run[["file_refit"]] %||% getOption("brms.file_refit", "never")
  match.arg(rule, c("never", "on_change", "always"))
}

stored_fit <- function(file) {
  if (is.null(file) || !file.exists(file)) {
    return(NULL)
  }
  fit <- tryCatch(suppressWarnings(readRDS(file)), error = function(error) NULL)
  if (!inherits(fit, "bvi_brmsfit")) {
    fail(file, " holds no fit of bvistan's. Give another `file`, or `file_refit = \"always\"`.")
  }
  fit$file <- file
  fit
}

# Evaluates `fit` only if `file` can be written, and keeps it there.
with_file <- function(file, run, fit) {
  if (!is.null(file) && file.access(if (file.exists(file)) file else dirname(file), 2) != 0) {
    fail(file, " cannot be written. Give another `file`.")
  }
  fit$file <- file
  if (!is.null(file)) {
    # The fit is in hand, so a failure to save must not lose it.
    tryCatch(saveRDS(fit, file, compress = run[["file_compress"]] %||% TRUE), error = function(e) {
      warning("The fit could not be saved in ", file, ": ", conditionMessage(e), call. = FALSE)
    })
  }
  fit
}

has_changed <- function(fit, model, flags) {
  settings <- function(x) x[sort(setdiff(names(Filter(Negate(is.null), x)), "threads"))]
  !isTRUE(all.equal(settings(fit$bvi$flags), settings(flags))) ||
    brms::brmsfit_needs_refit(
      fit, brms::standata(model), brms::stancode(model),
      data = model$data, silent = TRUE
    )
}
