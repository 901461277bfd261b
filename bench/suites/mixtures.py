"""Random Gaussian mixtures: modes up to 15 from the origin, sds 0.4 to 2, weights down to 0.1."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ..measure import Array
from ..workspace import REPOSITORY, Case, Record, Workspace
from . import exact

PROGRAM = REPOSITORY / "stan/five_gaussians.stan"
INSTANCES = {1: 12, 2: 16, 5: 4}
"""How many mixtures there are in each dimension."""


def random_mixture(dimension: int, number: int) -> Record:
    rng = np.random.default_rng([dimension, number])
    count = 2 + number % 5
    directions = rng.normal(size=(count, dimension))
    radii = 15 * rng.random((count, 1)) ** (1 / dimension)
    rotations = np.linalg.qr(rng.normal(size=(count, dimension, dimension))).Q
    factors = rotations * rng.uniform(0.4, 2, (count, 1, dimension))
    return {
        "K": count,
        "D": dimension,
        "weight": 0.1 + (1 - 0.1 * count) * rng.dirichlet(np.ones(count)),
        "location": radii * directions / np.linalg.norm(directions, axis=1, keepdims=True),
        "covariance": factors @ factors.transpose(0, 2, 1),
    }


def sampler(data: Path) -> exact.Sampler:
    def draw(rng: Generator, count: int) -> dict[str, Array]:
        mixture = json.loads(data.read_text())
        which = rng.choice(mixture["K"], count, p=mixture["weight"])
        centres = np.array(mixture["location"])[which]
        noise = rng.normal(size=centres.shape)
        if "scale" in mixture:
            return {"x": centres + np.array(mixture["scale"])[which] * noise}
        factors = np.linalg.cholesky(mixture["covariance"])[which]
        return {"x": centres + np.einsum("nij,nj->ni", factors, noise)}

    return draw


def cases(work: Workspace) -> list[Case]:
    found = []
    for dimension, instances in INSTANCES.items():
        for number in range(1, instances + 1):
            name = f"mixture_{dimension}d_{number:02}"
            data = work.data(name, random_mixture(dimension, number))
            found.append(exact.case(name, PROGRAM, data, sampler(data)))
    return found
