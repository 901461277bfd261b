"""Posteriors with many peaks, sign flips or label swaps.

A periodic model's truth comes from a fine grid. A symmetric model's comes from NUTS, each draw
carried to a random one of its images, so it does not matter which modes the chains visit.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .. import long_nuts
from ..isolate import isolated
from ..measure import Array, Reference
from ..stan import Model, compiled
from ..workspace import Case, Record, Workspace
from . import exact

Variables = dict[str, Array]
"""Draws of each Stan variable, along the first axis."""

WAVE = """
data { int N; int J; vector[N] t; vector[N] y; real longest; }
parameters { real<lower=1, upper=longest> period; vector[2] amplitude; vector[J] other; }
model {
  amplitude ~ normal(0, 3);
  other ~ std_normal();
  y ~ normal(amplitude[1] * sin(2 * pi() * t / period)
             + amplitude[2] * cos(2 * pi() * t / period), 1);
}
"""

FREQUENCY = """
data { int N; vector[N] t; vector[N] y; }
parameters { real<lower=0, upper=1> frequency; }
model { y ~ normal(1.5 * sin(2 * pi() * frequency * t), 1); }
"""

FACTORS = """
data { int N; int J; int K; matrix[N, J] y; real lean; }
parameters {
  vector[K * J - choose(K, 2)] loading; vector<lower=0>[J] sigma; matrix[N, K] z;
}
model {
  matrix[K, J] L = rep_matrix(0, K, J);
  int next = 1;
  for (k in 1:K) for (j in k:J) { L[k, j] = loading[next]; next += 1; }
  loading ~ normal(lean, 1);
  sigma ~ lognormal(-0.7, 0.3);
  to_vector(z) ~ std_normal();
  for (j in 1:J) y[, j] ~ normal(z * L[, j], sigma[j]);
}
"""

MARGINAL_FACTOR = """
data { int N; int J; array[N] vector[J] y; }
parameters { vector[J] loading; vector<lower=0>[J] sigma; }
model {
  loading ~ std_normal();
  sigma ~ lognormal(-0.7, 0.3);
  y ~ multi_normal(zeros_vector(J), add_diag(loading * loading', square(sigma)));
}
"""

IDEAL_POINTS = """
data { int N; int J; array[J, N] int vote; }
parameters { vector[N] ideal; vector[J] slope; vector[J] level; }
model {
  ideal ~ std_normal();
  slope ~ std_normal();
  level ~ std_normal();
  for (j in 1:J) vote[j] ~ bernoulli_logit(slope[j] * ideal + level[j]);
}
"""

MIXTURE = """
data { int N; int K; vector[N] y; vector[K] lean; }
parameters { simplex[K] weight; vector[K] mu; vector<lower=0>[K] sigma; }
model {
  vector[N] total = zeros_vector(N);
  weight ~ dirichlet(rep_vector(3, K));
  mu ~ normal(lean, 10);
  sigma ~ lognormal(0, 0.4);
  for (k in 1:K) total += weight[k] / sigma[k] * exp(-0.5 * square((y - mu[k]) / sigma[k]));
  target += sum(log(total));
}
"""

SCALAR_MIXTURE = """
data { int N; vector[N] y; }
parameters {
  real<lower=0, upper=1> share; real mu1; real<lower=0> sigma1; real mu2; real<lower=0> sigma2;
}
model {
  [mu1, mu2] ~ normal(0, 100);
  [sigma1, sigma2] ~ lognormal(1, 1);
  for (n in 1:N)
    target += log_mix(share, normal_lpdf(y[n] | mu1, sigma1), normal_lpdf(y[n] | mu2, sigma2));
}
"""

CLUSTERS = """
data { int N; int K; int D; matrix[N, D] y; }
parameters { simplex[K] weight; array[K] vector[D] mu; }
model {
  matrix[N, K] terms;
  for (k in 1:K) {
    mu[k] ~ std_normal();
    terms[, k] = log(weight[k]) + y * mu[k] - 0.5 * dot_self(mu[k]);
  }
  for (n in 1:N) target += log_sum_exp(terms[n]);
}
"""


def _from_grid(rng: Generator, grid: Array, log_mass: Array, count: int) -> NDArray[np.int64]:
    mass = np.exp(log_mass - log_mass.max())
    return rng.choice(len(grid), count, p=mass / mass.sum())


def _wave(
    work: Workspace,
    name: str,
    waves: dict[float, float],
    span: float = 1000,
    longest: float = 50,
    others: int = 0,
) -> Case:
    """One sinusoid is fitted to a sum of `waves`, each a period with its amplitude."""
    rng = np.random.default_rng([int(span), len(waves), others])
    t = np.sort(rng.uniform(0, span, 60))
    y = rng.normal(sum(a * np.sin(2 * np.pi * t / p + 1) for p, a in waves.items()))

    def draw(rng: Generator, count: int) -> Variables:
        # Given the frequency, the amplitudes are Gaussian and integrate out.
        grid = np.linspace(1 / longest, 1, int(200 * span))
        angles = 2 * np.pi * grid[:, None] * t
        waves = np.stack([np.sin(angles), np.cos(angles)], axis=1)
        covariance = np.linalg.inv(waves @ waves.transpose(0, 2, 1) + np.eye(2) / 9)
        mean = np.einsum("gij,gj->gi", covariance, waves @ y)
        fit = (mean * (waves @ y)).sum(axis=1) + np.log(np.linalg.det(covariance))
        at = _from_grid(rng, grid, 0.5 * fit - 2 * np.log(grid), count)
        noise = np.linalg.cholesky(covariance[at]) @ rng.normal(size=(count, 2, 1))
        return {"period": 1 / grid[at], "amplitude": mean[at] + noise[..., 0]}

    data = work.data(name, {"N": len(t), "J": others, "t": t, "y": y, "longest": longest})
    return exact.case(name, work.program("wave", WAVE), data, draw)


def _frequency(work: Workspace) -> Case:
    rng = np.random.default_rng(1)
    t = rng.uniform(0, 600, 40)
    y = rng.normal(1.5 * np.sin(2 * np.pi * 0.613 * t))

    def draw(rng: Generator, count: int) -> Variables:
        grid = np.linspace(0, 1, 300_000)
        misfit = ((y - 1.5 * np.sin(2 * np.pi * grid[:, None] * t)) ** 2).sum(axis=1)
        return {"frequency": grid[_from_grid(rng, grid, -0.5 * misfit, count)]}

    data = work.data("frequency", {"N": len(t), "t": t, "y": y})
    return exact.case("frequency", work.program("frequency", FREQUENCY), data, draw)


def _variables(names: list[str], rows: Array) -> Variables:
    found: dict[str, dict[tuple[int, ...], Array]] = {}
    for name, column in zip(names, rows.T, strict=True):
        variable, *index = name.split(".")
        found.setdefault(variable, {})[tuple(map(int, index))] = column
    return {
        variable: np.column_stack([parts[i] for i in sorted(parts)]).reshape(-1, *max(parts))
        for variable, parts in found.items()
    }


def _symmetric(
    name: str,
    program: Path,
    data: Path,
    scramble: Callable[[Generator, Variables], None],
    leaning: tuple[str, float] | None = None,
    start: list[float] | None = None,
) -> Case:
    """`scramble` carries each draw to a random image. `leaning` is the variable, with its prior
    sd, whose prior mean is the data's `lean`: NUTS runs with 0, and its draws are then weighted."""

    def truth() -> Reference:
        values, rng = json.loads(data.read_text()), np.random.default_rng(0)
        lean = np.array(values.get("lean", 0))
        upright = json.dumps(values | {"lean": (0 * lean).tolist()})
        model = Model(compiled(program.read_text()), upright)
        inits: Record = {} if start is None else {"inits": np.array(start, float)}
        chain = model.nuts(seed=1, chains=1, warmup=400, samples=4000, **inits)
        r_hat, ess = long_nuts.convergence(chain.unconstrained)
        copies = max(1, min(25, 2000 // model.dimension))
        variables = _variables(model.names, np.tile(chain.rows[0], (copies, 1)))
        scramble(rng, variables)
        names, draws = exact.columns(variables)
        if leaning and lean.any():
            log_weight = (variables[leaning[0]] * lean).sum(axis=1) / leaning[1] ** 2
            draws = draws[_from_grid(rng, draws, log_weight, len(draws))]
        doubt = None if r_hat <= 1.02 else f"R-hat {r_hat:.3f}"
        return Reference.of(names, draws, quality={"r_hat": r_hat, "ess": ess, "doubt": doubt})

    return Case(name, program, data, lambda: isolated(truth), costly=True)


def _flip(*names: str) -> Callable[[Generator, Variables], None]:
    def scramble(rng: Generator, draws: Variables) -> None:
        signs = rng.choice([-1, 1], (len(draws[names[0]]), 1))
        for name in names:
            draws[name] *= signs

    return scramble


def _relabel(rng: Generator, draws: Variables) -> None:
    order = rng.random(draws["weight"].shape).argsort(axis=1)
    for name, values in draws.items():
        draws[name] = values[np.arange(len(order))[:, None], order]


def _factor_data(rows: int, items: int, factors: int) -> Record:
    rng = np.random.default_rng([rows, items, factors])
    loadings = np.triu(rng.uniform(-0.9, 0.9, (factors, items)))
    np.fill_diagonal(loadings, 1)
    y = rng.normal(rng.normal(size=(rows, factors)) @ loadings, 0.5)
    return {"N": rows, "J": items, "K": factors, "y": y}


def _factors(
    work: Workspace, name: str, rows: int, items: int, factors: int, lean: float = 0
) -> Case:
    factor_of = np.triu_indices(factors, m=items)[0]

    def scramble(rng: Generator, draws: Variables) -> None:
        signs = rng.choice([-1, 1], (len(draws["z"]), factors))
        draws["loading"] *= signs[:, factor_of]
        draws["z"] *= signs[:, None]

    data = work.data(name, _factor_data(rows, items, factors) | {"lean": lean})
    return _symmetric(name, work.program("factors", FACTORS), data, scramble, ("loading", 1))


def _ideal_points(work: Workspace, name: str, voters: int, bills: int) -> Case:
    rng = np.random.default_rng([voters, bills])
    odds = rng.normal(size=(bills, 1)) * rng.normal(size=voters) + rng.normal(size=(bills, 1))
    votes = (rng.logistic(size=odds.shape) < odds).astype(int)
    data = work.data(name, {"N": voters, "J": bills, "vote": votes})
    program = work.program("ideal_points", IDEAL_POINTS)
    return _symmetric(name, program, data, _flip("ideal", "slope"))


def _mixture(work: Workspace, name: str, labels: int, lean: float = 0) -> Case:
    rng = np.random.default_rng(labels)
    shares, means = np.arange(2, labels + 2), 6.0 * np.arange(labels) - 7
    which = rng.choice(labels, 50 * labels, p=shares / shares.sum())
    y = rng.normal(means[which], rng.uniform(0.6, 1.2, labels)[which])
    data = work.data(name, {"N": len(y), "K": labels, "y": y, "lean": lean * means})
    start = [0] * (labels - 1) + [*means] + [0] * labels
    return _symmetric(name, work.program("mixture", MIXTURE), data, _relabel, ("mu", 10), start)


def _scalar_mixture(work: Workspace) -> Case:
    rng = np.random.default_rng(1)
    y = np.concatenate([rng.normal(54, 4, 35), rng.normal(80, 6, 65)])

    def scramble(rng: Generator, draws: Variables) -> None:
        swap = rng.random(len(draws["share"])) < 0.5
        draws["share"] = np.where(swap, 1 - draws["share"], draws["share"])
        for stem in ("mu", "sigma"):
            pair = np.array([draws[f"{stem}1"], draws[f"{stem}2"]])
            draws[f"{stem}1"], draws[f"{stem}2"] = np.where(swap, pair[::-1], pair)

    name = "labels_2_scalars"
    program, data = work.program(name, SCALAR_MIXTURE), work.data(name, {"N": len(y), "y": y})
    return _symmetric(name, program, data, scramble, start=[0, 54, 1.4, 80, 1.8])


def _clusters(work: Workspace, name: str, labels: int, dimension: int) -> Case:
    rng = np.random.default_rng([labels, dimension])
    means = rng.normal(size=(labels, dimension))
    y = rng.normal(np.repeat(means, 15 + 5 * np.arange(labels), axis=0))
    data = work.data(name, {"N": len(y), "K": labels, "D": dimension, "y": y})
    start = [0] * (labels - 1) + [*means.ravel()]
    return _symmetric(name, work.program("clusters", CLUSTERS), data, _relabel, start=start)


def cases(work: Workspace) -> list[Case]:
    marginal = work.program("marginal_factor", MARGINAL_FACTOR)
    marginal_data = work.data("signs_marginal", _factor_data(80, 6, 1))
    return [
        _wave(work, "wave_short", {1.37: 2}),
        _wave(work, "wave_middle", {5.3: 1.6}, span=1500),
        _wave(work, "wave_and_season", {2.9: 2.2, 140: 1.7}, span=600, longest=300),
        _wave(work, "wave_among_20", {4.4: 2}, span=300, others=20),
        _wave(work, "wave_among_300", {4.4: 2}, span=100, others=300),
        _frequency(work),
        _symmetric("signs_marginal", marginal, marginal_data, _flip("loading")),
        _factors(work, "signs_1_factor", 50, 6, 1),
        _factors(work, "signs_1_factor_leaning", 50, 6, 1, lean=0.3),
        _factors(work, "signs_1_factor_300_rows", 300, 8, 1),
        _factors(work, "signs_2_factors", 60, 8, 2),
        _ideal_points(work, "signs_ideal_points", 40, 30),
        _scalar_mixture(work),
        *(_mixture(work, f"labels_{labels}", labels) for labels in (2, 3, 4)),
        _mixture(work, "labels_3_leaning", 3, lean=1),
        _clusters(work, "labels_2_in_60", 2, 60),
        _clusters(work, "labels_3_in_100", 3, 100),
    ]
