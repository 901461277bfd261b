"""Runs bvi-stan beside its peers, and tabulates and plots the outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .peers import LABELS, THREADS, Peers
from .session import Session
from .tables import cell, median, table
from .workspace import Case, Record

OURS = "bvi-stan"
METHODS = {OURS: OURS, **LABELS}


@dataclass(frozen=True)
class Race:
    """Every method's runs on one posterior."""

    case: Case
    runs: dict[str, list[Record]]

    def value(self, method: str, key: str) -> float:
        """The median over seeds, or NaN if no run gave one."""
        return median(run[key] for run in self.runs.get(method, []) if key in run)

    def seconds(self, method: str) -> float:
        """As `value`, except that a failure of ours takes for ever."""
        failed = method == OURS and any("failure" in run for run in self.runs[OURS])
        return math.inf if failed else self.value(method, "seconds")

    def speedup(self, peer: str) -> float:
        """A lower bound, if the peer was capped."""
        return self.seconds(peer) / self.seconds(OURS)

    def outcome(self, method: str) -> str:
        runs = self.runs[method]
        if all("failure" in run for run in runs):
            return runs[0]["failure"] if runs[0].get("capped") else "failed"
        return " / ".join(cell(self.value(method, k)) for k in ("error", "seconds", "gradients"))


def run(session: Session, peers: Peers, cases: Sequence[Case]) -> list[Race]:
    races = []
    for case, reference in session.with_references(cases):
        race = Race(case, {OURS: []})
        for seed in session.seeds:
            ours = session.binary.score(case, reference, seed, ["--threads", str(THREADS)])
            session.work.append("speed", ours)
            race.runs[OURS].append(ours)
            for record in peers.runs(case, reference, seed):
                race.runs.setdefault(record["method"], []).append(record)
        print(case.name, *(f"{m}: {race.outcome(m)}" for m in race.runs), sep=" | ", flush=True)
        races.append(race)
    return races


def details(races: Sequence[Race]) -> str:
    header = ["Error / seconds / gradients", *(METHODS[method] for method in races[0].runs)]
    return table(header, ([race.case.name, *map(race.outcome, race.runs)] for race in races))


def overview(races: Sequence[Race]) -> str:
    rows = []
    for method in races[0].runs:
        errors = [race.value(method, "error") for race in races]
        rows.append(
            [
                METHODS[method],
                f"{sum(not math.isnan(error) for error in errors)} of {len(races)}",
                sum(error <= 0.10 for error in errors),
                median(errors),
                *(
                    median(race.value(method, k) for race in races)
                    for k in ("seconds", "gradients")
                ),
            ]
        )
    medians = ["Median error", "Median seconds", "Median gradients"]
    return table(["Method", "Finished", "Within 0.10", *medians], rows)


def plot(races: Sequence[Race], path: Path) -> None:
    """Error against time: a small mark for each posterior, and a large one at the medians."""
    import matplotlib
    from matplotlib.figure import Figure

    ceiling = 30
    colours = ["#d55e00", "#0072b2", "#56b4e9", "#009e73", "#999999", "#cc79a7"]
    styles = dict(zip(METHODS, zip(colours, "osDv^P", strict=True), strict=True))
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for method in races[0].runs:
        colour, marker = styles[method]
        seconds = [race.value(method, "seconds") for race in races]
        errors = [race.value(method, "error") for race in races]
        shown = [min(error, ceiling) for error in errors]
        axes.plot(seconds, shown, marker, color=colour, markersize=5, alpha=0.65, mew=0)
        middle = median(seconds), min(median(errors), ceiling)
        axes.plot(
            *middle, marker, color=colour, ms=11, mec="black", label=METHODS[method], zorder=3
        )
    axes.axhline(0.1, color="black", linewidth=0.6, linestyle=":")
    axes.set(xscale="log", yscale="log", xlabel="Wall time (seconds)")
    axes.set_ylabel(f"Error (posterior sds, shown up to {ceiling})")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False, title="Large marks are medians")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bvi-stan"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
