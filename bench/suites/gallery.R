# The gallery's models, as arguments for brms. They need glmmTMB, lme4, MASS, mlmRev and spData.
standard <- function(x) as.numeric(scale(x))

# Reaction times and answers of 36 subjects to 24 items, in a 2 x 2 design. Ready references hold
# for these very random numbers.
experiment <- function() {
  set.seed(1)
  rnorm(720)
  d <- expand.grid(subject = 1:36, item = 1:24)
  cell <- (d$subject + d$item) %% 4
  d$a <- cell %% 2 - 0.5
  d$b <- cell %/% 2 - 0.5
  effect <- function(group, sd) rnorm(max(group), 0, sd)[group]
  log_time <- 6 + effect(d$subject, 0.25) + effect(d$item, 0.1) +
    (0.08 + effect(d$subject, 0.05)) * d$a + 0.03 * d$b
  d$rt <- 200 + exp(log_time + rnorm(nrow(d), 0, 0.35))
  log_odds <- 1.5 + effect(d$subject, 0.8) + effect(d$item, 0.6) +
    (0.5 + effect(d$subject, 0.4)) * d$a
  d$ok <- rbinom(nrow(d), 1, plogis(log_odds))
  d
}

# The trials of the BCG vaccine in Colditz and others (1994): log risk ratios.
bcg <- data.frame(
  trial = 1:13,
  effect = c(-889, -1585, -1348, -1442, -218, -786, -1621, 12, -469, -1371, -339, 446, -17) / 1000,
  se = sqrt(c(326, 195, 415, 20, 51, 7, 223, 4, 56, 73, 12, 533, 71) / 1000),
  latitude = c(44, 55, 42, 52, 13, 44, 19, 13, 27, 42, 18, 33, 33)
)

# Sudden infant deaths in the counties of North Carolina, and which counties are neighbours.
data("nc.sids", package = "spData")
counties <- transform(nc.sids, id = factor(1:100), nw = standard(NWBIR74 / BIR74))
neighbours <- matrix(0, 100, 100, dimnames = list(1:100, 1:100))
neighbours[cbind(rep(1:100, lengths(ncCR85.nb)), unlist(ncCR85.nb))] <- 1

models <- list(
  spline = list(accel ~ s(times), MASS::mcycle),
  spline_sigma = list(bf(accel ~ s(times), sigma ~ s(times)), MASS::mcycle),
  gam_ozone = list(
    Ozone ~ s(Temp) + s(Wind) + s(Solar.R), na.omit(airquality),
    family = Gamma("log")
  ),
  gp_exact = list(standard(accel) ~ gp(times), MASS::mcycle[seq(1, 133, 2), ]),
  gp_basis = list(standard(accel) ~ gp(times, k = 25, c = 5 / 4), MASS::mcycle),
  gamm_chicks = list(
    weight ~ Diet + s(Time, by = Diet, k = 5) + (Time | Chick), as.data.frame(ChickWeight),
    family = lognormal()
  ),
  zi_salamanders = list(
    bf(count ~ spp + mined + (1 | site), zi ~ mined), glmmTMB::Salamanders,
    family = zero_inflated_negbinomial(), prior = prior(normal(0, 2), dpar = "zi")
  ),
  hurdle_fruits = list(
    total.fruits ~ factor(nutrient) * amd + (1 | popu / gen), lme4::Arabidopsis,
    family = hurdle_negbinomial()
  ),
  kidney = list(
    time | cens(censored) ~ age * sex + disease + (1 + age | patient), brms::kidney,
    family = lognormal(),
    prior = prior(normal(0, 5)) + prior(cauchy(0, 2), class = "sd") + prior(lkj(2), class = "cor")
  ),
  sratio_cs = list(
    rating ~ period + carry + cs(treat) + (1 | subject), brms::inhaler,
    family = sratio(), prior = prior(normal(0, 5))
  ),
  categorical = list(
    Sat | weights(Freq) ~ Infl + Type + Cont,
    transform(MASS::housing, Sat = factor(Sat, ordered = FALSE)),
    family = categorical()
  ),
  monotonic = list(
    ncases | trials(ncases + ncontrols) ~ mo(agegp) + mo(alcgp) + mo(tobgp), esoph,
    family = binomial()
  ),
  nl_loss = list(
    bf(
      cum ~ ult * (1 - exp(-(dev / theta)^omega)), ult ~ 1 + (1 | AY), omega ~ 1, theta ~ 1,
      nl = TRUE
    ),
    brms::loss,
    prior = prior(normal(5000, 1000), nlpar = "ult") + prior(normal(1, 2), nlpar = "omega") +
      prior(normal(45, 10), nlpar = "theta")
  ),
  nl_theoph = list(
    bf(
      conc ~ Dose * exp(ke + ka - cl) * (exp(-exp(ke) * Time) - exp(-exp(ka) * Time)) /
        (exp(ka) - exp(ke)),
      ke ~ 1, ka + cl ~ 1 + (1 | Subject),
      nl = TRUE
    ),
    as.data.frame(Theoph),
    prior = prior(normal(-2.5, 0.5), nlpar = "ke") + prior(normal(0.5, 0.5), nlpar = "ka") +
      prior(normal(-3, 1), nlpar = "cl")
  ),
  arma_huron = list(level ~ arma(p = 1, q = 1), data.frame(level = as.numeric(LakeHuron))),
  ar_counts = list(n ~ ar(p = 1), data.frame(n = as.numeric(discoveries)), family = poisson()),
  bym2 = list(
    SID74 ~ nw + offset(log(BIR74)) + car(W, gr = id, type = "bym2"), counties,
    family = poisson(), data2 = list(W = neighbours)
  ),
  missing = list(
    bf(Ozone | mi() ~ mi(Solar) + Wind + Temp) + bf(Solar | mi() ~ Wind + Temp) + set_rescor(FALSE),
    transform(airquality, Ozone = log(Ozone), Solar = standard(Solar.R))
  ),
  mixture = list(eruptions ~ 1, faithful, family = mixture(gaussian, gaussian)),
  multivariate = list(
    bf(mvbind(written, course) ~ gender + (1 | p | school)) + set_rescor(TRUE),
    head(na.omit(mlmRev::Gcsemv), 600)
  ),
  student = list(Reaction ~ Days + (Days | Subject), lme4::sleepstudy, family = student()),
  location_scale = list(
    bf(Reaction ~ Days + (Days | p | Subject), sigma ~ 1 + (1 | p | Subject)), lme4::sleepstudy
  ),
  meta = list(effect | se(se) ~ latitude + (1 | trial), bcg),
  membership = list(
    attain ~ verbal + (1 | mm(a, b)),
    transform(
      head(mlmRev::ScotsSec, 1000),
      a = as.integer(second), b = as.integer(primary) %% 19 + 1
    )
  ),
  beta = list(
    p ~ recipe + standard(temp) + (1 | recipe:replicate), transform(lme4::cake, p = angle / 90),
    family = Beta()
  ),
  maximal = list(
    rt ~ a * b + (a * b | subject) + (a * b | item), experiment(),
    family = lognormal()
  ),
  maximal_binary = list(ok ~ a + (a | subject) + (a | item), experiment(), family = bernoulli()),
  item_response = list(
    bf(
      r2 ~ exp(logalpha) * eta, eta ~ 1 + (1 | i | item) + (1 | id), logalpha ~ 1 + (1 | i | item),
      nl = TRUE
    ),
    subset(lme4::VerbAgg, as.integer(id) <= 100),
    family = bernoulli(),
    prior = prior(normal(0, 5), nlpar = "eta") + prior(normal(0, 1), nlpar = "logalpha") +
      prior(constant(1), class = "sd", group = "id", nlpar = "eta")
  ),
  r2d2 = list(y ~ ., as.data.frame(scale(MASS::UScrime)), prior = prior(R2D2())),
  skew = list(mpg ~ wt + hp, mtcars, family = skew_normal()),
  quantile = list(
    bf(medv ~ rm + lstat + crim, quantile = 0.25), MASS::Boston,
    family = asym_laplace()
  ),
  dyestuff2 = list(Yield ~ 1 + (1 | Batch), lme4::Dyestuff2),
  survey = list(
    use ~ urban + (1 | district) + (1 | livch) + (1 | band) + (1 | band:livch),
    transform(mlmRev::Contraception, band = cut(age, 6)),
    family = bernoulli()
  )
)
