# Runs the code of the tutorial whose path is the argument, and checks what its text says.

# With no compiler, a program that stanli refuses cannot set off a download of BridgeStan.
Sys.setenv(CXX = "false")
options(warn = 2)
pdf(NULL)
set.seed(1)

lines <- readLines(commandArgs(TRUE))
is_fence <- startsWith(lines, "```")
is_code <- c("", lines[is_fence])[cumsum(is_fence) + 1] == "```r" & !is_fence
page <- new.env()
source(exprs = parse(text = lines[is_code]), local = page, echo = TRUE)

# Gauss-Hermite's rule for a standard normal, by Golub and Welsch's method.
hermite <- function(count) {
  below <- matrix(0, count, count)
  below[cbind(2:count, 1:(count - 1))] <- sqrt(1:(count - 1))
  found <- eigen(below + t(below), symmetric = TRUE)
  list(nodes = found$values, weights = found$vectors[1, ]^2)
}

# The posterior by quadrature over each child's intercept, and importance sampling of the rest. The
# fit gives only the proposal. brms puts its prior on the intercept of centred predictors.
truth <- function(fit, count = 3000, rule = hermite(20)) {
  slopes <- brms::fixef(fit, summary = FALSE)[, -1, drop = FALSE]
  x <- scale(as.matrix(fit$data[colnames(slopes)]), scale = FALSE)
  intercept <- brms::fixef(fit, summary = FALSE)[, 1] + slopes %*% attr(x, "scaled:center")
  draws <- cbind(intercept, slopes, sd = as.vector(as.matrix(fit, variable = "sd_ID__Intercept")))
  log_density <- function(at) {
    b <- at[colnames(slopes)]
    eta <- outer(drop(at[1] + x %*% b), at["sd"] * rule$nodes, "+")
    children <- rowsum(plogis((2 * fit$data$infected - 1) * eta, log.p = TRUE), fit$data$ID)
    sum(log(exp(children) %*% rule$weights), dnorm(b, 0, 1.5, log = TRUE)) +
      dnorm(at[1], 0, 2.5, log = TRUE) + dexp(at["sd"], log = TRUE)
  }
  noise <- matrix(rt(count * ncol(draws), 6), count)
  root <- chol(cov(draws))
  points <- sweep(noise %*% root, 2, colMeans(draws), "+")
  log_proposal <- rowSums(dt(noise, 6, log = TRUE)) - sum(log(diag(root)))
  weights <- exp(apply(points, 1, log_density) - log_proposal)
  moments <- cov.wt(points, weights)
  sds <- sqrt(diag(moments$cov))
  list(
    logml = log(mean(weights)), se = sd(weights) / mean(weights) / sqrt(count),
    errors = c((colMeans(draws) - moments$center) / sds, apply(draws, 2, sd) / sds - 1)
  )
}

for (fit in mget(c("fit", "no_drug", "no_late"), page)) {
  exact <- truth(fit)
  found <- brms::bridge_sampler(fit)
  print(c(found = found$logml, unlist(exact)))
  stopifnot(
    abs(found$logml - exact$logml) < max(0.05, 4 * sqrt(found$se^2 + exact$se^2)),
    abs(exact$errors) < 0.15
  )
}

# The figures in the text, within their rounding and their Monte Carlo errors.
quoted <- cbind(c(-0.9, -1.5, 1.3), c(0.55, 0.45, 0.45))
variables <- c("b_drug", "b_late", "sd_ID__Intercept")
elpd <- sapply(page$compared$loos, function(one) one$pointwise[, "elpd_loo"])
losses <- elpd[, "fit"] - elpd[, c("no_late", "no_drug")]
stopifnot(
  abs(brms::posterior_summary(page$fit)[variables, 1:2] - quoted) < 0.12,
  abs(colSums(losses) - c(7, 0)) < 1.5,
  abs(sd(losses[, "no_late"]) * sqrt(nrow(losses)) - 4) < 0.5,
  abs(log(c(page$for_drug$bf / 1.7, page$for_late$bf / 200))) < 0.15
)
