"""Simulated models of any size."""

from __future__ import annotations

import numpy as np

from ..measure import Array
from ..workspace import Case, Workspace

GROUPS = """
data { int J; int K; matrix[J, K] Z; vector[J] y; real tau; }
parameters { vector[K] shared; vector[J] effect; }
model { shared ~ normal(0, 10); effect ~ normal(Z * shared, tau); y ~ normal(effect, 1); }
"""
LOGISTIC = """
data { int N; int K; matrix[N, K] X; array[N] int y; }
parameters { vector[K] beta; }
model { beta ~ std_normal(); y ~ bernoulli_logit(X * beta); }
"""
WIDE = """
data { int N; }
parameters { real x; }
model { x ~ std_normal(); }
generated quantities { vector[N] copies = rep_vector(round(x), N); }
"""
SHARED = [f"shared.{k}" for k in (1, 2, 3)]


def groups(work: Workspace, dimension: int) -> tuple[Case, Array, Array]:
    """Group effects around a regression, with the true and the mean-field sds of `SHARED`.

    With the effects integrated out, y ~ N(Z shared, tau^2 + 1). A mean-field fit has the sds
    given the effects, which are about five times too small.
    """
    rng = np.random.default_rng(0)
    count, tau = dimension - len(SHARED), 0.2
    design = np.column_stack([np.ones(count), rng.normal(size=(count, 2))])
    y = rng.normal(design @ [1, -0.5, 0.25], np.hypot(tau, 1))
    gram, prior = design.T @ design, np.eye(3) / 10**2
    true_sds = np.sqrt(np.diag(np.linalg.inv(gram / (tau**2 + 1) + prior)))
    mean_field_sds = np.diag(gram / tau**2 + prior) ** -0.5
    name = f"groups_{dimension}"
    data = work.data(name, {"J": count, "K": 3, "Z": design, "y": y, "tau": tau})
    return Case(name, work.program("groups", GROUPS), data), true_sds, mean_field_sds


def logistic(work: Workspace, rows: int) -> Case:
    rng = np.random.default_rng(0)
    beta, design = rng.normal(0, 0.5, 10), rng.normal(size=(rows, 10)).round(4)
    y = (rng.logistic(size=rows) < design @ beta).astype(int)
    name = f"logistic_{rows}"
    data = work.data(name, {"N": rows, "K": 10, "X": design, "y": y})
    return Case(name, work.program("logistic", LOGISTIC), data)


def wide(work: Workspace, columns: int) -> Case:
    name = f"wide_{columns}"
    return Case(name, work.program("wide", WIDE), work.data(name, {"N": columns}))
