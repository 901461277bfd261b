"""Runs the bvi-stan command and reads what it wrote."""

from __future__ import annotations

import functools
import hashlib
import os
import resource
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .isolate import ended_by_limit, set_limits
from .measure import DRAWS, Array, Reference
from .stan import library_path
from .workspace import BenchError, Case, Record


@dataclass(frozen=True)
class Finished:
    stdout: str
    failure: str | None
    seconds: float
    cpu_seconds: float
    capped: bool


def execute(
    command: Sequence[str | Path], limit: float | None, cpu_limit: float | None = None
) -> Finished:
    """Times a process that loads the same stanli library as the peers do."""
    environment = {**os.environ, "BVI_STANLI_LIBRARY": str(library_path())}
    before, start = _children_cpu(), time.perf_counter()
    pipe = subprocess.PIPE
    # Timers survive `exec`. Setting one needs a full fork, so it is done only for the CPU limit.
    prepare = (lambda: set_limits(None, cpu_limit)) if cpu_limit else None
    with subprocess.Popen(
        command,
        stdout=pipe,
        stderr=pipe,
        text=True,
        env=environment,
        preexec_fn=prepare,  # noqa: PLW1509 - it takes no lock
    ) as child:
        # A timer, because `communicate(timeout=...)` polls and would blur short times.
        timer = threading.Timer(limit or threading.TIMEOUT_MAX, child.kill)
        timer.start()
        try:
            stdout, stderr = child.communicate()
        finally:
            timer.cancel()
    seconds = time.perf_counter() - start
    failure = None
    capped = ended_by_limit(child.returncode) or bool(
        child.returncode and limit and seconds >= limit
    )
    if capped:
        failure = f"stopped at {limit or cpu_limit:g} s"
    elif child.returncode:
        failure = f"exit {child.returncode}: {' '.join(stderr.split())[-400:]}"
    return Finished(stdout, failure, seconds, _children_cpu() - before, capped)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def read_csv(path: Path, names: Sequence[str]) -> tuple[Record, Array]:
    """The `bvi_*` keys without their prefix, and the draws of the columns `names`."""
    keys: Record = {}
    rows: list[str] = []
    columns: list[int] | None = None
    width = 0
    has_mean_row = False
    with path.open(buffering=1 << 20) as file:
        for line in file:
            if line.startswith("#"):
                key, _, value = (part.strip() for part in line[1:].partition("="))
                has_mean_row |= key == "method" and value == "variational"
                if key.startswith("bvi_"):
                    keys[key.removeprefix("bvi_")] = _typed(value)
            elif columns is None:
                position = {name: i for i, name in enumerate(line.rstrip().split(","))}
                columns = [position[name] for name in names]
                width = max(columns, default=0) + 1
            elif columns:
                # No number is 32 characters long, so the slice keeps every wanted column.
                rows.append(line[: 32 * width])
    if str(keys.get("route")).startswith("integrating out "):
        keys["integrated_out"] = keys["route"].removeprefix("integrating out ")
    if not rows:
        return keys, np.empty((0, len(names)))
    return keys, np.loadtxt(rows[has_mean_row:], delimiter=",", usecols=columns, ndmin=2)


def all_gradients(keys: Record) -> int:
    """Those of the fit, and of whichever correction followed it."""
    stages = ("gradients", "correction_gradients", "chain_gradients")
    return sum(keys.get(stage, 0) for stage in stages)


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


@dataclass(frozen=True)
class Binary:
    path: Path
    flags: tuple[str, ...] = ()
    """The user's own, which override the benchmark's."""
    limit: float = 300

    @functools.cached_property
    def digest(self) -> str:
        if not self.path.is_file():
            raise BenchError(
                f"{self.path} is missing: run `cargo build --release` or give --binary"
            )
        return hashlib.sha256(self.path.read_bytes()).hexdigest()[:12]

    def arguments(self, case: Case, seed: int, flags: Sequence[str] = ()) -> list[str]:
        """The flags of one run. Of two that have the same name, the later is kept."""
        chosen: dict[str, list[str]] = {}
        name = ""
        for word in ["--draws", str(DRAWS), "--seed", str(seed), *case.flags, *flags, *self.flags]:
            if word.startswith("--"):
                name = word.partition("=")[0]
                chosen[name] = []
            chosen[name].append(word)
        return [word for words in chosen.values() for word in words]

    @contextmanager
    def fitted(
        self, case: Case, seed: int, flags: Sequence[str] = (), under: Sequence[str] = ()
    ) -> Iterator[tuple[Finished, Path]]:
        """A finished run and its CSV, which is then removed. `under` is a wrapping command."""
        with tempfile.TemporaryDirectory(prefix="bvi-bench-") as folder:
            output = Path(folder) / "output.csv"
            files = [
                "--model",
                str(case.program),
                "--data",
                str(case.data),
                "--output",
                str(output),
            ]
            arguments = self.arguments(case, seed, flags)
            # A program that stanli refuses is a failure here, and is not compiled instead.
            if not any(word.startswith("--engine") for word in arguments):
                arguments.append("--engine=stanli")
            command = [*under, str(self.path), *files, "--quiet"]
            yield execute([*command, *arguments], self.limit), output

    def warm(self, case: Case) -> None:
        """Puts the compiled program in the cache, as the peers' is before they are timed."""
        # Without its data a run ends as soon as the program is compiled.
        with tempfile.TemporaryDirectory(prefix="bvi-bench-") as folder:
            output = Path(folder) / "output.csv"
            files: list[str | Path] = ["--model", case.program, "--output", output]
            execute([self.path, *files, "--draws=0", "--engine=stanli"], 10)

    def score(
        self, case: Case, reference: Reference | None, seed: int, flags: Sequence[str] = ()
    ) -> Record:
        """One run: its `bvi_*` keys, times and error, or else its `failure`."""
        record: Record = {
            "name": case.name,
            "inputs": case.digest,
            "binary": self.digest,
            "arguments": self.arguments(case, seed, flags),
        }
        with self.fitted(case, seed, flags) as (run, output):
            if run.failure:
                record |= {"failure": run.failure, "capped": run.capped}
            else:
                keys, draws = read_csv(output, reference.names if reference else [])
                gradients = all_gradients(keys)
                # Each draw of a weighted pool, or else each row, takes one more density.
                densities = keys["densities"] + keys.get("pool", DRAWS)
                record |= keys | {"all_gradients": gradients, "all_densities": densities}
                record["calls"] = gradients + densities
                if reference and reference.names:
                    record |= reference.score(draws)
        return record | {"seed": seed, "seconds": run.seconds, "cpu_seconds": run.cpu_seconds}
