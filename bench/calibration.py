"""Verdicts set against errors, keeping apart the models on which the limits were chosen."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from . import accuracy
from .session import Session
from .suites import HELD_OUT, SUITES
from .tables import Check, checks_table, table
from .workspace import Record

BANDS = {
    "Up to 0.08": (-math.inf, 0.08),
    "0.08 to 0.15": (0.08, 0.15),
    "0.15 to 0.25": (0.15, 0.25),
    "Above 0.25": (0.25, math.inf),
}
WORDS = ["good", "rough", "poor", "failed"]


def was_cut_short(record: Record) -> bool:
    """Such a fit is not `good` whatever the diagnostics' limits are, so it does not test them."""
    return record.get("stop_reason") in ("component_limit", "work_limit", "time_limit")


def counts(records: Sequence[Record]) -> list[list[object]]:
    rows: list[list[object]] = []
    for band, (low, high) in BANDS.items():
        inside = [record for record in records if low < accuracy.error_of(record) <= high]
        words = Counter(r.get("verdict", "failed") for r in inside if not was_cut_short(r))
        rows.append(
            [band, len(inside), *(words[word] for word in WORDS), len(inside) - words.total()]
        )
    return rows


def calibration(session: Session, suites: Sequence[str]) -> list[Check]:
    groups = {
        "tuning": ("the limits were chosen on", [s for s in suites if s != HELD_OUT]),
        "held-out": ("are held out", [s for s in suites if s == HELD_OUT]),
    }
    found = []
    for name, (role, chosen) in groups.items():
        cases = {case.name: case for suite in chosen for case in SUITES[suite](session.work)}
        records = [r for r in accuracy.fits(session, list(cases.values())) if not r.get("doubt")]
        if not records:
            continue
        checks = accuracy.verdict_checks(records)
        sections = [
            f"{len({record['name'] for record in records})} posteriors that {role}.",
            table(["Error", "Fits", *WORDS, "Ended on a limit"], counts(records)),
            checks_table(checks),
        ]
        session.work.publish(f"calibration-{name}", sections, accuracy.posterior_table(records))
        found += checks
    return found
