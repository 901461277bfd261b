"""The algorithms that we are compared with, each on stanli with two threads.

A peer's `seconds` run from loading the model to holding 4,000 constrained draws in memory. Unlike
ours, they leave out starting a process and writing a CSV file.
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

import numpy as np

from .binary import execute
from .isolate import Unfinished, isolated
from .measure import DRAWS, Array, Reference
from .stan import LEAPFROGS
from .workspace import REPOSITORY, BenchError, Case, Record, Workspace

LABELS = {
    "nuts": "Stan NUTS",
    "nuts-rs": "nuts-rs",
    "meanfield": "ADVI, mean-field",
    "fullrank": "ADVI, full-rank",
    "pathfinder": "Pathfinder, one path",
}
NAMES = list(LABELS)
THREADS = 2


@dataclass(frozen=True)
class Peers:
    work: Workspace
    names: Sequence[str]
    limit: float
    reuse: bool

    def runs(self, case: Case, reference: Reference, seed: int) -> Iterator[Record]:
        """A record from each peer. One that was `capped` has the limit as its time."""
        logged = self.work.records("peers") if self.reuse else []
        known = {(r["name"], r["seed"], r["method"]): r for r in logged}
        for method in self.names:
            record = known.get((case.name, seed, method))
            if record is None or (record.get("capped") and record["seconds"] != self.limit):
                record = {"name": case.name, "seed": seed, "method": method}
                try:
                    record |= self._run(method, case, reference, seed)
                except Unfinished as failure:
                    record["failure"] = str(failure)
                    if str(failure).startswith("stopped at"):
                        record |= {"capped": True, "seconds": self.limit}
                self.work.append("peers", record)
            yield record

    def _run(self, method: str, case: Case, reference: Reference, seed: int) -> Record:
        if method != "nuts-rs":
            return isolated(lambda: _stan(method, case, reference, seed), self.limit)
        with tempfile.TemporaryDirectory(prefix="bvi-bench-") as folder:
            output = Path(folder) / "rows"
            run = execute([self._nuts_rs, case.program, case.data, str(seed), output], self.limit)
            if run.failure:
                raise Unfinished(run.failure)
            report: Record = json.loads(run.stdout.splitlines()[-1])
            rows = np.fromfile(output, "<f8").reshape(DRAWS, -1)
        names = report.pop("names")
        return report | _score(reference, names, rows)

    @functools.cached_property
    def _nuts_rs(self) -> Path:
        package, target = REPOSITORY / "bench/nuts-rs", self.work.root / "nuts-rs"
        if not (package / "Cargo.lock").exists():
            shutil.copy(REPOSITORY / "Cargo.lock", package)
        cargo = str(REPOSITORY / "scripts/cargo")
        command = [cargo, "build", "--release", "--target-dir", str(target.absolute())]
        if subprocess.run(command, cwd=package, check=False).returncode:
            raise BenchError("bench/nuts-rs did not build; --peers can leave it out")
        return target / "release/nuts-rs-peer"


def _stan(method: str, case: Case, reference: Reference, seed: int) -> Record:
    start = time.perf_counter()
    model = case.load()
    load_seconds = time.perf_counter() - start
    if method == "nuts":
        # Warm-up is kept to count its gradients, which costs about 2% of the time.
        chains = model.nuts(
            seed=seed, chains=4, warmup=1000, samples=1000, save_warmup=1, num_threads=THREADS
        )
        rows, gradients = chains.rows[:, 1000:], int(chains.statistics[..., LEAPFROGS].sum())
    elif method == "pathfinder":
        rows, gradients = model.pathfinder(seed, DRAWS)
    else:
        rows, gradients = model.advi(seed, DRAWS, full_rank=method == "fullrank")
    costs = {"seconds": time.perf_counter() - start, "load_seconds": load_seconds}
    rows = rows.reshape(-1, len(model.names))
    return costs | {"gradients": gradients} | _score(reference, model.names, rows)


def _score(reference: Reference, names: Sequence[str], rows: Array) -> Record:
    position = {name: i for i, name in enumerate(names)}
    return reference.score(rows[:, [position[name] for name in reference.names]])
