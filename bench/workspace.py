"""The folder of caches and results, and the cases that are run."""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .isolate import isolated
from .measure import Reference
from .stan import Model, compiled

REPOSITORY = Path(__file__).resolve().parent.parent

Record = dict[str, Any]


class BenchError(Exception):
    """A mistake in the command or the set-up, worded for the user."""


@dataclass(frozen=True)
class Case:
    """A Stan program, its data, and how to learn the true posterior."""

    name: str
    program: Path
    data: Path
    truth: Callable[[], Reference] | None = None
    costly: bool = False
    """The truth takes a long sampler run."""
    flags: tuple[str, ...] = ()
    cached: bool = True
    """The truth is kept in the workspace, under the case's name."""

    @functools.cached_property
    def digest(self) -> str:
        """Tells a logged run on these inputs from one on others of the same name."""
        return hashlib.sha256(self.program.read_bytes() + self.data.read_bytes()).hexdigest()[:12]

    def load(self) -> Model:
        return Model(compiled(self.program.read_text()), self.data.read_text())


@dataclass(frozen=True)
class Workspace:
    root: Path
    posteriordb: Path | None = None
    example_models: Path | None = None
    references: Path | None = None
    """A folder of ready references for the mixed suite."""
    models: Path | None = None
    """A folder of programs and data that brms has written already."""
    gallery: Path | None = None
    """A folder with the gallery's further `programs` and its ready `references`."""

    def path(self, folder: str, name: str) -> Path:
        (self.root / folder).mkdir(parents=True, exist_ok=True)
        return self.root / folder / name

    def write(self, folder: str, name: str, text: str) -> Path:
        path = self.path(folder, name)
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
        return path

    def program(self, name: str, code: str) -> Path:
        return self.write("models", f"{name}.stan", code)

    def data(self, name: str, values: Record) -> Path:
        return self.write("data", f"{name}.json", json.dumps(values, default=lambda a: a.tolist()))

    def has_reference(self, case: Case) -> bool:
        return self.path("references", f"{case.name}.npz").exists()

    def reference(self, case: Case) -> Reference:
        if case.truth is None:
            raise BenchError(f"{case.name} has no reference")
        if not case.cached:
            return case.truth()
        path = self.path("references", f"{case.name}.npz")
        if not path.exists():
            case.truth().save(path)
        return Reference.load(path)

    def dimension(self, case: Case) -> int:
        """The number of unconstrained parameters."""
        path = self.path("dimensions", case.name)
        if not path.exists():
            path.write_text(str(isolated(lambda: case.load().dimension)))
        return int(path.read_text())

    def append(self, log: str, record: Record) -> None:
        with self.path("results", f"{log}.jsonl").open("a") as file:
            file.write(json.dumps(record) + "\n")

    def records(self, log: str) -> list[Record]:
        path = self.path("results", f"{log}.jsonl")
        return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []

    def publish(self, name: str, sections: Iterable[str], details: str = "") -> None:
        """Prints the `sections`, and keeps them and the longer `details` as Markdown."""
        text = "\n\n".join(sections)
        path = self.write("results", f"{name}.md", f"{text}\n\n{details}".strip() + "\n")
        print(f"\n{text}\n\nWritten to {path}\n", flush=True)
