"""Awkward units, hard boundaries, constrained types and long tails, each with exact draws."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..measure import Array
from ..workspace import Case, Workspace
from . import exact

REGRESSION = """
data { int N; int K; matrix[N, K] X; vector[N] y; real shift; }
parameters { vector[K] beta; real<lower=0> sigma; }
model { y ~ normal(X * beta, sigma); target += shift - log(sigma); }
"""


def _regression(
    work: Workspace,
    name: str,
    *,
    units: Array | float = 1.0,
    independence: float = 1.0,
    predictor_level: float = 0.0,
    response_level: float = 0.0,
    response_unit: float = 1.0,
    shift: float = 0.0,
) -> Case:
    """A regression on an intercept and five predictors, with the conjugate flat prior."""
    rng = np.random.default_rng(1)
    rows = 60
    predictors = rng.normal(size=(rows, 5))
    predictors[:, 1:3] = predictors[:, :1] + independence * predictors[:, 1:3]
    y = response_level + response_unit * rng.normal(1 + predictors @ rng.normal(size=5))
    design = np.column_stack([np.ones(rows), predictor_level + predictors * units])

    def draw(rng: Generator, count: int) -> dict[str, Array]:
        q, r = np.linalg.qr(design)
        residual = y - q @ (q.T @ y)
        sigma = np.sqrt(residual @ residual / rng.chisquare(rows - 6, count))
        rotated = q.T @ y + sigma[:, None] * rng.normal(size=(count, 6))
        return {"beta": np.linalg.solve(r, rotated.T).T, "sigma": sigma}

    data = work.data(name, {"N": rows, "K": 6, "X": design, "y": y, "shift": shift})
    return exact.case(name, work.program("regression", REGRESSION), data, draw)


def _where(draws: Array, keep: Callable[[Array], object]) -> Array:
    return np.compress(np.asarray(keep(draws)), draws, axis=0)


def _wishart(rng: Generator, count: int, freedom: int) -> Array:
    z = rng.normal(size=(count, 3, freedom))
    return z @ z.transpose(0, 2, 1)


def _lkj(rng: Generator, count: int) -> Array:
    """The correlations of a Wishart with 2 eta + K - 1 degrees of freedom are LKJ(eta)."""
    scatter = _wishart(rng, count, 6)
    sds = np.sqrt(np.diagonal(scatter, axis1=1, axis2=2))
    return np.asarray(scatter / sds[:, None] / sds[:, :, None])


def _von_mises_fisher(rng: Generator, count: int) -> Array:
    height = 1 + np.log1p(rng.random(count) * np.expm1(-2 * 4)) / 4
    angle, radius = rng.uniform(0, 2 * np.pi, count), np.sqrt(1 - height**2)
    return np.column_stack([height, radius * np.cos(angle), radius * np.sin(angle)])


def _zero_sum(rng: Generator, count: int) -> Array:
    draws = rng.normal([1, 2, 3, 4, 5], 1, (count, 5))
    return np.asarray(draws - draws.mean(axis=1, keepdims=True))


def _funnel(rng: Generator, count: int) -> Array:
    neck = rng.normal(size=(count, 1))
    return np.hstack([neck, np.exp(neck / 2) * rng.normal(size=(count, 4))])


# The declaration of `x`, the model block, and a sampler.
TARGETS: dict[str, tuple[str, str, Callable[[Generator, int], Array]]] = {
    "reject_half_normal": (
        "real x",
        'if (x < 0) reject("negative"); x ~ std_normal();',
        lambda rng, n: np.abs(rng.normal(size=n)),
    ),
    "reject_tail": (
        "real x",
        'if (x < 1) reject("small"); x ~ std_normal();',
        lambda rng, n: _where(rng.normal(size=6 * n), lambda x: x > 1),
    ),
    "reject_half_space": (
        "vector[5] x",
        'if (sum(x) < 0.5) reject("outside"); x ~ std_normal();',
        lambda rng, n: _where(rng.normal(size=(2 * n, 5)), lambda x: x.sum(axis=1) > 0.5),
    ),
    "reject_disc": (
        "vector[2] x",
        'if (dot_self(x) > 1) reject("outside"); x ~ normal(0.5, 1);',
        lambda rng, n: _where(rng.normal(0.5, 1, (3 * n, 2)), lambda x: (x**2).sum(axis=1) < 1),
    ),
    "undeclared_bounds": (
        "vector[2] x",
        "x[1] ~ exponential(1); x[2] ~ uniform(-1, 1);",
        lambda rng, n: np.column_stack([rng.exponential(size=n), rng.uniform(-1, 1, n)]),
    ),
    "nan_gamma": (
        "vector[3] x",
        "target += sum(1.5 * log(x) - x);",
        lambda rng, n: rng.gamma(2.5, size=(n, 3)),
    ),
    "nan_square_root": (
        "real x",
        "target += -0.5 * sqrt(x + 0.5)^4;",
        lambda rng, n: np.abs(rng.normal(size=n)) - 0.5,
    ),
    "simplex": (
        "simplex[5] x",
        "x ~ dirichlet([0.5, 1, 2, 5, 10]');",
        lambda rng, n: rng.dirichlet([0.5, 1, 2, 5, 10], n),
    ),
    "ordered": (
        "ordered[4] x",
        "x ~ std_normal();",
        lambda rng, n: np.sort(rng.normal(size=(n, 4))),
    ),
    "positive_ordered": (
        "positive_ordered[3] x",
        "x ~ exponential(1);",
        lambda rng, n: np.sort(rng.exponential(size=(n, 3))),
    ),
    "interval": (
        "vector<lower=0, upper=1>[3] x",
        "x ~ beta([0.5, 1, 2], [0.5, 1, 30]);",
        lambda rng, n: rng.beta([0.5, 1, 2], [0.5, 1, 30], (n, 3)),
    ),
    "cov_matrix": (
        "cov_matrix[3] x",
        "x ~ wishart(6, identity_matrix(3));",
        lambda rng, n: _wishart(rng, n, 6),
    ),
    "corr_matrix": ("corr_matrix[3] x", "x ~ lkj_corr(2);", _lkj),
    "unit_vector": ("unit_vector[3] x", "target += 4 * x[1];", _von_mises_fisher),
    "sum_to_zero": ("sum_to_zero_vector[5] x", "x ~ normal([1, 2, 3, 4, 5], 1);", _zero_sum),
    "skew_normal": (
        "vector[2] x",
        "x ~ skew_normal(0, 1, 5);",
        lambda rng, n: rng.normal(5 * np.abs(rng.normal(size=(n, 2)))) / np.sqrt(26),
    ),
    "skew_gumbel": ("vector[3] x", "x ~ gumbel(0, 1);", lambda rng, n: rng.gumbel(size=(n, 3))),
    "skew_gamma": (
        "vector<lower=0>[2] x",
        "x ~ gamma(0.3, 1);",
        lambda rng, n: rng.gamma(0.3, size=(n, 2)),
    ),
    "heavy_student_3": ("real x", "x ~ student_t(3, 0, 1);", lambda rng, n: rng.standard_t(3, n)),
    "heavy_multi_student_4": (
        "vector[5] x",
        "x ~ multi_student_t(4, zeros_vector(5), identity_matrix(5));",
        lambda rng, n: rng.normal(size=(n, 5)) / np.sqrt(rng.chisquare(4, (n, 1)) / 4),
    ),
    "heavy_laplace": (
        "vector[4] x",
        "x ~ double_exponential(0, 1);",
        lambda rng, n: rng.laplace(size=(n, 4)),
    ),
    "heavy_funnel": (
        "vector[5] x",
        "x[1] ~ std_normal(); x[2:] ~ normal(0, exp(x[1] / 2));",
        _funnel,
    ),
}


def _target(work: Workspace, name: str) -> Case:
    declaration, model, draw = TARGETS[name]
    program = work.program(name, f"parameters {{ {declaration}; }}\nmodel {{ {model} }}\n")
    return exact.case(name, program, work.data("empty", {}), lambda rng, n: {"x": draw(rng, n)})


def cases(work: Workspace) -> list[Case]:
    units = np.geomspace(1e-5, 1e5, 5)
    return [
        _regression(work, "units_plain"),
        _regression(work, "units_1e-5_to_1e5", units=units),
        _regression(work, "units_tiny_response", response_unit=1e-5),
        _regression(work, "units_huge_response", response_unit=1e5),
        _regression(work, "collinear_1e-2", independence=1e-2),
        _regression(work, "collinear_1e-5", independence=1e-5),
        _regression(work, "collinear_uncentred", predictor_level=2000),
        _regression(work, "offset_target_plus_1e6", shift=1e6),
        _regression(work, "offset_target_minus_1e6", shift=-1e6),
        _regression(work, "offset_response_1e6", response_level=1e6),
        _regression(work, "units_collinear_offset", units=units, independence=1e-3, shift=1e6),
        *(_target(work, name) for name in TARGETS),
    ]
