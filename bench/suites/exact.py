"""Cases whose posterior can be drawn from directly."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ..measure import Array, Reference
from ..workspace import Case

COUNT = 200_000

Sampler = Callable[[Generator, int], dict[str, Array]]
"""Gives that many draws (or more) of each Stan variable, along the first axis."""


def columns(variables: dict[str, Array]) -> tuple[list[str], Array]:
    """The variables' elements side by side, under the names that they have in a CSV file."""
    names = [
        ".".join([name, *(str(i + 1) for i in index)])
        for name, values in variables.items()
        for index in np.ndindex(values.shape[1:])
    ]
    return names, np.hstack([values.reshape(len(values), -1) for values in variables.values()])


def case(name: str, program: Path, data: Path, sampler: Sampler, central: bool = False) -> Case:
    def truth() -> Reference:
        return Reference.of(*columns(sampler(np.random.default_rng(0), COUNT)), central=central)

    return Case(name, program, data, truth)
