"""The targets for the breadth of brms: one run gives the right answer, sooner than NUTS."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from . import accuracy, race
from .peers import Peers
from .race import OURS, Race
from .session import Session
from .suites import gallery, mixed, posteriordb
from .tables import Check, at_least, at_most, cell, checks_table, median, table
from .workspace import Case, Record, Workspace

PARTS = {"default": [], "polish": ["--polish"]}
"""Our flags in each."""
HARD = ["guimmun", "boston_hs"]
IRT = "irt_2pl-irt_2pl"
MOST_ERROR = 0.12
NUTS_RS = race.FASTER_OF["The faster nuts-rs"]


def measure(session: Session, peers: Peers, parts: Collection[str]) -> list[Check]:
    """On each model in turn the peers run once, and then we do for each part."""
    races: dict[str, list[Race]] = {part: [] for part in parts}
    for case, reference in session.with_references(_cases(session.work)):
        rivals = list(peers.runs(case, reference))
        for part, entries in races.items():
            entries.append(race.against(session, peers, case, reference, rivals, PARTS[part]))
    found = []
    for part, entries in races.items():
        if not entries:
            continue
        met = checks(entries) if part == "default" else polish_checks(entries)
        picture = session.work.path("results", f"gallery-{part}.svg")
        race.plot(entries, picture, MOST_ERROR)
        note = f"{race.conditions(entries, peers)} Error against time: {picture.name}."
        sections = [_table(entries), race.overview(entries, MOST_ERROR), race.paired(entries)]
        sections += [checks_table(met), note]
        session.work.publish(f"gallery-{part}", sections, race.details(entries))
        found += met
    return found


def _cases(work: Workspace) -> list[Case]:
    """The gallery, and three hard models from other suites."""
    cases = gallery.cases(work) + [mixed.case(work, name) for name in HARD]
    if work.posteriordb is None:
        print(f"Leaving out {IRT}, which needs --posteriordb")
        return cases
    return [*cases, posteriordb.case(work, IRT)]


def _is_right(runs: Sequence[Record]) -> bool:
    return accuracy.is_good(runs) and max(map(accuracy.error_of, runs)) <= MOST_ERROR


def _all_right(races: Sequence[Race]) -> Check:
    wrong = [entry.case.name for entry in races if not _is_right(entry.runs[OURS])]
    what = f"Models that are not `good` and within {MOST_ERROR} on every seed"
    return at_most(what, len(wrong), 0, f"of {len(races)} {', '.join(wrong)}")


def _least_lead(what: str, races: Sequence[Race], limit: float) -> Check:
    leads = [(lead, r.case.name) for r in races if not math.isnan(lead := r.speedup("nuts"))]
    least, where = min(leads, default=(math.nan, ""))
    return at_least(what, least, limit, where)


def checks(races: Sequence[Race]) -> list[Check]:
    """With default flags. The hard models count towards the first two only."""
    own = [entry for entry in races if entry.case.name not in (*HARD, IRT)]
    unaided = sum(_is_right(r.runs[OURS]) and not accuracy.ran_chains(r.runs[OURS]) for r in own)
    long = [entry for entry in own if entry.seconds("nuts") > 1]
    slow = "Times faster than Stan NUTS where it takes over 1 s"
    return [
        _all_right(races),
        _least_lead("Times faster than Stan NUTS, least", races, 1),
        at_least(
            f"Percentage of the gallery that is `good` and within {MOST_ERROR} with no chains",
            100 * unaided / len(own) if own else math.nan,
            80,
            f"({unaided} of {len(own)})",
        ),
        at_least(f"{slow}, median", median(r.speedup("nuts") for r in long), 10, f"on {len(long)}"),
        _least_lead(f"{slow}, least", long, 2),
        at_least(
            "Times faster than the faster nuts-rs, median",
            median(entry.speedup(*NUTS_RS) for entry in own),
            4,
        ),
    ]


def polish_checks(races: Sequence[Race]) -> list[Check]:
    lead = median(entry.speedup("nuts-rs") for entry in races)
    least = median(entry.speedup(*NUTS_RS) for entry in races)
    note = f"({cell(least)} against its faster setting)"
    return [
        _all_right(races),
        at_least("Polished, times faster than nuts-rs, median", lead, 2, note),
    ]


def _table(races: Sequence[Race]) -> str:
    header = ["Model", "d", "Worst error", "Verdicts", "Corrections", "Gradients", "Seconds"]
    header += ["Stan NUTS, s", "Lead", "The faster nuts-rs, s", "Lead"]
    rows = (
        [
            entry.case.name,
            entry.runs[OURS][0]["d"],
            max(map(accuracy.error_of, entry.runs[OURS])),
            accuracy.verdicts(entry.runs[OURS]),
            accuracy.corrections(entry.runs[OURS]),
            entry.value(OURS, "all_gradients"),
            entry.timed(OURS),
            entry.timed("nuts"),
            entry.speedup("nuts"),
            entry.timed(entry.fastest(NUTS_RS)),
            entry.speedup(*NUTS_RS),
        ]
        for entry in races
    )
    return table(header, rows)
