"""How far some fits are from a reference, such as a long run of NUTS."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from . import _native
from ._fit import Fit, framed
from ._options import FilePath, is_path


class Comparison:
    """The scores that `bvi_stan.compare` found. It prints as tables.

    Attributes:
        scores: Every figure, in the form of `bvi-stan compare --json`.
    """

    scores: dict[str, Any]

    def __init__(self, native: _native.Comparison, inputs: list[Path]) -> None:
        self._native, self._inputs = native, inputs
        self.scores = json.loads(native.to_json())

    @property
    def errors(self) -> list[float]:
        """For each fit, the largest Wasserstein distance of a column, in reference sds."""
        return [fit["error"]["value"] for fit in self.scores["fits"]]

    def report(self, path: FilePath | None = None) -> str:
        """A web page with the fits laid over the reference, also written to `path` if given."""
        page = self._native.report()
        if path is not None:
            inputs = [("a compared file", file) for file in self._inputs]
            _native.check_outputs("the report", Path(path), False, inputs)
            _native.write_whole(Path(path), page)
        return page

    def _repr_html_(self) -> str:
        return framed(self.report(), "Fits against a reference")

    def __repr__(self) -> str:
        return self._native.summary().rstrip()


def compare(
    fits: Fit | FilePath | Iterable[Fit | FilePath],
    reference: Fit | FilePath | Iterable[Fit | FilePath],
    *,
    variables: str | Iterable[str] = (),
) -> Comparison:
    """Scores each of `fits` against the pooled `reference`.

    Args:
        fits: `Fit` objects, or CSV files from bvi-stan or CmdStan.
        reference: The same; usually the chains of NUTS, as in CmdStanPy's `runset.csv_files`.
        variables: Compare only these variables, or columns as in `theta.1`.
    """
    chosen = [variables] if isinstance(variables, str) else list(variables)
    with tempfile.TemporaryDirectory() as folder:
        ours = _files(fits, Path(folder, "fit"))
        theirs = _files(reference, Path(folder, "reference"))
        return Comparison(_native.Comparison(ours, theirs, chosen), ours + theirs)


def _files(given: Any, stem: Path) -> list[Path]:
    files = []
    for number, one in enumerate([given] if isinstance(given, Fit) or is_path(given) else given, 1):
        if isinstance(one, Fit):
            files.append(Path(f"{stem}-{number}.csv"))
            one.write_csv(files[-1])
        else:
            files.append(Path(one))
    return files
