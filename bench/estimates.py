"""Point estimates from R's packages, and how far our posterior means are from them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .binary import execute
from .measure import Array, columns_of
from .peers import Peers, capped
from .suites import brms, large_data
from .workspace import BenchError, Case, Record

PACKAGES = ["glmmTMB", "lme4", "bam"]
STARTUP_SECONDS = 10
"""Allowed beyond the limit for starting R and loading the data, which are not timed."""


class Estimate(NamedTuple):
    """A package's value for a weighted sum of our columns."""

    label: str
    value: float
    weights: dict[str, float]
    is_variance: bool
    """A group's sd or correlation, or the residual sd."""


def run(peers: Peers, package: str, case: Case) -> Record:
    """The package's time and `estimates`, from the log if the peers' runs are reused."""
    logged = peers.work.records("peers") if peers.reuse else []
    record = {(r.get("inputs"), r["method"]): r for r in logged}.get((case.digest, package))
    if record is None or (record.get("capped") and record["seconds"] < peers.limit):
        record = {"name": case.name, "inputs": case.digest, "method": package, "seed": None}
        record |= {"clock": "cpu" if peers.by_cpu else "wall"} | _fit(peers, package, case)
        peers.work.append("peers", record)
    return record | capped(peers.limit) if record.get("seconds", 0) > peers.limit else record


def _fit(peers: Peers, package: str, case: Case) -> Record:
    script = Path(__file__).with_suffix(".R")
    allowed = peers.limit + STARTUP_SECONDS
    limits = (None, allowed) if peers.by_cpu else (allowed, None)
    try:
        ended = execute(["Rscript", script, large_data.FORMULAS, case.name, package], *limits)
    except OSError as error:
        raise BenchError(f"{package} needs R with {brms.PACKAGES}") from error
    if ended.failure:
        return capped(peers.limit) if ended.capped else {"failure": ended.failure}
    report: Record = json.loads(ended.stdout.splitlines()[-1])
    if not math.isclose(report.pop("response_sum"), sum(json.loads(case.data.read_text())["Y"])):
        raise BenchError(f"{case.data} does not hold the data of {large_data.FORMULAS.name}")
    return report | {"seconds": report["cpu_seconds" if peers.by_cpu else "wall_seconds"]}


def in_our_columns(found: Record, data: Record) -> Iterator[Estimate]:
    """What estimates.R `found`, by the names in brms's program, whose `data` these are."""

    def column(name: str, value: float, is_variance: bool) -> Estimate:
        return Estimate(name, value, {name: 1}, is_variance)

    for index, value in enumerate(found["fixed"]):
        yield column(f"b.{index}" if index else "b_Intercept", value, False)
    if "sigma" in found:
        yield column("sigma", found["sigma"], True)
    # Each package orders the grouping factors in its own way, but no two have as many levels.
    numbers = {data[f"N_{number}"]: number for number in range(1, len(found["groups"]) + 1)}
    for group in found["groups"]:
        for variable, key in (("sd", "sds"), ("cor", "correlations")):
            for index, value in enumerate(group[key], 1):
                yield column(f"{variable}_{numbers[group['levels']]}.{index}", value, True)
    # The smooths sum to `Xs * bs + Zs_1_1 * s_1_1 + ...`.
    bases = {"bs": "Xs"} | {key[1:]: key for key in data if key.startswith("Zs_")}
    for row, value in enumerate(found.get("smooths", [])):
        weights = {
            f"{variable}.{index}": weight
            for variable, basis in bases.items()
            for index, weight in enumerate(data[basis][row], 1)
        }
        yield Estimate(f"smooths at row {row + 1}", value, weights, False)


def distance(estimate: Estimate, draws: Array, names: Sequence[str]) -> float:
    """From our mean, in our standard deviations. Infinite if a draw is not a number."""
    values = columns_of(draws, names, list(estimate.weights)) @ list(estimate.weights.values())
    gap = abs(values.mean() - estimate.value) / values.std(ddof=1)
    return float(gap) if np.isfinite(gap) else math.inf
