"""The targets for multilevel models, and for `--polish`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from . import accuracy, footprint, race
from .peers import Peers
from .race import OURS, Race
from .session import Session
from .suites import mixed, posteriordb, scalable, shipped
from .tables import Check, Outcome, at_least, at_most, cell, median, table
from .workspace import Case


def _race(session: Session, peers: Peers) -> Outcome:
    races = race.run(session, peers, mixed.cases(session.work))
    if not races:
        return [], ""
    records = [run for entry in races for run in entry.runs[OURS]]
    ordinary = [entry for entry in races if entry.case.name in mixed.ORDINARY]
    checks = accuracy.checks("mixed", records) + race_checks(ordinary)
    sections = [
        accuracy.posterior_table(records),
        race.details(races),
        f"On the {len(ordinary)} models that have a target for speed:",
        race.paired(ordinary),
        race.conditions(races, peers),
    ]
    return checks, "\n\n".join(sections)


def race_checks(races: Sequence[Race]) -> list[Check]:
    ratios = [(ratio, r.case.name) for r in races if not math.isnan(ratio := r.speedup("nuts"))]
    least, where = min(ratios, default=(math.nan, ""))
    rust = median(r.speedup(*race.FASTER_OF["The faster nuts-rs"]) for r in races)
    return [
        at_least("Times faster than Stan NUTS, median", median(r for r, _ in ratios), 20),
        at_least("Times faster than Stan NUTS, least", least, 2, where),
        at_least("Times faster than the faster nuts-rs, median", rust, 4),
    ]


def _insteval(session: Session, peers: Peers) -> Outcome:
    case = mixed.case(session.work, "insteval")
    return against_one_run(session, replace(peers, names=["nuts"]), case)


def against_one_run(session: Session, nuts: Peers, case: Case) -> Outcome:
    """A long run would take hours, so the truth is the one run of NUTS that is timed."""
    rivals = list(nuts.runs(case, None))
    truth = nuts.nuts_draws(case)
    entry = race.against(session, nuts, case, truth, rivals)
    runs = entry.runs[OURS]
    error = max(map(accuracy.error_of, runs)) if truth else math.nan
    checks = [
        accuracy.all_good(case.name, runs),
        at_most(f"{case.name}, error against one run of NUTS", error, 0.15),
        at_least(f"{case.name}, times faster than Stan NUTS", entry.speedup("nuts"), 5),
    ]
    tables = [accuracy.posterior_table(runs), race.details([entry]), race.conditions([entry], nuts)]
    return checks, "\n\n".join(tables)


def _groups(session: Session, _: Peers) -> Outcome:
    names, truth = list(scalable.SLOPES_TRUTH), list(scalable.SLOPES_TRUTH.values())
    small, large = (
        footprint.measure(session, scalable.slopes(session.work, count), 1000, names=names)
        for count in (10_000, 100_000)
    )
    distance = float(np.abs((large["means"] - truth) / large["sds"]).max())
    return [
        footprint.finished(small, large),
        at_most("Peak MB with 100,000 groups", large["megabytes"], 1000),
        footprint.growth("groups", small, large, 12),
        at_most("Largest distance from the simulated values, in posterior sds", distance, 4),
    ], footprint.sizes(small, large)


def _polish(session: Session, peers: Peers) -> Outcome:
    cases = [mixed.case(session.work, name) for name in mixed.HARD]
    cases.append(posteriordb.case(session.work, "irt_2pl-irt_2pl"))
    races = race.run(session, peers, cases, ["--polish"])
    checks = []
    for entry in races:
        name, error = entry.case.name, max(map(accuracy.error_of, entry.runs[OURS]))
        checks.append(at_most(f"{name}, polished, error", error, 0.12))
        checks.append(at_least(f"{name}, times faster than Stan NUTS", entry.speedup("nuts"), 1))
    records = [run for entry in races for run in entry.runs[OURS]]
    tables = [accuracy.posterior_table(records), race.details(races), race.conditions(races, peers)]
    return checks, "\n\n".join(tables)


def _baseline(session: Session, _: Peers) -> Outcome:
    """What the search for group effects costs the models that have none."""
    if session.baseline is None:
        return [Check("No worse than another build", "give --baseline", None)], ""
    earlier = replace(session, binary=session.baseline)
    cases = posteriordb.with_reference_draws(session.work) + shipped.paper(session.work)
    rows, ratios, changes, lost, chained = [], [], [], [], []
    for case, reference in session.with_references(cases):
        old, new = (Race(case, {OURS: list(s.fits(case, reference))}) for s in (earlier, session))
        was, now = (median(map(accuracy.error_of, entry.runs[OURS])) for entry in (old, new))
        ratios.append(new.seconds(OURS) / old.seconds(OURS))
        changes.append(now - was)
        lost += [case.name] * (was <= 0.10 < now)
        chained += [case.name] * accuracy.ran_chains(new.runs[OURS])
        rows.append([case.name, was, now, old.seconds(OURS), new.seconds(OURS), ratios[-1]])
        print(*map(cell, rows[-1]), flush=True)
    slower = f"({sum(ratio > 1.1 for ratio in ratios)} of {len(ratios)} are above)"
    header = ["Posterior", "Baseline's error", "Error", "Baseline's seconds", "Seconds", "Ratio"]
    return [
        at_most("Posteriors that are no longer within 0.10", len(lost), 0, ", ".join(lost)),
        at_most("Posteriors that chains corrected", len(chained), 0, ", ".join(chained)),
        # One error's Monte Carlo sd is about 0.01, so a median of 50 changes has one of 0.0025.
        at_most("Median rise of the error", median(changes), 0.005),
        at_most("Median time over the baseline's", median(ratios), 1.1, slower),
    ], table(header, rows)


PARTS: dict[str, Callable[[Session, Peers], Outcome]] = {
    "race": _race,
    "insteval": _insteval,
    "groups": _groups,
    "polish": _polish,
    "baseline": _baseline,
}
