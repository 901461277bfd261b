"""The targets for high dimensions, large outputs and time budgets."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from . import race
from .binary import read_csv
from .peers import THREADS, Peers
from .race import OURS
from .session import Session
from .suites import posteriordb, scalable, shipped
from .tables import Check, at_least, at_most, cell, checks_table, median, table
from .workspace import Case, Record

Outcome = tuple[list[Check], str]
"""A part's checks, and its table."""

# A child's peak memory starts at its parent's, so the parent must be far smaller than we are.
PEAK_MEMORY = """
import os, resource, signal, sys
child = os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
signal.setitimer(signal.ITIMER_REAL, float(sys.argv[1]))
_, status, usage = os.wait4(child, 0)
print(usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
sys.exit(status != 0)
"""


def _measure(
    session: Session, case: Case, draws: int, flags: Sequence[str] = (), names: Sequence[str] = ()
) -> Record:
    """Medians over the seeds of time, memory and the sds of `names`; NaN if a run failed."""
    binary = replace(session.binary, limit=session.binary.limit + 5)
    wrapper = [sys.executable, "-I", "-S", "-c", PEAK_MEMORY, str(session.binary.limit)]
    flags = ["--draws", str(draws), "--threads", str(THREADS), *flags]
    runs, sds = [], []
    for seed in session.seeds:
        with binary.fitted(case, seed, flags, under=wrapper) as (run, output):
            record: Record = {"name": case.name, "seed": seed, "draws": draws}
            if run.failure:
                record["failure"] = run.failure
            else:
                keys, values = read_csv(output, names)
                stages = ("load", "fit", "draw", "write")
                record |= keys | {"megabytes": float(run.stdout.split()[-1])}
                record["seconds"] = sum(keys[f"{stage}_seconds"] for stage in stages)
                sds.append(values.std(axis=0, ddof=1) if names else [])
        session.work.append("scale", record)
        runs.append(record)
    failure = next((run["failure"] for run in runs if "failure" in run), None)
    summary: Record = {"name": case.name, "draws": draws, "verdict": failure or runs[0]["verdict"]}
    for key in ("seconds", "fit_seconds", "megabytes", "gradients"):
        summary[key] = math.nan if failure else median(run[key] for run in runs)
    print(*(f"{key} {cell(value)}" for key, value in summary.items()), sep=", ", flush=True)
    return summary | {"sds": np.full(len(names), np.nan) if failure else np.median(sds, axis=0)}


def _sizes(*runs: Record) -> str:
    keys = ["name", "draws", "seconds", "fit_seconds", "megabytes", "gradients", "verdict"]
    header = ["Model", "Draws", "Seconds", "Of which fitting", "Peak MB", "Gradients", "Verdict"]
    return table(header, ([run[key] for key in keys] for run in runs))


def _growth(what: str, small: Record, large: Record, limit: float, fit: bool = True) -> Check:
    note = f"(the fit alone: {cell(large['fit_seconds'] / small['fit_seconds'])})" if fit else ""
    ratio = large["seconds"] / small["seconds"]
    return at_most(f"Time ratio for ten times the {what}", ratio, limit, note)


def _flat_memory(what: str, small: Record, large: Record) -> Check:
    """The limit leaves room for the allocator's noise. Kept draws would give nearly ten."""
    ratio = large["megabytes"] / small["megabytes"]
    return at_most(f"Memory ratio for ten times the draws, {what}", ratio, 1.5)


def _parameters(session: Session, _: Peers) -> Outcome:
    small = _measure(session, scalable.groups(session.work, 1000)[0], 1000)
    case, true_sds, mean_field_sds = scalable.groups(session.work, 10_000)
    large = _measure(session, case, 1000, names=scalable.SHARED)
    ratios = large["sds"] / true_sds
    note = (
        f"(sd ratios {', '.join(map(cell, ratios))}; "
        f"the mean-field optimum's is {cell((mean_field_sds / true_sds).min())})"
    )
    miss = 100 * float(np.abs(ratios - 1).max())
    return [
        at_most("Peak MB with 10,000 parameters", large["megabytes"], 1000),
        at_most("Largest percentage error of the shared sds", miss, 15, note),
        _growth("parameters", small, large, 15),
    ], _sizes(small, large)


def _rows(session: Session, _: Peers) -> Outcome:
    cases = [scalable.logistic(session.work, rows) for rows in (10_000, 100_000)]
    small, large = (_measure(session, case, 1000) for case in cases)
    return [_growth("data rows", small, large, 12)], _sizes(small, large)


def _draws(session: Session, _: Peers) -> Outcome:
    case = scalable.logistic(session.work, 100)
    small, large = (_measure(session, case, draws) for draws in (100_000, 1_000_000))
    checks = [_growth("draws", small, large, 12, fit=False), _flat_memory("narrow", small, large)]
    return checks, _sizes(small, large)


def _columns(session: Session, _: Peers) -> Outcome:
    case = scalable.wide(session.work, 100_000)
    small, large = (_measure(session, case, draws) for draws in (200, 2000))
    return [_flat_memory("100,000 columns", small, large)], _sizes(small, large)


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
    return checks, race.details(races) if races else ""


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


def scale(session: Session, peers: Peers, parts: Sequence[str]) -> None:
    for part in parts:
        checks, details = PARTS[part](session, peers)
        session.work.publish(f"scale-{part}", [checks_table(checks), details])
