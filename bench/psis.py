"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024)."""

from __future__ import annotations

import math

import numpy as np

from .measure import Array


def pareto_fit(excesses: Array) -> tuple[float, float]:
    """The shape and scale of sorted, positive `excesses`, by Zhang and Stephens (2009)."""
    count = len(excesses)
    size = 30 + math.isqrt(count)
    steps = 1 - np.sqrt(size / (np.arange(size) + 0.5))
    rates = 1 / excesses[-1] + steps / (3 * excesses[round(count / 4) - 1])
    shapes = np.log1p(-np.outer(rates, excesses)).mean(axis=1)
    profile = count * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(profile - profile.max()))
    shape = np.log1p(-rate * excesses).mean()
    return float((count * shape + 5) / (count + 10)), float(-shape / rate)


def smoothed_weights(log_ratios: Array) -> Array:
    """Normalised weights, the largest replaced by quantiles of a Pareto fit to them."""
    log_ratios = np.where(np.isfinite(log_ratios), log_ratios, -np.inf)
    weights: Array = np.exp(log_ratios - log_ratios.max())
    count = math.ceil(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    order = weights.argsort()
    tail, cutoff = order[-count:], weights[order[-count - 1]]
    with np.errstate(all="ignore"):
        shape, scale = pareto_fit(weights[tail] - cutoff)
        levels = (np.arange(count) + 0.5) / count
        smooth = cutoff + scale * np.expm1(-shape * np.log1p(-levels)) / shape
    # A tail of equal weights, or of weights that underflow, has no fit.
    if np.isfinite(smooth).all():
        weights[tail] = smooth.clip(max=1)
    weights /= weights.sum()
    return weights
