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

from . import accuracy, peers, scale, speed
from .binary import Binary
from .session import Session
from .suites import SUITES, sensors
from .workspace import REPOSITORY, BenchError, Workspace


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


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="scripts/bench", description="Benchmarks of bvi-stan.")
    commands = top.add_subparsers(dest="command", required=True)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")

    def command(name: str, about: str, seeds: int = 1) -> argparse.ArgumentParser:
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
        add("--only", type=pattern, default="", metavar="REGEX", help="cases whose name matches")
        add("--seeds", type=seed_range, default=str(seeds), help=f"N or FIRST-LAST ({seeds})")
        add("--limit", type=float, default=300, help="seconds allowed to one run of ours (300)")
        add("--reuse", action="store_true", help="take this binary's runs from the log, if there")
        add(
            "--cached-references", action="store_true", help="skip cases that need a long run first"
        )
        add(
            "--doubtful", action="store_true", help="also run cases with an untrustworthy reference"
        )
        return sub

    for name, about in {
        "references": "Make the reference draws, and list the evidence for them",
        "accuracy": "Score fits against the truth",
        "calibration": "Set verdicts against errors, reusing this binary's `accuracy` runs",
    }.items():
        suites = f"{', '.join(SUITES)} (default: all)"
        command(name, about).add_argument("suites", nargs="*", type=one_of(SUITES), help=suites)
    command("seeds", "Look for failures and outliers on easy posteriors", seeds=1000)
    timing = command("speed", "Time bvi-stan and its peers on posteriordb's reference posteriors")
    scaling = command("scale", "Measure time and memory as models and outputs grow")
    parts = f"{', '.join(scale.PARTS)} (default: all)"
    scaling.add_argument("parts", nargs="*", type=one_of(scale.PARTS), help=parts)
    for sub, cap in ((timing, 20), (scaling, 300)):
        add = sub.add_argument
        add("--peers", nargs="*", choices=peers.NAMES, default=peers.NAMES, help="default: all")
        add("--peer-limit", type=float, default=cap, help=f"seconds allowed to a peer ({cap})")
        add("--reuse-peers", action="store_true", help="take the peers' runs from the log")
    commands.add_parser("sensors-truth", help="Print the sensors' truth for the paper's figures")
    return top


def main(words: list[str]) -> None:
    split = words.index("--") if "--" in words else len(words)
    options = parser().parse_args(words[:split])
    if options.command == "sensors-truth":
        print(sensors.for_figures())
        return
    session = Session(
        work=Workspace(options.work, options.posteriordb),
        binary=Binary(options.binary.absolute(), tuple(words[split + 1 :]), options.limit),
        seeds=options.seeds,
        only=options.only,
        reuse=options.reuse or options.command == "calibration",
        cached_references=options.cached_references,
        doubtful=options.doubtful,
    )
    match options.command:
        case "references":
            accuracy.references(session, options.suites or list(SUITES))
        case "accuracy":
            accuracy.accuracy(session, options.suites or list(SUITES))
        case "calibration":
            accuracy.calibration(session, options.suites or list(SUITES))
        case "seeds":
            accuracy.many_seeds(session)
        case "speed" | "scale":
            rivals = peers.Peers(
                session.work, options.peers, options.peer_limit, options.reuse_peers
            )
            if options.command == "speed":
                speed.speed(session, rivals)
            else:
                scale.scale(session, rivals, options.parts or list(scale.PARTS))


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except BenchError as error:
        sys.exit(f"Error: {error}")
