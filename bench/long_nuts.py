"""Reference draws from long NUTS runs, with the evidence for trusting them."""

from __future__ import annotations

import re
import time
from typing import Any

import numpy as np

from .isolate import OutOfTime, Unfinished, isolated, set_limits
from .measure import Array, Reference
from .stan import DIVERGENT, Chains, Model, compiled

CHAINS = 4
WARMUP = 500
BLOCK = 250
MOST_VALUES = 40_000_000


def without_generated_quantities(code: str) -> str:
    return re.split(r"^\s*generated\s+quantities\s*\{", code, flags=re.MULTILINE)[0]


def reference(code: str, data: str, cpu_seconds: float, enough_ess: float = 5000) -> Reference:
    """Samples parameters and transformed parameters for about `cpu_seconds` at most."""
    code = without_generated_quantities(code)
    try:
        return isolated(lambda: _sample(code, data, cpu_seconds, enough_ess))
    except Unfinished as failure:
        too_slow = isinstance(failure, OutOfTime)
        doubt = f"no warm-up within {cpu_seconds:g} s" if too_slow else str(failure)
        return Reference([], np.empty(0), np.empty(0), np.empty(0), quality={"doubt": doubt})


def _sample(code: str, data: str, cpu_seconds: float, enough_ess: float) -> Reference:
    model = Model(compiled(code), data)
    warm = []
    for chain in range(CHAINS):
        # A posterior that is out of reach costs one chain's share.
        set_limits(None, cpu_seconds * (0.4 if chain else 0.2))
        warm.append(model.nuts(seed=chain, chains=1, warmup=WARMUP, samples=1, delta=0.9))
    set_limits(None, None)

    blocks = [[chain] for chain in warm]
    most_blocks = min(100, MOST_VALUES // (CHAINS * BLOCK * len(model.names)))
    next_check = 6
    for count in range(1, max(most_blocks, 2) + 1):
        for chain, done in enumerate(blocks):
            done.append(_extend(model, done, seed=count * CHAINS + chain))
        if time.process_time() > cpu_seconds:
            break
        if count == next_check:
            next_check *= 2
            if _quality(model, blocks)["ess"] >= enough_ess:
                break
    draws = _joined(blocks, "rows").reshape(-1, len(model.names))
    return Reference.of(model.names, draws, quality=_quality(model, blocks))


def _extend(model: Model, done: list[Chains], seed: int) -> Chains:
    """The chain's next block, with the tuning of its warm-up."""
    tuning = {
        "inv_metric": done[0].inverse_metric,
        "step_size": done[0].step_size[0],
        "adapt_engaged": 0,
    }
    last = done[-1].unconstrained[0, -1].copy()
    return model.nuts(seed=seed, chains=1, warmup=0, samples=BLOCK, inits=last, metric=tuning)


def _joined(blocks: list[list[Chains]], field: str) -> Array:
    return np.stack([np.concatenate([getattr(b, field)[0] for b in done[1:]]) for done in blocks])


def _quality(model: Model, blocks: list[list[Chains]]) -> dict[str, Any]:
    draws = _joined(blocks, "unconstrained")
    r_hat, ess = convergence(draws)
    count = draws.shape[0] * draws.shape[1]
    divergences = int(_joined(blocks, "statistics")[..., DIVERGENT].sum())
    doubts = {
        f"R-hat {r_hat:.3f}": not r_hat <= 1.02,
        f"ESS {ess:.0f}": not ess >= 400,
        f"{divergences / count:.1%} divergent": divergences > 0.002 * count,
    }
    return {
        "d": model.dimension,
        "draws": count,
        "r_hat": r_hat,
        "ess": ess,
        "divergences": divergences,
        "cpu_seconds": time.process_time(),
        "doubt": ", ".join(doubt for doubt, holds in doubts.items() if holds) or None,
    }


def convergence(draws: Array) -> tuple[float, float]:
    """The largest split R-hat and smallest ESS of (chain, draw, column), on ranks.

    Both are taken of the ranks and of their distance from the middle, which sees a chain whose
    spread differs (after Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).
    """
    half = draws.shape[1] // 2
    r_hat, ess = [], []
    for first in range(0, draws.shape[2], 64):
        values = draws[:, : 2 * half, first : first + 64]
        columns = np.ascontiguousarray(values.reshape(-1, values.shape[2]).T)
        ranks = np.empty_like(columns)
        np.put_along_axis(ranks, columns.argsort(), np.linspace(-1, 1, columns.shape[1]), axis=1)
        series = np.concatenate([ranks, np.abs(ranks)]).reshape(2 * len(columns), -1, half)
        means = series.mean(axis=2, keepdims=True)
        power = (np.abs(np.fft.rfft(series - means, 2 * half)) ** 2).mean(axis=1)
        covariance = np.fft.irfft(power)[:, :half] / half
        within = covariance[:, :1]
        total = within + means.var(axis=1, ddof=1)
        correlation = 1 - (within - covariance) / total
        # Geyer's initial monotone sequence.
        pairs = correlation[:, : half - half % 2].reshape(len(series), -1, 2).sum(axis=2)
        sums = np.minimum.accumulate(pairs, axis=1).clip(min=0).sum(axis=1)
        r_hat.append(np.sqrt(total / within).max())
        ess.append(columns.shape[1] / max((2 * sums - 1).max(), 0.1))
    return float(np.max(r_hat)), float(np.min(ess))
