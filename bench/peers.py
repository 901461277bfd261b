"""The algorithms that we are compared with, each on stanli.

A peer's `seconds` run from loading the model to holding 4,000 constrained draws in memory. Like us,
it finds the program already compiled. Unlike us, it neither starts a process nor writes a file.
"""

from __future__ import annotations

import functools
import json
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import psis, stan
from .binary import execute
from .isolate import OutOfTime, Unfinished, isolated
from .measure import DRAWS, Array, Reference, columns_of, thinned
from .workspace import REPOSITORY, BenchError, Case, Record, Workspace

THREADS = 2
PATHS = 4
MOST_DENSE = 500
"""Stan's last window of adaptation has 500 draws, too few for a dense metric in more dimensions."""


class Peer(NamedTuple):
    label: str
    threads: int


PEERS = {
    "nuts": Peer("Stan NUTS", THREADS),
    "nuts-dense": Peer("Stan NUTS, dense", THREADS),
    "nuts-rs": Peer("nuts-rs", THREADS),
    "nuts-rs-low-rank": Peer("nuts-rs, low-rank", THREADS),
    "meanfield": Peer("ADVI, mean-field", 1),
    "fullrank": Peer("ADVI, full-rank", 1),
    "pathfinder": Peer("Pathfinder, four paths", 1),
}
NAMES = list(PEERS)


class Sampled(NamedTuple):
    costs: Record
    names: list[str]
    rows: Array


@dataclass(frozen=True)
class Peers:
    work: Workspace
    names: Sequence[str]
    seeds: range
    limit: float
    reuse: bool
    by_cpu: bool = False
    """Charge a run the least wall time that its CPU time allows, whatever else the machine does."""
    nuts_rs: Path | None = None
    """A ready build of bench/nuts-rs."""

    def runs(self, case: Case, reference: Reference | None) -> Iterator[Record]:
        """A record for each peer and seed. One that was `capped` has the limit as its time."""
        logged = self.work.records("peers") if self.reuse else []
        known = {(r["seed"], r["method"]): r for r in logged if r.get("inputs") == case.digest}
        for method in self.names:
            if method == "nuts-dense" and self.work.dimension(case) > MOST_DENSE:
                continue
            for seed in self.seeds:
                record = known.get((seed, method))
                if record is None or (record.get("capped") and record["seconds"] < self.limit):
                    record = self._run(method, case, reference, seed)
                    self.work.append("peers", record)
                if record.get("seconds", 0) > self.limit:
                    record = {key: record[key] for key in ("name", "seed", "method", "clock")}
                    record |= capped(self.limit)
                yield record

    def nuts_draws(self, case: Case) -> Reference | None:
        """What Stan's NUTS drew when it last finished, up to 40 columns of each variable."""
        path = self._draws_path(case)
        return Reference.load(path) if path.exists() else None

    def _draws_path(self, case: Case) -> Path:
        return self.work.path("peer-draws", f"{case.name}-{case.digest}.npz")

    def _run(self, method: str, case: Case, reference: Reference | None, seed: int) -> Record:
        record: Record = {"name": case.name, "inputs": case.digest, "seed": seed, "method": method}
        record["clock"] = "cpu" if self.by_cpu else "wall"
        threads = PEERS[method].threads
        limits = (None, self.limit * threads) if self.by_cpu else (self.limit, None)

        def summary(run: Sampled) -> Record:
            if method == "nuts":
                kept = [name for columns in thinned(run.names, 40) for name in columns]
                draws = columns_of(run.rows, run.names, kept)
                Reference.of(kept, draws).save(self._draws_path(case))
            if reference is None or not reference.names:
                return run.costs
            return run.costs | reference.score(columns_of(run.rows, run.names, reference.names))

        try:
            if method.startswith("nuts-rs"):
                record |= summary(self._nuts_rs(method, case, seed, *limits))
            else:
                mir = isolated(lambda: stan.compiled(case.program.read_text()))
                record |= isolated(lambda: _stan(method, mir, case, seed), *limits, then=summary)
        except OutOfTime:
            return record | capped(self.limit)
        except Unfinished as failure:
            return record | {"failure": str(failure)}
        if not self.by_cpu:
            return record | {"seconds": record["wall_seconds"]}
        load = record["load_cpu_seconds"]
        return record | {
            "seconds": load + (record["cpu_seconds"] - load) / threads,
            "load_seconds": load,
        }

    def _nuts_rs(
        self, method: str, case: Case, seed: int, limit: float | None, cpu_limit: float | None
    ) -> Sampled:
        load = [self._nuts_rs_peer, case.program, case.data]
        execute(load, None)
        with tempfile.TemporaryDirectory(prefix="bvi-bench-") as folder:
            output = Path(folder) / "rows"
            metric = "diagonal" if method == "nuts-rs" else "low-rank"
            run = execute([*load, metric, str(seed), output], limit, cpu_limit)
            if run.failure:
                raise (OutOfTime if run.capped else Unfinished)(run.failure)
            report: Record = json.loads(run.stdout.splitlines()[-1])
            return Sampled(
                report, report.pop("names"), np.fromfile(output, "<f8").reshape(DRAWS, -1)
            )

    @property
    def _nuts_rs_peer(self) -> Path:
        return self.nuts_rs or _build_nuts_rs((self.work.root / "nuts-rs").absolute())


def capped(limit: float) -> Record:
    return {"failure": f"stopped at {limit:g} s", "capped": True, "seconds": limit}


@functools.cache
def _build_nuts_rs(target: Path) -> Path:
    package = REPOSITORY / "bench/nuts-rs"
    if not (package / "Cargo.lock").exists():
        shutil.copy(REPOSITORY / "Cargo.lock", package)
    command = [str(REPOSITORY / "scripts/cargo"), "build", "--release", "--target-dir", str(target)]
    if subprocess.run(command, cwd=package, check=False).returncode:
        raise BenchError("bench/nuts-rs did not build; --peers can leave it out")
    return target / "release/nuts-rs-peer"


def _stan(method: str, mir: str, case: Case, seed: int) -> Sampled:
    start, cpu_start = time.perf_counter(), time.process_time()
    model = stan.Model(mir, case.data.read_text())
    costs = {
        "load_seconds": time.perf_counter() - start,
        "load_cpu_seconds": time.process_time() - cpu_start,
    }
    if method.startswith("nuts"):
        rows, calls = _nuts(model, seed, dense=method == "nuts-dense")
    elif method == "pathfinder":
        rows, calls = _pathfinder(model, seed)
    else:
        rows, calls = model.advi(seed, DRAWS, full_rank=method == "fullrank")
    costs |= {
        "wall_seconds": time.perf_counter() - start,
        "cpu_seconds": time.process_time() - cpu_start,
        "calls": calls,
    }
    return Sampled(costs, model.names, rows.reshape(-1, len(model.names)))


def _nuts(model: stan.Model, seed: int, dense: bool) -> tuple[Array, int]:
    # Warm-up is kept to count its gradients, which costs about 2% of the time.
    sizes: Record = {"chains": 4, "warmup": 1000, "samples": 1000, "save_warmup": 1}
    chains = model.nuts(seed=seed, num_threads=THREADS, dense=dense, **sizes)
    # A transition takes one gradient at its start, and one for each leapfrog step.
    return chains.rows[:, 1000:], int((chains.statistics[..., stan.LEAPFROGS] + 1).sum())


def _pathfinder(model: stan.Model, seed: int) -> tuple[Array, int]:
    """stanli runs one path at a time, so the paths are pooled here as Stan pools them."""
    paths, failure = [], None
    for path in range(PATHS):
        try:
            paths.append(model.pathfinder(seed, path + 1, DRAWS))
        except stan.StanError as error:
            failure = error
    if not paths:
        raise stan.StanError(f"every path failed: {failure}")
    rows, log_ratios, calls = zip(*paths, strict=True)
    weights = psis.smoothed_weights(np.concatenate(log_ratios))
    chosen = np.random.default_rng(seed).choice(len(weights), DRAWS, p=weights)
    return np.concatenate(rows)[chosen], sum(calls)
