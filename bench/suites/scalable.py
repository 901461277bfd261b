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
SLOPES = """
data { int N; int J; array[N] int group; vector[N] x; vector[N] y; }
parameters {
  vector[2] beta; vector<lower=0>[2] tau; real<lower=-1, upper=1> rho; real<lower=0> sigma;
  vector[J] u; vector[J] v;
}
model {
  vector[J] intercept = beta[1] + tau[1] * u;
  vector[J] slope = beta[2] + tau[2] * (rho * u + sqrt(1 - square(rho)) * v);
  beta ~ normal(0, 5); tau ~ normal(0, 2); sigma ~ normal(0, 2);
  u ~ std_normal(); v ~ std_normal();
  y ~ normal(intercept[group] + slope[group] .* x, sigma);
}
"""
SLOPES_TRUTH = {"beta.1": 1, "beta.2": -0.5, "tau.1": 1, "tau.2": 0.5, "rho": 0.3, "sigma": 0.8}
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


def slopes(work: Workspace, count: int) -> Case:
    """Groups of five rows, each with an intercept and a slope, simulated from `SLOPES_TRUTH`."""
    rng = np.random.default_rng(0)
    first, second, first_sd, second_sd, rho, sigma = SLOPES_TRUTH.values()
    z, group = rng.normal(size=(2, count)), np.arange(count).repeat(5)
    intercepts = first + first_sd * z[0]
    gradients = second + second_sd * (rho * z[0] + np.sqrt(1 - rho**2) * z[1])
    x = rng.normal(size=len(group)).round(3)
    y = rng.normal(intercepts[group] + gradients[group] * x, sigma).round(3)
    name = f"slopes_{count}"
    data = work.data(name, {"N": len(group), "J": count, "group": group + 1, "x": x, "y": y})
    return Case(name, work.program("slopes", SLOPES), data)
