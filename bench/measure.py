"""The accuracy measure, and the summary of reference draws that it needs."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DRAWS = 4000
LEVELS = (np.arange(200) + 0.5) / 200
CENTRAL = (LEVELS > 0.05) & (LEVELS < 0.95)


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
        return cls(kept, quantiles(draws)[:, keep], mean[keep], scale[keep], central, quality or {})

    @property
    def doubt(self) -> str | None:
        return self.quality.get("doubt")

    def restricted(self, names: Sequence[str]) -> Reference:
        """The same reference, for those of its columns that are among `names`."""
        wanted = set(names)
        keep = [i for i, name in enumerate(self.names) if name in wanted]
        return Reference(
            [self.names[i] for i in keep],
            self.quantiles[:, keep],
            self.mean[keep],
            self.scale[keep],
            self.central,
            self.quality,
        )

    def errors(self, draws: Array) -> Array:
        """Each column's Wasserstein-1 distance over its scale. Columns are in `names`' order."""
        distances = np.abs(quantiles(draws) - self.quantiles)
        errors: Array = (distances[CENTRAL] if self.central else distances).mean(axis=0)
        return errors / self.scale

    def score(self, draws: Array) -> dict[str, Any]:
        """The error, the column that sets it, and the paper's relative error of the mean."""
        errors = self.errors(draws)
        worst = int(errors.argmax())
        rem = np.abs(draws.mean(axis=0) - self.mean).sum() / np.abs(self.mean).sum()
        return {"error": float(errors[worst]), "worst": self.names[worst], "rem": float(rem)}

    def save(self, path: Path) -> None:
        header = {"names": self.names, "central": self.central, "quality": self.quality}
        partial = path.with_suffix(".partial.npz")
        np.savez(
            partial,
            header=json.dumps(header),
            quantiles=self.quantiles,
            mean=self.mean,
            scale=self.scale,
        )
        partial.replace(path)

    @classmethod
    def load(cls, path: Path) -> Reference:
        with np.load(path) as stored:
            arrays = {key: stored[key] for key in ("quantiles", "mean", "scale")}
            return cls(**arrays, **json.loads(str(stored["header"])))
