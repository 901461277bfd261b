"""The time and peak memory of one large run."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .binary import read_csv
from .peers import THREADS
from .session import Session
from .tables import Check, at_most, cell, median, table
from .workspace import Case, Record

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


def measure(
    session: Session, case: Case, draws: int, flags: Sequence[str] = (), names: Sequence[str] = ()
) -> Record:
    """Medians over the seeds of time, memory and the moments of `names`; NaN if a run failed."""
    binary = replace(session.binary, limit=session.binary.limit + 5)
    wrapper = [sys.executable, "-I", "-S", "-c", PEAK_MEMORY, str(session.binary.limit)]
    flags = ["--draws", str(draws), "--threads", str(THREADS), *flags]
    runs, moments = [], []
    binary.warm(case)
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
                moments.append(
                    [values.mean(axis=0), values.std(axis=0, ddof=1)] if names else [[], []]
                )
        session.work.append("scale", record)
        runs.append(record)
    failure = next((run["failure"] for run in runs if "failure" in run), None)
    summary: Record = {"name": case.name, "draws": draws, "verdict": failure or runs[0]["verdict"]}
    summary["integrated_out"] = runs[0].get("integrated_out")
    for key in ("seconds", "fit_seconds", "megabytes", "gradients"):
        summary[key] = math.nan if failure else median(run[key] for run in runs)
    print(*(f"{key} {cell(value)}" for key, value in summary.items()), sep=", ", flush=True)
    means, sds = np.full((2, len(names)), np.nan) if failure else np.median(moments, axis=0)
    return summary | {"means": means, "sds": sds}


def finished(*runs: Record) -> Check:
    """A failed run has no figures, so no other check would miss its target."""
    failed = [run["name"] for run in runs if math.isnan(run["seconds"])]
    return at_most("Failed runs", len(failed), 0, ", ".join(failed))


def sizes(*runs: Record) -> str:
    keys = ["name", "draws", "seconds", "fit_seconds", "megabytes", "gradients", "verdict"]
    header = ["Model", "Draws", "Seconds", "Of which fitting", "Peak MB", "Gradients", "Verdict"]
    if any(run["integrated_out"] for run in runs):
        keys, header = [*keys, "integrated_out"], [*header, "Integrated out"]
    return table(header, ([run[key] for key in keys] for run in runs))


def growth(what: str, small: Record, large: Record, limit: float, fit: bool = True) -> Check:
    note = f"(the fit alone: {cell(large['fit_seconds'] / small['fit_seconds'])})" if fit else ""
    ratio = large["seconds"] / small["seconds"]
    return at_most(f"Time ratio for ten times the {what}", ratio, limit, note)
