"""A program with its data: the way from Python's arguments to the library's run."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from . import _inputs, _native, errors
from ._options import FilePath, is_path
from ._progress import Progress


class Program:
    """The library's program, which pickles as its text, so that no file need travel with it."""

    def __init__(self, source: _native.Source, name: str, path: Path | None) -> None:
        self.source, self.name, self.path = source, name, path

    def __getstate__(self) -> tuple[str | None, str, Path | None]:
        return self.source.code(), self.name, self.path

    def __setstate__(self, state: tuple[str | None, str, Path | None]) -> None:
        code, self.name, self.path = state
        if code is None:
            assert self.path is not None
            self.source = _native.Source.library(self.path)
        else:
            self.source = _native.Source.parse(self.name, code, {})


@dataclass(frozen=True)
class Posterior:
    program: Program
    data: Mapping[str, str]

    def start(
        self,
        task: Literal["fit", "draw", "reopen"],
        saved: str | Path | None,
        options: Mapping[str, Any],
    ) -> tuple[_native.Run, dict[str, Any]]:
        """`saved` is a saved fit's text, or its path."""
        options = {**_inputs.with_engine(options), **self.data}
        init = options.get("init")
        if is_path(init) or hasattr(init, "items"):
            code = self.program.source.code()
            options.update(_inputs.as_option("init", options.pop("init"), code))
        if "save_fit" in options:
            self.check_output("save_fit=", options["save_fit"], init=options.get("init_file"))
        with Progress(options.pop("show_progress", True)) as progress:
            try:
                run, results = _native.Run.start(
                    task, self.program.source, saved, options, progress
                )
            finally:
                lines, total = _native.take_printed()
                if total:
                    heading = f"The model printed {total} line(s), starting with:"
                    progress.say("\n  ".join([heading, *lines]))
        for message in progress.warnings:
            warn(errors.BviWarning, message)
        return run, results

    def check_output(
        self, role: str, path: FilePath, *, is_csv: bool = False, init: str | None = None
    ) -> None:
        """Fails if `path` cannot be written, or would replace an input."""
        inputs = {"model=": self.program.path, "data=": self.data.get("data_file"), "init=": init}
        files = [(name, Path(file)) for name, file in inputs.items() if file is not None]
        _native.check_outputs(role, Path(path), is_csv, files)


def warn(category: type[Warning], message: str) -> None:
    """Warns at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
