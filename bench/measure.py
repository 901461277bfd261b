"""The accuracy measure, and the summary of reference draws that it needs."""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DRAWS = 4000
LEVELS = (np.arange(200) + 0.5) / 200
CENTRAL = (LEVELS > 0.05) & (LEVELS < 0.95)
MOST_CORRELATED = 60


def quantiles(draws: Array) -> Array:
    """The 200 quantiles of each column: `np.quantile`'s values, from one sort."""
    ordered = np.sort(np.ascontiguousarray(draws.T), axis=1).T
    position = LEVELS * (len(draws) - 1)
    below = position.astype(int)
    share = (position - below)[:, None]
    with np.errstate(invalid="ignore"):
        values: Array = (1 - share) * ordered[below] + share * ordered[below + 1]
    values[:, ~np.isfinite(ordered[[0, -1]]).all(axis=0)] = np.inf
    return values


def thinned(names: Sequence[str], most: int) -> list[list[str]]:
    """Each variable's columns: all of them, or `most` that are evenly spaced."""
    variables: dict[str, list[str]] = {}
    for name in names:
        variables.setdefault(name.partition(".")[0], []).append(name)
    return [
        [columns[i] for i in np.linspace(0, len(columns) - 1, min(most, len(columns)), dtype=int)]
        for columns in variables.values()
    ]


def rank_correlations(draws: Array) -> Array:
    """Spearman's, which unlike Pearson's exist and settle quickly under heavy tails."""
    ranks = np.empty(draws.shape[::-1])
    for rank, column in zip(ranks, draws.T, strict=True):
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        rank[:] = (counts.cumsum() - counts / 2)[which]
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(np.atleast_2d(np.corrcoef(ranks)))


def columns_of(draws: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    position = {name: i for i, name in enumerate(names)}
    return draws[:, [position[name] for name in wanted]]


@dataclass(frozen=True)
class Reference:
    """What is kept of the true posterior's draws."""

    names: list[str]
    quantiles: Array
    mean: Array
    scale: Array
    central: bool = False
    """No variance exists: the scale is the interquartile range, and 90% of the levels count."""
    quality: dict[str, Any] = field(default_factory=dict)
    """How the draws were checked. `doubt`, if present, says why they cannot be trusted."""
    correlated: list[str] = field(default_factory=list)
    """The columns of `correlations`, taken from each variable in turn."""
    correlations: Array = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        draws: Array,
        *,
        central: bool = False,
        quality: dict[str, Any] | None = None,
    ) -> Reference:
        """Summarises draws (one a row), leaving out columns that are constant or not finite."""
        with np.errstate(invalid="ignore", over="ignore"):
            mean = draws.mean(axis=0)
            if central:
                scale = np.subtract(*np.quantile(draws, [0.75, 0.25], axis=0))
            else:
                scale = draws.std(axis=0, ddof=1)
            keep = np.isfinite(scale) & (scale > 1e-11 * np.abs(mean))
        kept = [name for name, wanted in zip(names, keep, strict=True) if wanted]
        turns = itertools.chain(*itertools.zip_longest(*thinned(kept, MOST_CORRELATED)))
        correlated = [name for name in turns if name][:MOST_CORRELATED]
        return cls(
            kept,
            quantiles(draws)[:, keep],
            mean[keep],
            scale[keep],
            central,
            quality or {},
            correlated,
            rank_correlations(columns_of(draws, names, correlated)),
        )

    @property
    def doubt(self) -> str | None:
        return self.quality.get("doubt")

    def restricted(self, names: Sequence[str]) -> Reference:
        """The same reference, for those of its columns that are among `names`."""
        wanted = set(names)
        keep = [i for i, name in enumerate(self.names) if name in wanted]
        return replace(
            self,
            names=[self.names[i] for i in keep],
            quantiles=self.quantiles[:, keep],
            mean=self.mean[keep],
            scale=self.scale[keep],
        ).with_correlations_of(self)

    def with_correlations_of(self, other: Reference) -> Reference:
        """The same marginals, with `other`'s correlations among the columns that both have."""
        ours = set(self.names)
        keep = [i for i, name in enumerate(other.correlated) if name in ours]
        return replace(
            self,
            correlated=[other.correlated[i] for i in keep],
            correlations=other.correlations[np.ix_(keep, keep)],
        )

    def errors(self, draws: Array) -> Array:
        """Each column's Wasserstein-1 distance over its scale. Columns are in `names`' order."""
        distances = np.abs(quantiles(draws) - self.quantiles)
        errors: Array = (distances[CENTRAL] if self.central else distances).mean(axis=0)
        return errors / self.scale

    def score(self, draws: Array) -> dict[str, Any]:
        """The error, its column, the paper's REM, and the largest error of a correlation."""
        errors = self.errors(draws)
        worst = int(errors.argmax())
        rem = np.abs(draws.mean(axis=0) - self.mean).sum() / np.abs(self.mean).sum()
        score = {"error": float(errors[worst]), "worst": self.names[worst], "rem": float(rem)}
        if len(self.correlated) > 1:
            found = rank_correlations(columns_of(draws, self.names, self.correlated))
            score["correlation_error"] = float(np.triu(np.abs(found - self.correlations), 1).max())
        return score

    def save(self, path: Path) -> None:
        header = {key: getattr(self, key) for key in ("names", "central", "quality", "correlated")}
        partial = path.with_suffix(".partial.npz")
        np.savez(
            partial,
            header=json.dumps(header),
            quantiles=self.quantiles,
            mean=self.mean,
            scale=self.scale,
            correlations=self.correlations,
        )
        partial.replace(path)

    @classmethod
    def load(cls, path: Path) -> Reference:
        with np.load(path) as stored:
            arrays = {key: stored[key] for key in stored if key != "header"}
            return cls(**arrays, **json.loads(str(stored["header"])))
