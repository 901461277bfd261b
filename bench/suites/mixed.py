"""Multilevel models: brms's programs for real data, a latent time series, and posteriordb's."""

from __future__ import annotations

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import long_nuts
from ..measure import Reference
from ..workspace import REPOSITORY, BenchError, Case, Workspace
from . import posteriordb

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
CPU_SECONDS = 300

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
    make = _volatility if name == "volatility" else _by_brms
    if work.references is None:
        return make(work, name)
    if not work.references.is_dir():
        raise BenchError(f"--references: {work.references} is not a folder")
    given = work.references / f"{name}.json"
    program, data = (work.references.resolve().parent / f"{name}.{end}" for end in ("stan", "json"))
    found = Case(name, program, data) if program.exists() and data.exists() else make(work, name)
    if given.exists():
        return replace(found, truth=lambda: given_reference(given), costly=False, cached=False)
    return found if found.truth else _by_nuts(name, program, data)


def given_reference(path: Path) -> Reference:
    """Reads `{"columns": {NAME: {"mean": ..., "scale": ..., "q": [200 quantiles]}}}`."""
    columns = json.loads(path.read_text())["columns"]
    quantiles, mean, scale = (
        np.array([column[key] for column in columns.values()]) for key in ("q", "mean", "scale")
    )
    return Reference(list(columns), quantiles.T, mean, scale)


def _by_nuts(name: str, program: Path, data: Path) -> Case:
    def truth() -> Reference:
        return long_nuts.reference(program.read_text(), data.read_text(), CPU_SECONDS)

    return Case(name, program, data, truth, costly=True)


def _by_brms(work: Workspace, name: str) -> Case:
    program = work.path("brms", f"{name}.stan")
    if not program.exists():
        script = Path(__file__).with_suffix(".R")
        try:
            subprocess.run(["Rscript", script, REPOSITORY, program.parent], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            packages = "r-cran-brms, r-cran-jsonlite, r-cran-lme4 and r-cran-mlmrev"
            raise BenchError(f"the mixed suite needs R; on Debian, install {packages}") from error
    return _by_nuts(name, program, program.with_suffix(".json"))


def _volatility(work: Workspace, name: str) -> Case:
    rng = np.random.default_rng(0)
    count, mu, rho, tau = 500, -1.0, 0.95, 0.25
    x = [rng.normal(mu, tau / np.sqrt(1 - rho**2))]
    for _ in range(count - 1):
        x.append(rng.normal((1 - rho) * mu + rho * x[-1], tau))
    data = work.data(name, {"T": count, "y": rng.normal(0, np.exp(0.5 * np.array(x))).round(4)})

    def truth() -> Reference:
        # NUTS mixes far better on the non-centred form of the same posterior.
        twin = long_nuts.reference(NON_CENTRED, data.read_text(), CPU_SECONDS)
        return twin.restricted([column for column in twin.names if "shock" not in column])

    return Case(name, work.program(name, CENTRED), data, truth, costly=True)
