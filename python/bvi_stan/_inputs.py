"""Data, initial values and the engine, in the forms that the library takes."""

from __future__ import annotations

import functools
import importlib.util
import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._options import is_path
from .errors import DataError

# As in pyproject.toml.
STANLI_VERSION = "0.24.0"


def as_option(role: str, values: Any, code: str | None) -> dict[str, str]:
    """`data_file` or `data_json`, for the role "data"; likewise for "init".

    A Python tuple is a Stan tuple if the program's `code` has any, or is unknown; otherwise a list.
    """
    if values is None:
        return {}
    if is_path(values):
        return {f"{role}_file": os.path.abspath(values)}
    # A DataFrame or an xarray Dataset has items, but need not be a Mapping.
    if not hasattr(values, "items"):
        kind = type(values).__name__
        raise DataError(f"{role}= must be a dict, a DataFrame or a file's path, not a {kind}")
    tuples = code is None or re.search(r"\btuple\s*\(", code) is not None
    members = []
    for name, value in values.items():
        try:
            members.append(f"{json.dumps(str(name))}: {json.dumps(_plain(value, tuples))}")
        except (TypeError, ValueError) as error:
            raise DataError(f"`{name}` cannot be given to Stan: {error}") from None
    return {f"{role}_json": "{" + ", ".join(members) + "}"}


def _plain(value: Any, tuples: bool) -> Any:
    """A value as lists, dicts and numbers, in the form of CmdStan's JSON."""
    if value is None or type(value) in (int, float, str):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, numbers.Number):
        return float(value)  # type: ignore[arg-type]
    if isinstance(value, tuple) and tuples:
        return {str(slot): _plain(member, tuples) for slot, member in enumerate(value, 1)}
    if isinstance(value, Mapping):
        return {str(slot): _plain(member, tuples) for slot, member in value.items()}
    if isinstance(value, (set, frozenset)):
        raise TypeError("a set has no order")
    if hasattr(value, "__array__"):
        # Not `asarray`, which would uncover masked values.
        array = np.asanyarray(value)
        if array.dtype.kind in "iuf":
            return array.astype(np.float64).tolist() if array.dtype.kind == "f" else array.tolist()
        # A date would pass for a number, in a unit that depends on its type.
        return _plain((array.astype(str) if array.dtype.kind in "mM" else array).tolist(), tuples)
    if isinstance(value, Iterable) and not isinstance(value, (str, bytes)):
        return [_plain(element, tuples) for element in value]
    # It is harmless unless the program declares it, and then the error names it.
    return str(value)


def with_engine(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with the stanli library of this Python unless the user has named another."""
    if "stanli_library" in options or os.environ.get("BVI_STANLI_LIBRARY"):
        return dict(options)
    return {**options, "stanli_library": _installed_stanli()}


@functools.cache
def _installed_stanli() -> Path | None:
    spec = importlib.util.find_spec("stanli")
    if spec is None or spec.origin is None:
        return None
    package = Path(spec.origin).parent
    if not package.with_name(f"stanli-{STANLI_VERSION}.dist-info").is_dir():
        return None
    names = ["libstanli.so", "libstanli.dylib", "stanli.dll"]
    return next(filter(Path.is_file, (package / "_bin" / name for name in names)), None)
