"""The targets for high dimensions, large outputs and time budgets."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import race
from .footprint import finished, growth, measure, sizes
from .peers import Peers
from .race import OURS
from .session import Session
from .suites import posteriordb, scalable, shipped
from .tables import Check, Outcome, at_least, at_most, cell, table
from .workspace import Record


def _flat_memory(what: str, small: Record, large: Record) -> Check:
    """The limit leaves room for the allocator's noise. Kept draws would give nearly ten."""
    ratio = large["megabytes"] / small["megabytes"]
    return at_most(f"Memory ratio for ten times the draws, {what}", ratio, 1.5)


def _parameters(session: Session, _: Peers) -> Outcome:
    small = measure(session, scalable.groups(session.work, 1000)[0], 1000)
    case, true_sds, mean_field_sds = scalable.groups(session.work, 10_000)
    large = measure(session, case, 1000, names=scalable.SHARED)
    ratios = large["sds"] / true_sds
    note = (
        f"(sd ratios {', '.join(map(cell, ratios))}; "
        f"the mean-field optimum's is {cell((mean_field_sds / true_sds).min())})"
    )
    miss = 100 * float(np.abs(ratios - 1).max())
    return [
        finished(small, large),
        at_most("Peak MB with 10,000 parameters", large["megabytes"], 1000),
        at_most("Largest percentage error of the shared sds", miss, 15, note),
        growth("parameters", small, large, 15),
    ], sizes(small, large)


def _rows(session: Session, _: Peers) -> Outcome:
    cases = [scalable.logistic(session.work, rows) for rows in (10_000, 100_000)]
    small, large = (measure(session, case, 1000) for case in cases)
    return [finished(small, large), growth("data rows", small, large, 12)], sizes(small, large)


def _draws(session: Session, _: Peers) -> Outcome:
    case = scalable.logistic(session.work, 100)
    small, large = (measure(session, case, draws) for draws in (100_000, 1_000_000))
    checks = [growth("draws", small, large, 12, fit=False), _flat_memory("narrow", small, large)]
    return [finished(small, large), *checks], sizes(small, large)


def _columns(session: Session, _: Peers) -> Outcome:
    case = scalable.wide(session.work, 100_000)
    small, large = (measure(session, case, draws) for draws in (200, 2000))
    return [finished(small, large), _flat_memory("100,000 columns", small, large)], sizes(
        small, large
    )


def _refusal(session: Session, _: Peers) -> Outcome:
    case = scalable.groups(session.work, 100_000)[0]
    run = replace(session.binary, limit=10).score(case, None, 1, ["--covariance", "dense"])
    message = run.get("failure", "not refused")
    what = "Dense covariance at 100,000 parameters is refused at once, with the flag to use"
    met = message.startswith("exit 1") and "--covariance" in message
    return [Check(what, f"{cell(run['seconds'])} s", met)], f"> {message}"


def _large(session: Session, peers: Peers) -> Outcome:
    races = race.run(session, peers, posteriordb.large(session.work))
    checks = []
    for entry in races:
        name, error = entry.case.name, entry.value(OURS, "error")
        others = [entry.value(peer, "error") for peer in ("meanfield", "fullrank", "pathfinder")]
        best = min((other for other in others if not math.isnan(other)), default=math.nan)
        what = f"{name}, a lower error than ADVI's and Pathfinder's"
        met = None if math.isnan(best) else error < best
        checks.append(Check(what, f"{cell(error)} against {cell(best)}", met))
        checks.append(at_least(f"{name}, times faster than Stan NUTS", entry.speedup("nuts"), 5))
    return checks, f"{race.details(races)}\n\n{race.conditions(races, peers)}"


def _budgets(session: Session, _: Peers) -> Outcome:
    budgets = [0.02, 0.1, 0.5, 2, 10]
    cases = [case for case in shipped.paper(session.work) if case.name in ("banana", "sensors")]
    cases += [scalable.groups(session.work, 10_000)[0]]
    checks, rows = [], []
    for case, seed in itertools.product(session.chosen(cases), session.seeds):
        runs = [
            session.binary.score(case, None, seed, ["--draws", "1", "--max-seconds", str(budget)])
            for budget in budgets
        ]
        if failures := [run["failure"] for run in runs if "failure" in run]:
            checks.append(Check(f"{case.name}, a fit on every budget", failures[0], False))
            continue
        # The allowance of 0.01 covers the rounding of an ELBO that has no noise.
        drop = max(
            (short["elbo"] - long["elbo"] - 0.01)
            / math.hypot(short["elbo_se"], long["elbo_se"], 1e-9)
            for short, long in itertools.combinations(runs, 2)
        )
        what = f"{case.name}, seed {seed}, largest fall of the ELBO in standard errors"
        checks.append(at_most(what, max(drop, 0.0), 3))
        cells = [f"{r['elbo']:.3f} ± {r['elbo_se']:.3f} in {r['fit_seconds']:.2f} s" for r in runs]
        rows.append([case.name, *cells])
    return checks, table(["ELBO by `--max-seconds`", *map(str, budgets)], rows)


PARTS: dict[str, Callable[[Session, Peers], Outcome]] = {
    "parameters": _parameters,
    "rows": _rows,
    "draws": _draws,
    "columns": _columns,
    "refusal": _refusal,
    "large": _large,
    "budgets": _budgets,
}
