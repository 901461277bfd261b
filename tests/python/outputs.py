"""Runs the real binary, and knows what a reader should find in its output."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
BINARY = Path(os.environ.get("BVI_STAN", HERE.parents[1] / "target/debug/bvi-stan")).resolve()
SHAPES = HERE / "shapes.stan"
DRAWS = 1000
Y = np.array([1.2, 0.3, 2.1, 1.7, 0.9, 1.4, 2.4, 0.6])

# The exact posterior means of shapes.stan, in the shapes that it declares.
MEANS = {
    "mu": Y.mean(),
    "twice": 2 * Y.mean(),
    "M": np.fromfunction(lambda i, j: 10 * i + j + 11, (2, 3)),
    "A": np.fromfunction(lambda k, i, j: 100 * k + 10 * i + j + 111, (3, 2, 2)),
    "s": np.array([0.2, 0.3, 0.5]),
    "answer": np.float64(42),
}


def bvi_stan(*arguments: object) -> None:
    run = subprocess.run(
        [BINARY, *map(str, arguments)], capture_output=True, check=False, text=True
    )
    assert run.returncode == 0, run.stderr


def keys(path: Path | str) -> dict[str, str]:
    lines = Path(path).read_text(encoding="utf-8").splitlines()
    pairs = (line[1:].split(" = ", 1) for line in lines if line[0] == "#" and " = " in line)
    return {key.strip(): value for key, value in pairs}


def columns(path: Path | str) -> dict[str, np.ndarray]:
    """The draws in a file, by no reader under test."""
    lines = Path(path).read_text(encoding="utf-8").splitlines()
    names, *rows = (line.split(",") for line in lines if line[0] != "#")
    draws = rows[1:] if keys(path)["method"] == "variational" else rows
    return dict(zip(names, np.array(draws, dtype=float).T, strict=True))


def check_shapes(read: Callable[[str], np.ndarray], path: Path | str) -> None:
    """`read` must give each variable of shapes.stan, draws first, just as the file has it."""
    written = columns(path)
    for name, mean in MEANS.items():
        draws = np.asarray(read(name))
        assert draws.shape == (DRAWS, *mean.shape), name
        standard_error = draws.std(axis=0) / np.sqrt(DRAWS)
        assert np.all(np.abs(draws.mean(axis=0) - mean) <= 4.5 * standard_error), name
        for index in np.ndindex(mean.shape):
            column = ".".join([name, *(str(at + 1) for at in index)])
            np.testing.assert_allclose(draws[:, *index], written[column], rtol=1e-12)
