"""Posteriors of a posteriordb checkout: its reference draws, else long NUTS runs."""

from __future__ import annotations

import json
import re
import zipfile
from pathlib import Path

import numpy as np

from .. import long_nuts
from ..isolate import Unfinished
from ..measure import Reference
from ..workspace import BenchError, Case, Workspace

HIERARCHICAL = [
    "radon_mn-radon_variable_intercept_noncentered",
    "radon_mn-radon_variable_intercept_centered",
    "eight_schools-eight_schools_centered",
    "irt_2pl-irt_2pl",
]
LARGE = [
    "radon_all-radon_variable_intercept_noncentered",
    "radon_all-radon_variable_intercept_slope_centered",
    "lsat_data-lsat_model",
    "fims_Aus_Jpn_irt-2pl_latent_reg_irt",
]
MIXED = [
    "lsat_data-lsat_model",
    "radon_mn-radon_variable_intercept_slope_centered",
    "radon_all-radon_variable_intercept_slope_centered",
]
MOST_PARAMETERS = 210


def with_reference_draws(work: Workspace) -> list[Case]:
    return [case(work, name) for name in _names(work) if _draws_file(work, name).exists()]


def hierarchical(work: Workspace) -> list[Case]:
    return [case(work, name) for name in HIERARCHICAL]


def large(work: Workspace) -> list[Case]:
    return [case(work, name) for name in LARGE]


def rest(work: Workspace) -> list[Case]:
    cases = []
    for name in _names(work):
        if name in HIERARCHICAL or _draws_file(work, name).exists():
            continue
        try:
            candidate = case(work, name)
            if work.dimension(candidate) <= MOST_PARAMETERS:
                cases.append(candidate)
        except (FileNotFoundError, Unfinished) as error:
            print(f"Leaving out {name}: {error}")
    return cases


def _database(work: Workspace) -> Path:
    if work.posteriordb is None or not (work.posteriordb / "posterior_database").is_dir():
        raise BenchError("give the path of a posteriordb checkout with --posteriordb")
    return work.posteriordb / "posterior_database"


def _names(work: Workspace) -> list[str]:
    return sorted(path.stem for path in (_database(work) / "posteriors").glob("*.json"))


def _draws_file(work: Workspace, name: str) -> Path:
    return _database(work) / "reference_posteriors/draws/draws" / f"{name}.json.zip"


def _unzipped(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        return archive.read(archive.namelist()[0])


def case(work: Workspace, name: str) -> Case:
    database = _database(work)
    entry = json.loads((database / "posteriors" / f"{name}.json").read_text())
    program = database / "models/stan" / f"{entry['model_name']}.stan"
    data = work.path("data", f"{entry['data_name']}.json")
    if not data.exists():
        data.write_bytes(_unzipped(database / "data/data" / f"{data.name}.zip"))
    draws = _draws_file(work, entry["reference_posterior_name"] or name)
    if draws.exists():
        return Case(name, program, data, lambda: _published(draws))

    def truth() -> Reference:
        own = long_nuts.reference(program.read_text(), data.read_text(), _cpu_seconds(name))
        if own.doubt and name.startswith("radon") and name.endswith("_centered"):
            # The non-centred twin is the same model, and has our parameters among its columns.
            twin = work.reference(case(work, name.replace("_centered", "_noncentered")))
            if not twin.doubt:
                return twin.restricted([column for column in twin.names if "_raw" not in column])
        return own

    return Case(name, program, data, truth, costly=True)


def _cpu_seconds(name: str) -> float:
    """A non-centred model may stand in for its centred twin, so it gets as long."""
    names = {name, name.replace("_noncentered", "_centered")}
    return 120 if names & {*LARGE} else 60 if names & {*HIERARCHICAL, *MIXED} else 20


def _published(path: Path) -> Reference:
    chains = json.loads(_unzipped(path))
    draws = np.hstack([[chain[name] for name in chains[0]] for chain in chains]).T
    return Reference.of([re.sub(r"[\[,]", ".", name).rstrip("]") for name in chains[0]], draws)
