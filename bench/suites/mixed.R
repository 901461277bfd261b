# `Rscript mixed.R REPOSITORY FOLDER` writes NAME.stan and NAME.json for each of the models below,
# as brms makes them. It needs the packages brms, jsonlite, lme4, MASS and mlmRev.
arguments <- commandArgs(trailingOnly = TRUE)
source(file.path(arguments[1], "r/R/syntax.R"))

models <- list(
  sleep_slopes = list(Reaction ~ Days + (Days | Subject), lme4::sleepstudy),
  penicillin = list(diameter ~ 1 + (1 | plate) + (1 | sample), lme4::Penicillin),
  exam = list(normexam ~ standLRT + sex + (standLRT | school), mlmRev::Exam),
  hsb = list(mAch ~ meanses + sector * cses + (cses | school), mlmRev::Hsb82),
  egsingle = list(math ~ year + (year | childid) + (1 | schoolid), mlmRev::egsingle),
  epilepsy_obs = list(
    count ~ zAge + zBase * Trt + (1 | patient) + (1 | obs), brms::epilepsy,
    family = "poisson"
  ),
  inhaler_ord = list(
    rating ~ period + carry + treat + (1 | subject), brms::inhaler,
    family = "cumulative"
  ),
  verbagg = list(
    r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item), lme4::VerbAgg,
    family = "bernoulli"
  ),
  guimmun = list(
    immun ~ kid2p + mom25p + rural + pcInd81 + (1 | mom) + (1 | comm), mlmRev::guImmun,
    family = "bernoulli"
  ),
  boston_hs = list(
    medv ~ ., as.data.frame(scale(MASS::Boston)),
    prior = brms::set_prior("horseshoe(1)", class = "b")
  ),
  insteval = list(y ~ service + (1 | s) + (1 | d), lme4::InstEval)
)

for (name in names(models)) {
  stem <- file.path(arguments[2], name)
  values <- do.call(brms::make_standata, models[[name]])
  jsonlite::write_json(unclass(values), paste0(stem, ".json"), auto_unbox = TRUE, digits = NA)
  writeLines(current_syntax(do.call(brms::make_stancode, models[[name]])), paste0(stem, ".stan"))
}
