"""R's rstan, posterior and loo read our output."""

import subprocess

import numpy as np
from outputs import DRAWS, MEANS, Y, check_shapes, columns

# A warning is an error. `emit` prints a name, an array's dimensions and its values.
PREAMBLE = """
suppressPackageStartupMessages(library(rstan))
options(warn = 2)
emit <- function(name, x) {
  cat(name, "|", dim(as.array(x)), "|", format(c(x), digits = 17), "\\n")
}
fit <- read_stan_csv(commandArgs(TRUE)[1])
variables <- commandArgs(TRUE)[-1]
"""


def run_r(code, path):
    command = ["Rscript", "--vanilla", "-", path, *MEANS]
    run = subprocess.run(
        command, input=PREAMBLE + code, capture_output=True, check=False, text=True
    )
    assert run.returncode == 0, run.stderr
    arrays = {}
    for line in run.stdout.splitlines():
        name, shape, values = (part.split() for part in line.split("|"))
        shape = [int(size) for size in shape]
        arrays[name[0]] = np.array(values, dtype=float).reshape(shape, order="F")
    return arrays


def test_rstan_and_posterior_find_every_variable(either_layout):
    code = """
    draws <- posterior::as_draws_rvars(as.array(fit))
    for (name in variables) emit(name, drop(posterior::draws_of(draws[[name]])))
    emit("extracted", extract(fit, "A")$A)
    """
    read = run_r(code, either_layout)
    check_shapes(read.get, either_layout)
    # `extract` shuffles the draws.
    np.testing.assert_array_equal(np.sort(read["extracted"], axis=0), np.sort(read["A"], axis=0))


def test_rstan_summarises_the_sample_layout(sample):
    code = """
    printed <- capture.output(print(fit))
    emit("mu", summary(fit)$summary["mu", c("mean", "sd")])
    """
    mu = columns(sample)["mu"]
    np.testing.assert_allclose(run_r(code, sample)["mu"], [mu.mean(), mu.std(ddof=1)])


def test_loo_finds_the_exact_leave_one_out_densities(variational):
    code = """
    draws <- as.matrix(fit)
    result <- loo::loo_approximate_posterior(
      loo::extract_log_lik(fit), log_p = draws[, "log_p__"], log_g = draws[, "log_g__"])
    emit("elpd", result$pointwise[, "elpd_loo"])
    """
    others = len(Y) - 1
    variance = 1 + 1 / others
    exact = -0.5 * ((Y - (Y.sum() - Y) / others) ** 2 / variance + np.log(2 * np.pi * variance))
    # The log of a mean of DRAWS weights, whose relative sd is below 0.7 for every point.
    tolerance = 4 * 0.7 / np.sqrt(DRAWS)
    np.testing.assert_allclose(run_r(code, variational)["elpd"], exact, atol=tolerance)
