"""Simulation-based calibration of a multilevel model, on a local Dask cluster.

Each data set is simulated from parameters drawn from the prior. If the fits are right, the rank
of each true value among its posterior draws is uniform (Talts and others, 2018).

    pip install "dask[distributed]" matplotlib scipy
    python calibration.py --datasets 1000 --plot ranks.svg
"""

import argparse
import time
import warnings
from collections import Counter
from typing import NamedTuple

import bvi_stan
import numpy as np
from dask.distributed import Client, as_completed
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import stats

PROGRAM = """
data {
  int N, J;
  array[N] int<lower=1, upper=J> group;
  vector[N] x, y;
}
parameters {
  real alpha, beta;
  real<lower=0> tau, sigma;
  vector[J] u;
}
model {
  alpha ~ std_normal();
  beta ~ std_normal();
  tau ~ lognormal(0, 0.4);
  sigma ~ lognormal(0, 0.4);
  u ~ normal(0, tau);
  y ~ normal(alpha + beta * x + u[group], sigma);
}
"""
GROUPS, ROWS_PER_GROUP = 8, 10
COLUMNS = ["alpha", "beta", "tau", "sigma", "u[1]", "u[2]"]
# The 1,000 possible ranks divide evenly into the bins.
DRAWS, BINS = 999, 20


class Replicate(NamedTuple):
    ranks: NDArray[np.int64]
    verdict: str


def replicate(model: bvi_stan.Model, seed: int) -> Replicate:
    """Simulates one data set and fits it. This runs on a worker."""
    rng = np.random.default_rng(seed)
    alpha, beta = rng.normal(size=2)
    tau, sigma = rng.lognormal(0, 0.4, size=2)
    u = rng.normal(0, tau, size=GROUPS)
    group = np.repeat(np.arange(GROUPS), ROWS_PER_GROUP)
    x = rng.normal(size=group.size)
    y = rng.normal(alpha + beta * x + u[group], sigma)

    data = {"N": group.size, "J": GROUPS, "group": group + 1, "x": x, "y": y}
    # The verdicts are counted below, and every fit is kept: dropping some would bias the ranks.
    warnings.simplefilter("ignore", bvi_stan.VerdictWarning)
    fit = model.fit(data, draws=DRAWS, seed=seed)
    draws = fit.draws_pd()[COLUMNS].to_numpy()
    return Replicate((draws < [alpha, beta, tau, sigma, u[0], u[1]]).sum(axis=0), fit.verdict)


def plot(counts: NDArray[np.int64], path: str) -> None:
    """`counts` has a row of bins for each column."""
    datasets = counts[0].sum()
    low, high = stats.binom.interval(0.99, datasets, 1 / BINS)
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    figure.suptitle(f"Ranks of the true values in {datasets} data sets, with a 99% band for a bin")
    figure.supxlabel("rank")
    panels = figure.subplots(2, 3, sharex=True, sharey=True).flat
    for axes, name, heights in zip(panels, COLUMNS, counts, strict=True):
        axes.axhspan(low, high, color="0.88")
        axes.stairs(heights, np.linspace(0, DRAWS + 1, BINS + 1), linewidth=1.5)
        axes.set_title(name)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--datasets", type=int, default=1000)
    parser.add_argument("--workers", type=int, help="processes [default: one for each core]")
    parser.add_argument("--plot", default="ranks.svg")
    arguments = parser.parse_args()

    # Dask spreads the fits over the cores, so each takes one thread.
    model = bvi_stan.Model(code=PROGRAM, name="multilevel", threads=1, show_progress=False)
    start, done, failed = time.monotonic(), [], 0
    with Client(  # type: ignore[no-untyped-call]
        n_workers=arguments.workers, threads_per_worker=1, dashboard_address=None
    ) as client:
        futures = [client.submit(replicate, model, seed) for seed in range(arguments.datasets)]
        for future in as_completed(futures):  # type: ignore[no-untyped-call]
            try:
                done.append(future.result())
            except bvi_stan.BviError as error:
                failed += 1
                print(f"A fit failed: {error}")
    print(f"{len(done)} fits in {time.monotonic() - start:.0f} s, {failed} failed")
    print("Verdicts:", dict(Counter(one.verdict for one in done)))

    bins = np.array([one.ranks for one in done]) * BINS // (DRAWS + 1)
    counts = np.array([np.bincount(column, minlength=BINS) for column in bins.T])
    for name, heights in zip(COLUMNS, counts, strict=True):
        print(f"{name:>6}: uniform ranks have p = {stats.chisquare(heights).pvalue:.3f}")
    plot(counts, arguments.plot)
    raise SystemExit(failed > 0)


if __name__ == "__main__":
    main()
