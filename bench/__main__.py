"""The command line: `scripts/bench COMMAND [options] [-- flags for bvi-stan]`."""

from __future__ import annotations

import os

# Before NumPy loads: its idle threads would compete with what is being timed.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import re
import sys
from pathlib import Path

from . import accuracy
from .binary import Binary
from .session import Session
from .suites import SUITES
from .workspace import REPOSITORY, BenchError, Workspace


def seed_range(text: str) -> range:
    first, _, last = text.rpartition("-")
    seeds = range(int(first or 1), int(last) + 1)
    if not seeds:
        raise ValueError(text)
    return seeds


def suite_name(text: str) -> str:
    if text not in SUITES:
        raise argparse.ArgumentTypeError(f"choose from {', '.join(SUITES)}")
    return text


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
        command(name, about).add_argument("suites", nargs="*", type=suite_name, help=suites)
    command("seeds", "Look for failures and outliers on easy posteriors", seeds=1000)
    return top


def main(words: list[str]) -> None:
    split = words.index("--") if "--" in words else len(words)
    options = parser().parse_args(words[:split])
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


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except BenchError as error:
        sys.exit(f"Error: {error}")
