"""The worked pictures of docs/algorithm.md and docs/multilevel.md, from real fits."""

from __future__ import annotations

import json
import subprocess
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .binary import read_csv
from .measure import Array
from .workspace import REPOSITORY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SKEWED = "parameters { real x; } model { target += 0.5 * x - exp(x); }"
TRUTH, FIT, DRAWS = "#bbbbbb", "#d55e00", "#0072b2"


def draw(binary: Path, folder: Path) -> None:
    import matplotlib

    with tempfile.TemporaryDirectory(prefix="bvi-bench-") as work:
        for name, make in (("boosting", _boosting), ("multilevel", _multilevel)):
            figure = make(binary, Path(work))
            for axes in figure.axes:
                axes.spines[["top", "right"]].set_visible(False)
            with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bvi-stan"}):
                figure.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})


def _components(binary: Path, work: Path, flags: list[str | Path], grid: Array) -> Array:
    """Fits a mixture in one dimension. Returns each component's weighted density on the grid."""
    files: list[str | Path] = ["--save-fit", work / "fit.json", "--output", work / "draws.csv"]
    subprocess.run([binary, "--seed", "1", *flags, *files], check=True, capture_output=True)
    rows = []
    for part in json.loads((work / "fit.json").read_text())["components"]:
        (mean,), ((sd,),) = part["mean"], part["covariance"]["dense"]["cholesky"]
        height = part["weight"] / (sd * np.sqrt(2 * np.pi))
        rows.append(height * np.exp(-0.5 * ((grid - mean) / sd) ** 2))
    return np.array(rows)


def _boosting(binary: Path, work: Path) -> Figure:
    from matplotlib.figure import Figure

    (work / "skewed.stan").write_text(SKEWED)
    grid = np.linspace(-12, 4, 161)
    truth = np.exp(0.5 * grid - np.exp(grid)) / np.sqrt(np.pi)
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    for axes, limit in zip(figure.subplots(1, 3, sharey=True), (1, 2, 5), strict=True):
        flags: list[str | Path] = ["--model", work / "skewed.stan", "--max-components", str(limit)]
        parts = _components(binary, work, flags, grid)
        axes.fill_between(grid, truth, color=TRUTH, linewidth=0)
        axes.plot(grid, parts.T, color=FIT, linewidth=0.7, linestyle="--")
        axes.plot(grid, parts.sum(axis=0), color=FIT)
        axes.set(title=f"{len(parts)} component{'s' * (len(parts) > 1)}", xlabel="x", yticks=[])
    return figure


def _multilevel(binary: Path, work: Path) -> Figure:
    from matplotlib.figure import Figure

    stem = REPOSITORY / "stan/eight_schools_centred"
    flags: list[str | Path] = ["--model", f"{stem}.stan", "--data", f"{stem}.json"]
    grid = np.linspace(-5, 4, 181)
    fitted = _components(binary, work, [*flags, "--draws", "4000"], grid).sum(axis=0)
    _, draws = read_csv(work / "draws.csv", ["tau", "theta.1", "mu"])
    log_tau, effect = np.log(draws[:, 0]), draws[:, 1] - draws[:, 2]

    # Given tau, each y is normal about mu, which is N(0, 5^2). tau is half-Cauchy with scale 5.
    data = json.loads(Path(f"{stem}.json").read_text())
    y, tau = np.array(data["y"]), np.exp(grid)
    variances = np.array(data["sigma"]) ** 2 + tau[:, None] ** 2
    precision, pull = 1 / 25 + (1 / variances).sum(axis=1), (y / variances).sum(axis=1)
    squares = (y**2 / variances + np.log(variances)).sum(axis=1) - pull**2 / precision
    truth = np.exp(-0.5 * squares) / np.sqrt(precision) * tau / (25 + tau**2)

    figure = Figure(figsize=(8, 3), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(log_tau[::8], effect[::8], ".", color=DRAWS, markersize=3)
    left.set(title="The posterior", xlabel="log tau", ylabel="theta[1] - mu", xlim=(-5, 4))
    truth /= truth.sum() * (grid[1] - grid[0])
    right.fill_between(grid, truth, color=TRUTH, linewidth=0, label="Exact")
    right.plot(grid, fitted, color=FIT, label="Boosted")
    heights, edges = np.histogram(log_tau, np.linspace(-5, 4, 28), density=True)
    right.stairs(heights, edges, color=DRAWS, label="Corrected draws")
    right.set(title="With mu and theta integrated out", xlabel="log tau", yticks=[])
    right.legend(frameon=False, loc="upper left")
    return figure
