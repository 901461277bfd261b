"""The speed targets, as medians over posteriordb's reference posteriors."""

from __future__ import annotations

import math
from collections.abc import Sequence

from . import race
from .measure import DRAWS
from .peers import Peers
from .race import OURS, Race
from .session import Session
from .suites import posteriordb
from .tables import Check, at_least, at_most, cell, checks_table, median, table

COSTLY_GRADIENT = 20e-6


def speed(session: Session, peers: Peers) -> None:
    races = race.run(session, peers, posteriordb.with_reference_draws(session.work))
    if not races:
        return
    costly = [r for r in races if r.value("nuts-rs", "gradient_cost") >= COSTLY_GRADIENT]
    thread_checks, thread_table = _threads(session, costly)

    picture = session.work.path("results", "speed.svg")
    race.plot(races, picture)
    note = (
        f"Peers are stopped at {peers.limit:g} s, and count as having taken that long. "
        f"Pathfinder's gradients include its density calls. Error against time: {picture.name}."
    )
    sections = [race.overview(races), checks_table(_peers(races) + thread_checks), thread_table]
    session.work.publish("speed", [*sections, note], race.details(races))


def _working_seconds(entry: Race, method: str) -> float:
    """The time left after loading the model and writing the file."""
    if method == OURS:
        return entry.value(method, "fit_seconds") + entry.value(method, "draw_seconds")
    return entry.seconds(method) - entry.value(method, "load_seconds")


def _peers(races: Sequence[Race]) -> list[Check]:
    def ratios(peer: str) -> list[float]:
        return [_working_seconds(r, OURS) / _working_seconds(r, peer) for r in races]

    def faster_than(peer: str, limit: float) -> Check:
        note = f"({cell(1 / median(ratios(peer)))} without loading and writing)"
        what = f"Times faster than {race.METHODS[peer]}, as a whole process"
        return at_least(what, median(r.speedup(peer) for r in races), limit, note)

    long = [r for r in races if r.seconds("nuts") > 0.5]
    losses = [f"{r.case.name} {cell(r.speedup('nuts'))}" for r in long if r.speedup("nuts") < 1]
    advi = ratios("meanfield")
    return [
        at_most("Failed posteriors", sum(math.isinf(r.seconds(OURS)) for r in races), 0),
        faster_than("nuts", 10),
        at_most(
            "Posteriors where Stan NUTS takes over 0.5 s and we take longer",
            len(losses) if long else math.nan,
            0,
            f"of {len(long)} {', '.join(losses)}",
        ),
        faster_than("nuts-rs", 4),
        at_most(
            "Time over mean-field ADVI's, without loading and writing",
            median(advi),
            2,
            f"on the {sum(not math.isnan(ratio) for ratio in advi)} that both finish",
        ),
    ]


def _model_share(entry: Race) -> float:
    """Our calls of the model, priced as timed alone at posterior draws, over our CPU time."""
    calls = {
        "gradient_cost": entry.value(OURS, "gradients"),
        "density_cost": entry.value(OURS, "densities") + DRAWS,
        "row_cost": DRAWS,
    }
    inside = sum(count * entry.value("nuts-rs", cost) for cost, count in calls.items())
    return 100 * inside / entry.value(OURS, "cpu_seconds")


def _threads(session: Session, costly: Sequence[Race]) -> tuple[list[Check], str]:
    whole, working = [], []
    for two in costly:
        runs = [session.binary.score(two.case, None, s, ["--threads", "1"]) for s in session.seeds]
        one = Race(two.case, {OURS: runs})
        whole.append(one.seconds(OURS) / two.seconds(OURS))
        working.append(_working_seconds(one, OURS) / _working_seconds(two, OURS))
    shares = [_model_share(r) for r in costly]
    where = f"on the {len(costly)} posteriors whose gradient costs 20 microseconds or more"
    note = f"({cell(median(working))} without loading and writing)"
    checks = [
        at_least(f"Times faster on two threads than on one, {where}", median(whole), 1.7, note),
        at_least("Percentage of CPU time inside the Stan model, on those", median(shares), 80),
    ]
    names = [r.case.name for r in costly]
    costs = [1e6 * r.value("nuts-rs", "gradient_cost") for r in costly]
    header = ["Posterior", "Gradient, microseconds", "Gain from two threads"]
    header += ["Without loading and writing", "CPU % in the model"]
    return checks, table(header, zip(names, costs, whole, working, shares, strict=True))
