# Multilevel models with 20,000 rows or more, as arguments for brms. They need lme4 and mlmRev.
# The four simulations share one stream of random numbers, so their order matters.
set.seed(2)
effect <- function(group, sd) rnorm(max(group), 0, sd)[group]
answers <- function(log_odds) rbinom(length(log_odds), 1, plogis(log_odds))
counts <- function(log_mean) rpois(length(log_mean), exp(log_mean))

poll <- data.frame(
  state = sample(50, 30000, TRUE, (1:50)^-0.8),
  age = sample(6, 30000, TRUE),
  edu = sample(5, 30000, TRUE),
  eth = sample(4, 30000, TRUE, 4:1),
  male = rbinom(30000, 1, 0.5)
)
poll$y <- answers(with(
  poll,
  -0.3 + 0.3 * male + effect(state, 0.4) + effect(age, 0.2) + effect(edu, 0.3) + effect(eth, 0.5) +
    effect(5 * (age - 1) + edu, 0.1) + effect(4 * (state - 1) + eth, 0.15)
))

words <- transform(expand.grid(subject = 1:200, item = 1:100), x = (subject + item) %% 2 - 0.5)
words$y <- answers(with(
  words,
  1 + effect(subject, 0.8) + effect(item, 0.6) +
    (0.5 + effect(subject, 0.4) + effect(item, 0.2)) * x
))

sites <- data.frame(a = runif(20000), b = runif(20000), c = runif(20000))
sites$site <- sample(100, 20000, TRUE)
sites$y <- counts(with(sites, 0.5 * sin(6 * a) + 2 * (b - 0.5)^2 + 0.3 * c + effect(site, 0.3)))

shops <- transform(expand.grid(week = (1:10 - 5.5) / 10, shop = 1:3000), region = (shop - 1) %/% 60)
shops$y <- counts(with(
  shops,
  1 + effect(shop, 0.7) + (0.3 + effect(shop, 0.5)) * week + effect(region + 1, 0.3)
))

pupils <- na.omit(mlmRev::star[c("math", "gr", "sx", "cltype", "yrs", "id", "tch", "sch")])

models <- list(
  poll = list(
    y ~ male + (1 | state) + (1 | age) + (1 | edu) + (1 | eth) + (1 | age:edu) + (1 | state:eth),
    poll,
    family = "bernoulli"
  ),
  words = list(y ~ x + (x | subject) + (x | item), words, family = "bernoulli"),
  smooth = list(y ~ s(a) + s(b) + s(c) + (1 | site), sites, family = "poisson"),
  shops = list(y ~ week + (week | shop) + (1 | region), shops, family = "poisson"),
  star = list(
    math ~ gr + sx + cltype + (yrs | id) + (1 | tch) + (1 | sch), pupils,
    family = "gaussian"
  ),
  insteval = list(y ~ service + (1 | s) + (1 | d), lme4::InstEval, family = "gaussian")
)
