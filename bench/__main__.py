"""The command line: `scripts/bench COMMAND [options] [-- flags for bvi-stan]`."""

from __future__ import annotations

import os

# Before NumPy loads: its idle threads would compete with what is being timed.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import re
import sys
from collections.abc import Callable, Collection
from pathlib import Path

from . import (
    accuracy,
    calibration,
    estimates,
    gallery,
    large_data,
    multilevel,
    peers,
    pictures,
    scale,
    speed,
)
from .binary import Binary
from .session import Session
from .suites import HELD_OUT, SUITES, sensors
from .tables import Check, checks_table
from .workspace import REPOSITORY, BenchError, Workspace

MISSED = 3
"""The exit code of a missed target. An error gives 1, and bad usage 2."""


def seed_range(text: str) -> range:
    first, _, last = text.rpartition("-")
    seeds = range(int(first or 1), int(last) + 1)
    if not seeds:
        raise ValueError(text)
    return seeds


def one_of(names: Collection[str]) -> Callable[[str], str]:
    """In place of `choices`, which before Python 3.12 refuses an empty list."""

    def check(text: str) -> str:
        if text not in names:
            raise argparse.ArgumentTypeError(f"choose from {', '.join(names)}")
        return text

    return check


def pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return Path(text).absolute()


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="scripts/bench", description="Benchmarks of bvi-stan.")
    commands = top.add_subparsers(dest="command", required=True)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")

    def command(
        name: str, about: str, seeds: int = 1, limit: float = 300
    ) -> argparse.ArgumentParser:
        epilog = "Flags after `--` go to every run of bvi-stan."
        sub = commands.add_parser(name, help=about, description=about, epilog=epilog)
        add = sub.add_argument
        add(
            "--binary",
            type=Path,
            default=REPOSITORY / "target/release/bvi-stan",
            help="the bvi-stan to run (default: the release build)",
        )
        add(
            "--work",
            type=Path,
            default=os.environ.get("BVI_BENCH_WORK", cache / "bvi-stan-bench"),
            help="folder of caches and results ($BVI_BENCH_WORK, else %(default)s)",
        )
        add(
            "--posteriordb",
            type=Path,
            default=os.environ.get("POSTERIORDB"),
            help="a posteriordb checkout ($POSTERIORDB)",
        )
        add(
            "--example-models",
            type=Path,
            default=os.environ.get("EXAMPLE_MODELS"),
            help="a checkout of stan-dev/example-models ($EXAMPLE_MODELS)",
        )
        add(
            "--references",
            type=existing,
            default=os.environ.get("BVI_BENCH_REFERENCES"),
            help="a folder of ready references for the mixed suite ($BVI_BENCH_REFERENCES)",
        )
        add(
            "--gallery",
            type=existing,
            default=os.environ.get("BVI_BENCH_GALLERY"),
            help="a folder with the gallery's programs/ and references/ ($BVI_BENCH_GALLERY)",
        )
        add(
            "--models",
            type=existing,
            default=os.environ.get("BVI_BENCH_MODELS"),
            help="a folder of brms's NAME.stan and NAME.json, in place of R ($BVI_BENCH_MODELS)",
        )
        add("--only", type=pattern, default="", metavar="REGEX", help="cases whose name matches")
        add("--seeds", type=seed_range, default=str(seeds), help=f"N or FIRST-LAST ({seeds})")
        add(
            "--limit",
            type=float,
            default=limit,
            help=f"seconds for any one run, ours or a peer's ({limit})",
        )
        add("--reuse", action="store_true", help="take this binary's runs from the log, if there")
        add(
            "--cached-references", action="store_true", help="skip cases that need a long run first"
        )
        add(
            "--doubtful", action="store_true", help="also run cases with an untrustworthy reference"
        )
        return sub

    for name, about, default in (
        ("references", "Make the reference draws, and list the evidence for them", "all"),
        ("accuracy", "Score fits against the truth", "all"),
        ("calibration", "Set verdicts against errors, reusing this binary's runs", HELD_OUT),
    ):
        suites = f"{', '.join(SUITES)} (default: {default})"
        command(name, about).add_argument("suites", nargs="*", type=one_of(SUITES), help=suites)
    command("seeds", "Look for failures and outliers on easy posteriors", seeds=1000)
    timing = command("speed", "Time bvi-stan and its peers on the reference posteriors", limit=20)
    scaling = command("scale", "Measure time and memory as models and outputs grow")
    mixed = command("mixed", "Check the targets for multilevel models", seeds=3, limit=1800)
    mixed.add_argument("--baseline", type=Path, help="an earlier bvi-stan, for the part `baseline`")
    breadth = command("gallery", "Check the targets for the breadth of brms", seeds=3, limit=120)
    large = command("large-data", "Time large multilevel models beside R's packages", limit=1800)
    for sub, names, default in (
        (scaling, scale.PARTS, "all"),
        (mixed, multilevel.PARTS, "all"),
        (breadth, gallery.PARTS, "all"),
        (large, large_data.PARTS, "race"),
    ):
        parts = f"{', '.join(names)} (default: {default})"
        sub.add_argument("parts", nargs="*", type=one_of(names), help=parts)
    samplers = ["nuts", "nuts-rs", "nuts-rs-low-rank"]
    for sub, choices, rivals in (
        (timing, peers.NAMES, peers.NAMES),
        (scaling, peers.NAMES, peers.NAMES),
        (mixed, peers.NAMES, samplers),
        (breadth, peers.NAMES, samplers),
        (large, estimates.PACKAGES, estimates.PACKAGES),
    ):
        add = sub.add_argument
        default = f"default: {' '.join(rivals)}"
        add("--peers", nargs="*", choices=choices, default=rivals, help=default)
        add(
            "--nuts-rs",
            type=existing,
            default=os.environ.get("BVI_BENCH_NUTS_RS"),
            help="a ready build of bench/nuts-rs ($BVI_BENCH_NUTS_RS)",
        )
        add("--peer-seeds", type=seed_range, default="1", help="as --seeds, for the peers (1)")
        add("--reuse-peers", action="store_true", help="take the peers' runs from the log")
        add(
            "--peer-clock",
            choices=["wall", "cpu"],
            default="wall",
            help="cpu, for a busy machine, charges a peer its CPU time over its threads",
        )
    command("pictures", "Redraw the manual's two worked pictures in docs/img")
    commands.add_parser("sensors-truth", help="Print the sensors' truth for the paper's figures")
    return top


def run(options: argparse.Namespace, flags: tuple[str, ...]) -> list[Check]:
    baseline = getattr(options, "baseline", None)
    session = Session(
        work=Workspace(
            options.work,
            options.posteriordb,
            options.example_models,
            options.references,
            options.models,
            options.gallery,
        ),
        binary=Binary(options.binary.absolute(), flags, options.limit),
        seeds=options.seeds,
        only=options.only,
        reuse=options.reuse or options.command == "calibration",
        cached_references=options.cached_references,
        doubtful=options.doubtful,
        baseline=baseline and Binary(baseline.absolute(), (), options.limit),
    )
    match options.command:
        case "references":
            accuracy.references(session, options.suites or list(SUITES))
            return []
        case "accuracy":
            return accuracy.accuracy(session, options.suites or list(SUITES))
        case "calibration":
            return calibration.calibration(session, options.suites or [HELD_OUT])
        case "seeds":
            return accuracy.many_seeds(session)
    rivals = peers.Peers(
        session.work,
        options.peers,
        options.peer_seeds,
        options.limit,
        options.reuse_peers,
        by_cpu=options.peer_clock == "cpu",
        nuts_rs=options.nuts_rs,
    )
    if options.command == "speed":
        return speed.speed(session, rivals)
    if options.command == "gallery":
        return gallery.measure(session, rivals, options.parts or gallery.PARTS)
    parts = {"scale": scale.PARTS, "mixed": multilevel.PARTS, "large-data": large_data.PARTS}[
        options.command
    ]
    found = []
    for part in options.parts or (["race"] if options.command == "large-data" else parts):
        checks, details = parts[part](session, rivals)
        session.work.publish(f"{options.command}-{part}", [checks_table(checks), details])
        found += checks
    return found


def main(words: list[str]) -> int:
    split = words.index("--") if "--" in words else len(words)
    options = parser().parse_args(words[:split])
    if options.command == "sensors-truth":
        print(sensors.for_figures())
        return 0
    if options.command == "pictures":
        pictures.draw(options.binary.absolute(), REPOSITORY / "docs/img")
        return 0
    missed = [check for check in run(options, tuple(words[split + 1 :])) if check.met is False]
    for check in missed:
        print(f"Missed: {check.target}; measured {check.measured}", file=sys.stderr)
    return MISSED if missed else 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except BenchError as error:
        sys.exit(f"Error: {error}")
