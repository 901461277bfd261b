"""Markdown tables, and results set against their targets."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Check(NamedTuple):
    target: str
    measured: str
    met: bool | None
    """None when there is no target, or nothing was measured."""


Outcome = tuple[list[Check], str]
"""The checks of one part of a command, and its tables."""


def cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"
    return str(value).replace("|", "/")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def checks_table(checks: Iterable[Check]) -> str:
    words = {True: "yes", False: "**no**", None: ""}
    return table(["Target", "Measured", "Met"], [(t, m, words[met]) for t, m, met in checks])


def median(values: Iterable[float]) -> float:
    """The median of the values that are not NaN."""
    listed = [value for value in values if not math.isnan(value)]
    return float(statistics.median(listed)) if listed else math.nan


def at_most(what: str, value: float, limit: float, note: str = "") -> Check:
    met = None if math.isnan(value) else bool(value <= limit)
    return Check(f"{what}: at most {limit:g}", f"{cell(value)} {note}".strip(), met)


def at_least(what: str, value: float, limit: float, note: str = "") -> Check:
    met = None if math.isnan(value) else bool(value >= limit)
    return Check(f"{what}: at least {limit:g}", f"{cell(value)} {note}".strip(), met)
