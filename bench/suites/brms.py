"""Programs that brms writes from the formulas in this folder, and ready references for them."""

from __future__ import annotations

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import long_nuts
from ..measure import Reference
from ..workspace import REPOSITORY, BenchError, Case, Workspace

CPU_SECONDS = 300
"""For a reference that is sampled here."""
PACKAGES = "brms, glmmTMB, jsonlite, lme4, mlmRev and spData"


def found_in(folder: Path | None, name: str) -> Case | None:
    """The case of `NAME.stan` and `NAME.json`, if the folder has both."""
    if folder is None:
        return None
    case = Case(name, folder / f"{name}.stan", folder / f"{name}.json")
    return case if case.program.exists() and case.data.exists() else None


def case(work: Workspace, formulas: Path, name: str) -> Case:
    """From `work.models`, or else as brms writes it from the R file `formulas`."""
    if ready := found_in(work.models, name):
        return ready
    program = work.path("brms", f"{name}.stan")
    if not program.exists():
        script = Path(__file__).with_name("write.R")
        try:
            subprocess.run(["Rscript", script, REPOSITORY, formulas, program.parent], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise BenchError(f"{name} needs R with {PACKAGES}, or --models") from error
    return Case(name, program, program.with_suffix(".json"))


def with_truth(case: Case, references: Path | None) -> Case:
    """Takes the reference from that folder if it is there; else the case's own, or a long run."""
    if references and (given := references / f"{case.name}.json").exists():
        return replace(case, truth=lambda: given_reference(given), costly=False, cached=False)

    def truth() -> Reference:
        return long_nuts.reference(case.program.read_text(), case.data.read_text(), CPU_SECONDS)

    return case if case.truth else replace(case, truth=truth, costly=True)


def given_reference(path: Path) -> Reference:
    """Reads `{"columns": {NAME: {"mean": ..., "scale": ..., "q": [200 quantiles]}}}`."""
    columns = json.loads(path.read_text())["columns"]
    quantiles, mean, scale = (
        np.array([column[key] for column in columns.values()]) for key in ("q", "mean", "scale")
    )
    return Reference(list(columns), quantiles.T, mean, scale)
