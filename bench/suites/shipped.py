"""The programs in stan/, each with its truth."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from numpy.random import Generator

from .. import long_nuts
from ..measure import Array
from ..workspace import REPOSITORY, Case, Record, Workspace
from . import exact, mixtures, sensors


def paper(_: Workspace) -> list[Case]:
    return [
        exact.case("cauchy", *_files("cauchy"), _cauchy, central=True),
        *(
            exact.case(name, *_files(name), mixtures.sampler(_files(name)[1]))
            for name in ("four_gaussians", "five_gaussians")
        ),
        exact.case("banana", *_files("banana"), _banana),
        sensors.case("sensors", _files("sensors")[1]),
        _by_nuts("nodal"),
    ]


def everyday() -> list[Case]:
    """Small posteriors that must come out right on every seed."""
    schools = [
        exact.case(name, *_files(name), _eight_schools)
        for name in ("eight_schools", "eight_schools_centred")
    ]
    return [_by_nuts("nodal"), *schools, _by_nuts("poisson")]


def _files(name: str) -> tuple[Path, Path]:
    return REPOSITORY / f"stan/{name}.stan", REPOSITORY / f"stan/{name}.json"


def _data(name: str) -> Record:
    return dict(json.loads(_files(name)[1].read_text()))


def _by_nuts(name: str) -> Case:
    program, data = _files(name)
    return Case(
        name,
        program,
        data,
        lambda: long_nuts.reference(program.read_text(), data.read_text(), 20, enough_ess=40_000),
    )


def _cauchy(rng: Generator, count: int) -> dict[str, Array]:
    return {"x": _data("cauchy")["scale"] * rng.standard_cauchy(count)}


def _banana(rng: Generator, count: int) -> dict[str, Array]:
    first = rng.normal(0, 10, count)
    return {"x": np.column_stack([first, rng.normal(_data("banana")["B"] * (100 - first**2))])}


def _eight_schools(rng: Generator, count: int) -> dict[str, Array]:
    """tau from its marginal on a fine grid; given tau, all the rest is Gaussian."""
    data = _data("eight_schools")
    y, sigma = np.array(data["y"]), np.array(data["sigma"])
    grid = np.arange(0.001, 200, 0.002)
    weights = 1 / (sigma**2 + grid[:, None] ** 2)
    precision = weights.sum(axis=1) + 1 / 5**2
    centre = weights @ y / precision
    log_density = 0.5 * (
        np.log(weights).sum(axis=1) - np.log(precision) - weights @ y**2 + precision * centre**2
    ) - np.log1p((grid / 5) ** 2)
    mass = np.exp(log_density - log_density.max())
    which = rng.choice(len(grid), count, p=mass / mass.sum())
    tau, mu = grid[which], rng.normal(centre[which], precision[which] ** -0.5)
    pooling = sigma**2 * weights[which]
    theta = rng.normal(pooling * mu[:, None] + (1 - pooling) * y, sigma * np.sqrt(1 - pooling))
    return {"mu": mu, "tau": tau, "theta": theta}
