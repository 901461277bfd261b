# `Rscript write.R REPOSITORY MODELS FOLDER` writes NAME.stan and NAME.json, as brms makes them, for
# each entry of the list `models` that the file MODELS defines. It needs brms and jsonlite.
arguments <- commandArgs(trailingOnly = TRUE)
source(file.path(arguments[1], "r/R/syntax.R"))
suppressMessages(library(brms))
source(arguments[2])

for (name in names(models)) {
  stem <- file.path(arguments[3], name)
  values <- do.call(make_standata, models[[name]])
  jsonlite::write_json(unclass(values), paste0(stem, ".json"), auto_unbox = TRUE, digits = NA)
  writeLines(current_syntax(do.call(make_stancode, models[[name]])), paste0(stem, ".stan"))
}
