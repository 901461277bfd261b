"""Runs bvi-stan beside its peers, and tabulates and plots the outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .measure import Reference
from .peers import MOST_DENSE, PEERS, THREADS, Peers
from .session import Session
from .tables import cell, median, table
from .workspace import Case, Record

OURS = "bvi-stan"
METHODS = {OURS: OURS} | {name: peer.label for name, peer in PEERS.items()}
FASTER_OF = {
    "The faster Stan NUTS": ("nuts", "nuts-dense"),
    "The faster nuts-rs": ("nuts-rs", "nuts-rs-low-rank"),
}


@dataclass(frozen=True)
class Race:
    """Every method's runs on one posterior."""

    case: Case
    runs: dict[str, list[Record]]

    def value(self, method: str, key: str) -> float:
        """The median over seeds, or NaN if no run gave one."""
        return median(run[key] for run in self.runs.get(method, []) if key in run)

    def capped(self, method: str) -> bool:
        return any(run.get("capped") for run in self.runs.get(method, []))

    def seconds(self, method: str) -> float:
        """A stopped run took the limit. A failure of ours takes for ever, and a peer's is NaN."""
        failed = any("failure" in run and not run.get("capped") for run in self.runs[OURS])
        return math.inf if method == OURS and failed else self.value(method, "seconds")

    def working_seconds(self, method: str) -> float:
        """The time left after loading the model and writing the file. NaN unless it finished."""
        if method == OURS:
            return self.value(method, "fit_seconds") + self.value(method, "draw_seconds")
        return self.seconds(method) - self.value(method, "load_seconds")

    def fastest(self, peers: Sequence[str]) -> str:
        timed = [peer for peer in peers if not math.isnan(self.seconds(peer))]
        return min(timed, key=self.seconds, default=peers[0])

    def speedup(self, *peers: str) -> float:
        """Against the fastest of `peers`: a lower bound if it was stopped, NaN if both were."""
        peer = self.fastest(peers)
        if self.capped(peer) and self.capped(OURS):
            return math.nan
        return self.seconds(peer) / self.seconds(OURS)

    def timed(self, method: str) -> str:
        return ("over " if self.capped(method) else "") + cell(self.seconds(method))

    def outcome(self, method: str) -> str:
        runs = self.runs.get(method)
        if not runs:
            return "not run"
        if all("failure" in run for run in runs):
            return runs[0]["failure"] if runs[0].get("capped") else "failed"
        keys = ("error", "correlation_error", "seconds", "cpu_seconds", "calls")
        return " / ".join(cell(self.value(method, key)) for key in keys)


def run(
    session: Session, peers: Peers, cases: Sequence[Case], flags: Sequence[str] = ()
) -> list[Race]:
    return [
        against(session, peers, case, reference, list(peers.runs(case, reference)), flags)
        for case, reference in session.with_references(cases)
    ]


def against(
    session: Session,
    peers: Peers,
    case: Case,
    reference: Reference | None,
    rivals: Sequence[Record],
    flags: Sequence[str] = (),
) -> Race:
    """Our runs, beside the peers' finished ones."""
    if reference and not reference.correlated and (nuts := peers.nuts_draws(case)):
        reference = reference.with_correlations_of(nuts)
    flags = ["--threads", str(THREADS), *flags]
    race = Race(case, {OURS: list(session.fits(case, reference, flags, log="speed"))})
    for record in rivals:
        race.runs.setdefault(record["method"], []).append(record)
    print(case.name, *(f"{m}: {race.outcome(m)}" for m in race.runs), sep=" | ", flush=True)
    return race


def _entrants(races: Sequence[Race]) -> list[str]:
    return [method for method in METHODS if any(method in race.runs for race in races)]


def details(races: Sequence[Race]) -> str:
    methods = _entrants(races)
    header = [
        "Error / in correlations / seconds / CPU seconds / calls",
    ]
    rows = ([race.case.name, *map(race.outcome, methods)] for race in races)
    return table(header + [METHODS[method] for method in methods], rows)


def overview(races: Sequence[Race], most_error: float = 0.10) -> str:
    keys = ("error", "correlation_error", "seconds", "calls")
    rows = []
    for method in _entrants(races):
        errors = [race.value(method, "error") for race in races if method in race.runs]
        rows.append(
            [
                METHODS[method],
                f"{sum(not math.isnan(error) for error in errors)} of {len(errors)}",
                sum(error <= most_error for error in errors),
                *(median(race.value(method, key) for race in races) for key in keys),
            ]
        )
    medians = ["Median error", "Median error in correlations", "Median seconds", "Median calls"]
    return table(["Method", "Finished", f"Within {most_error:.2f}", *medians], rows)


def paired(races: Sequence[Race]) -> str:
    """Each peer's cost over ours, taken posterior by posterior and then summarised."""
    methods = _entrants(races)
    rivals: dict[str, Sequence[str]] = {METHODS[m]: [m] for m in methods if m != OURS}
    rivals |= {label: pair for label, pair in FASTER_OF.items() if {*pair} <= {*methods}}
    rows = []
    for label, peers in rivals.items():
        ratios = [ratio for race in races if not math.isnan(ratio := race.speedup(*peers))]
        pairs = [(race, race.fastest(peers)) for race in races]
        rows.append(
            [
                label,
                f"{sum(ratio > 1 for ratio in ratios)} of {len(ratios)}",
                median(ratios),
                min(ratios, default=math.nan),
                median(r.working_seconds(peer) / r.working_seconds(OURS) for r, peer in pairs),
                median(r.value(peer, "calls") / r.value(OURS, "calls") for r, peer in pairs),
            ]
        )
    header = ["Peer's cost over ours", "We are faster on", "Median time ratio", "Smallest"]
    return table([*header, "Median without loading and writing", "Median ratio of calls"], rows)


def conditions(races: Sequence[Race], peers: Peers) -> str:
    """How the times were taken, for the foot of a table."""
    runs = [run for race in races for m, found in race.runs.items() if m != OURS for run in found]
    notes = [f"Every method is stopped at {peers.limit:g} s, and counts as having taken that long."]
    if by_cpu := sum(run["clock"] == "cpu" for run in runs):
        notes.append(
            f"{by_cpu} of the peers' {len(runs)} runs are charged their CPU time over their "
            "threads, which is the least wall time that they could take."
        )
    if "nuts-dense" in peers.names and any("nuts-dense" not in race.runs for race in races):
        notes.append(f"The dense metric is not run above {MOST_DENSE} parameters.")
    return " ".join(notes)


def plot(races: Sequence[Race], path: Path, most_error: float = 0.10) -> None:
    """Error against time: a small mark for each posterior, and a large one at the medians."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullLocator

    ceiling = 30
    colours = [
        "#d55e00",
        "#0072b2",
        "#332288",
        "#56b4e9",
        "#e69f00",
        "#009e73",
        "#999999",
        "#cc79a7",
    ]
    styles = dict(zip(METHODS, zip(colours, "os<D>v^P", strict=True), strict=True))
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for method in _entrants(races):
        colour, marker = styles[method]
        seconds = [race.value(method, "seconds") for race in races]
        errors = [race.value(method, "error") for race in races]
        shown = [min(error, ceiling) for error in errors]
        axes.plot(seconds, shown, marker, color=colour, markersize=5, alpha=0.65, mew=0)
        middle = median(seconds), min(median(errors), ceiling)
        axes.plot(
            *middle, marker, color=colour, ms=11, mec="black", label=METHODS[method], zorder=3
        )
    axes.axhline(most_error, color="black", linewidth=0.6, linestyle=":")
    axes.set(xscale="log", yscale="log", xlabel="Wall time (seconds)")
    is_cut = any(race.value(method, "error") > ceiling for race in races for method in race.runs)
    axes.set_ylabel(f"Error (posterior sds{f', shown up to {ceiling}' * is_cut})")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False, title="Large marks are medians")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bvi-stan"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
