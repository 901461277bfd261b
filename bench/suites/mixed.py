"""Multilevel models: brms's programs for real data, a latent time series, and posteriordb's."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .. import long_nuts
from ..measure import Reference
from ..workspace import Case, Workspace
from . import brms, posteriordb

FORMULAS = Path(__file__).with_suffix(".R")
BRMS = [
    "sleep_slopes",
    "penicillin",
    "exam",
    "hsb",
    "egsingle",
    "epilepsy_obs",
    "inhaler_ord",
    "verbagg",
]
ORDINARY = BRMS + posteriordb.MIXED
HARD = ["volatility", "guimmun", "boston_hs"]
"""Their group effects or latent states are far from Gaussian, even given the rest."""

# The log variance is an autoregression, which starts from its stationary distribution.
VOLATILITY = """
data { int T; vector[T] y; }
parameters { real mu; real<lower=-1, upper=1> rho; real<lower=0> tau; vector[T] %s; }
%s
model { mu ~ normal(0, 3); tau ~ exponential(1); %s y ~ normal(0, exp(0.5 * x)); }
"""
CENTRED = VOLATILITY % (
    "x",
    "",
    """x[1] ~ normal(mu, tau * inv_sqrt(1 - rho * rho));
    tail(x, T - 1) ~ normal((1 - rho) * mu + rho * head(x, T - 1), tau);""",
)
NON_CENTRED = VOLATILITY % (
    "shock",
    """transformed parameters {
    vector[T] x;
    x[1] = mu + tau * inv_sqrt(1 - rho * rho) * shock[1];
    for (t in 2:T) x[t] = (1 - rho) * mu + rho * x[t - 1] + tau * shock[t];
    }""",
    "shock ~ std_normal();",
)


def cases(work: Workspace) -> list[Case]:
    return [case(work, name) for name in ORDINARY + HARD]


def case(work: Workspace, name: str) -> Case:
    """With `work.references`, a reference there is used, and a program and data beside it."""
    if name in posteriordb.MIXED:
        return posteriordb.case(work, name)
    beside = work.references.resolve().parent if work.references else None
    found = brms.found_in(beside, name)
    if found is None:
        found = _volatility(work, name) if name == "volatility" else brms.case(work, FORMULAS, name)
    return brms.with_truth(found, work.references)


def _volatility(work: Workspace, name: str) -> Case:
    rng = np.random.default_rng(0)
    count, mu, rho, tau = 500, -1.0, 0.95, 0.25
    x = [rng.normal(mu, tau / np.sqrt(1 - rho**2))]
    for _ in range(count - 1):
        x.append(rng.normal((1 - rho) * mu + rho * x[-1], tau))
    data = work.data(name, {"T": count, "y": rng.normal(0, np.exp(0.5 * np.array(x))).round(4)})

    def truth() -> Reference:
        # NUTS mixes far better on the non-centred form of the same posterior.
        twin = long_nuts.reference(NON_CENTRED, data.read_text(), brms.CPU_SECONDS)
        return twin.restricted([column for column in twin.names if "shock" not in column])

    return Case(name, work.program(name, CENTRED), data, truth, costly=True)
