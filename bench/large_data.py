"""The targets for large data: a posterior in the time of a point estimate."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from . import accuracy, estimates, multilevel
from .binary import all_gradients, read_csv
from .estimates import Estimate
from .peers import THREADS, Peers
from .race import OURS, Race
from .session import Session
from .suites import large_data
from .tables import Check, Outcome, at_most, cell, median, table
from .workspace import BenchError, Case, Record

FLAGS = ["--draws", "1000", "--threads", str(THREADS)]
MOST_DISTANCE = {"effects": 0.25, "variances": 1.0}
"""In posterior sds. A mean of 1,000 draws has an error of 0.03. The sd of a factor with four levels
has a skewed posterior, whose mean lies most of an sd above the likelihood's maximum."""


def _race(session: Session, peers: Peers) -> Outcome:
    races = [_against(session, peers, c) for c in session.chosen(large_data.cases(session.work))]
    if not races:
        return [], ""
    note = (
        f"Every method is stopped at {peers.limit:g} s, and counts as having taken that long. "
        "Distances are the largest from the packages' estimates to our means, in posterior sds."
    )
    return checks(races), f"{_table(races)}\n\n{note}"


def _against(session: Session, peers: Peers, case: Case) -> Race:
    packages = [package for package in large_data.packages(case) if package in peers.names]
    runs = {package: [estimates.run(peers, package, case)] for package in packages}
    data = json.loads(case.data.read_text())
    known = [
        estimate._replace(label=f"{estimate.label}, {package}")
        for package, (run,) in runs.items()
        if "estimates" in run
        for estimate in estimates.in_our_columns(run["estimates"], data)
    ]
    session.binary.warm(case)
    runs[OURS] = [_fit(session, case, seed, known) for seed in session.seeds]
    times = (f"{m}: {r.get('failure') or cell(r['seconds'])}" for m in runs for r in runs[m])
    print(case.name, *times, accuracy.verdicts(runs[OURS]), sep=" | ", flush=True)
    return Race(case, runs)


def _fit(session: Session, case: Case, seed: int, known: Sequence[Estimate]) -> Record:
    """One run of ours, with the largest distance and its label for each kind of estimate."""
    names = sorted({name for estimate in known for name in estimate.weights})
    record: Record = {"name": case.name, "binary": session.binary.digest, "seed": seed}
    with session.binary.fitted(case, seed, FLAGS) as (run, output):
        record |= {"seconds": run.seconds, "cpu_seconds": run.cpu_seconds}
        if run.failure:
            record |= {"failure": run.failure, "capped": run.capped}
        else:
            keys, draws = read_csv(output, names)
            record |= keys | {"all_gradients": all_gradients(keys)}
            for estimate in known:
                kind = "variances" if estimate.is_variance else "effects"
                found = estimates.distance(estimate, draws, names), estimate.label
                record[kind] = max(found, record.get(kind, found))
    session.work.append("large-data", record)
    return record


def _farthest(entry: Race, kind: str) -> tuple[float, str]:
    found = [run[kind] for run in entry.runs[OURS] if kind in run]
    return max(found, default=(math.nan, ""))


def _time_ratio(entry: Race) -> float:
    """Ours over that of the package which sets the target. A run that we lost counts as endless."""
    if any("failure" in run for run in entry.runs[OURS]):
        return math.inf
    return 1 / entry.speedup(large_data.packages(entry.case)[0])


def checks(races: Sequence[Race]) -> list[Check]:
    lacking = [r.case.name for r in races if not accuracy.is_good(r.runs[OURS])]
    found = [
        at_most("Models that are not `good` on every seed", len(lacking), 0, " ".join(lacking))
    ]

    def largest(what: str, values: list[tuple[float, str]], limit: float) -> Check:
        known = [pair for pair in values if not math.isnan(pair[0])]
        value, where = max(known, default=(math.nan, ""))
        return at_most(what, value, limit, f"({where}; {len(known)} models)" if known else "")

    for kind, limit in MOST_DISTANCE.items():
        distances = [(_farthest(entry, kind)[0], entry.case.name) for entry in races]
        found.append(largest(f"Distance from the packages' {kind}", distances, limit))
    ratios = [(_time_ratio(entry), entry.case.name) for entry in races]
    return [
        *found,
        at_most("Time over glmmTMB's or bam's, median", median(ratio for ratio, _ in ratios), 1),
        largest("Time over glmmTMB's or bam's, largest", ratios, 3),
    ]


def _table(races: Sequence[Race]) -> str:
    methods = [OURS, *estimates.PACKAGES]
    header = ["Model", "Verdicts", "Corrections", *(f"{method}, s" for method in methods)]
    header += ["Time ratio", "Gradients", "Distance of effects", "Of variances"]
    rows = (
        [
            entry.case.name,
            accuracy.verdicts(entry.runs[OURS]),
            accuracy.corrections(entry.runs[OURS]),
            *(entry.timed(method) for method in methods),
            _time_ratio(entry),
            entry.value(OURS, "all_gradients"),
            *(" ".join(map(cell, _farthest(entry, kind))) for kind in MOST_DISTANCE),
        ]
        for entry in races
    )
    return table(header, rows)


def _nuts(session: Session, peers: Peers) -> Outcome:
    """NUTS takes minutes to hours on each, so the model must be chosen."""
    cases = session.chosen(large_data.cases(session.work))
    if len(cases) != 1:
        raise BenchError("the part `nuts` takes one model: choose it with --only")
    return multilevel.against_one_run(session, replace(peers, names=["nuts"]), cases[0])


PARTS: dict[str, Callable[[Session, Peers], Outcome]] = {"race": _race, "nuts": _nuts}
