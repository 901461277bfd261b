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


def speed(session: Session, peers: Peers) -> list[Check]:
    races = race.run(session, peers, posteriordb.with_reference_draws(session.work))
    if not races:
        return []
    costly = [
        r
        for r in races
        if r.value("nuts-rs", "gradient_cost") >= COSTLY_GRADIENT and not r.capped(OURS)
    ]
    thread_checks, thread_table = _threads(session, costly)

    picture = session.work.path("results", "speed.svg")
    race.plot(races, picture)
    note = f"{race.conditions(races, peers)} Error against time: {picture.name}."
    checks = _peers(races) + thread_checks
    sections = [race.overview(races), race.paired(races), checks_table(checks), thread_table]
    session.work.publish("speed", [*sections, note], race.details(races))
    return checks


def _peers(races: Sequence[Race]) -> list[Check]:
    long = [r for r in races if r.seconds("nuts") > 0.5]
    losses = [f"{r.case.name} {cell(r.speedup('nuts'))}" for r in long if r.speedup("nuts") < 1]
    advi = [r.working_seconds(OURS) / r.working_seconds("meanfield") for r in races]
    rust = [r.speedup(*race.FASTER_OF["The faster nuts-rs"]) for r in races]
    return [
        at_most("Failed posteriors", sum(math.isinf(r.seconds(OURS)) for r in races), 0),
        at_least("Times faster than Stan NUTS", median(r.speedup("nuts") for r in races), 10),
        at_most(
            "Posteriors where Stan NUTS takes over 0.5 s and we take longer",
            len(losses) if long else math.nan,
            0,
            f"of {len(long)} {', '.join(losses)}",
        ),
        at_least("Times faster than the faster nuts-rs", median(rust), 4),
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
        "gradient_cost": entry.value(OURS, "all_gradients"),
        "density_cost": entry.value(OURS, "all_densities"),
        "row_cost": DRAWS,
    }
    inside = sum(count * entry.value("nuts-rs", cost) for cost, count in calls.items())
    return 100 * inside / entry.value(OURS, "cpu_seconds")


def _threads(session: Session, costly: Sequence[Race]) -> tuple[list[Check], str]:
    whole, working = [], []
    for two in costly:
        runs = list(session.fits(two.case, None, ["--threads", "1"], log="speed"))
        one = Race(two.case, {OURS: runs})
        whole.append(one.seconds(OURS) / two.seconds(OURS))
        working.append(one.working_seconds(OURS) / two.working_seconds(OURS))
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
