# The mixed suite's models, as arguments for brms. They need lme4, MASS and mlmRev.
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
