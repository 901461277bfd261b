"""Data, initial values and the engine, in the forms that the library takes."""

from __future__ import annotations

import functools
import importlib.util
import json
import numbers
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ._options import is_path
from .errors import DataError

if TYPE_CHECKING:
    from numpy.typing import NDArray

# As deep as the library reads.
_DEEPEST = 64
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
    if not hasattr(values, "items") or _is_sparse(values):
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


def _plain(value: Any, tuples: bool, depth: int = 0) -> Any:
    """A value as lists, dicts and numbers, in the form of CmdStan's JSON. None is missing."""
    if value is None or type(value) in (int, float, str):
        return value
    if depth > _DEEPEST:
        raise TypeError("it is nested without end; convert it to a NumPy array")
    if _is_missing(value):
        return None
    # NumPy counts a time difference as an integer, in a unit that depends on its type.
    if isinstance(value, numbers.Number) and not isinstance(value, np.timedelta64):
        return _number(value)
    if isinstance(value, tuple) and tuples:
        value = dict(enumerate(value, 1))
    # Before mappings, since one of SciPy's sparse formats is a dict.
    if _is_sparse(value):
        value = value.toarray() if hasattr(value, "toarray") else value.todense()
    if isinstance(value, Mapping):
        return {str(slot): _plain(member, tuples, depth + 1) for slot, member in value.items()}
    if isinstance(value, (set, frozenset)):
        raise TypeError("a set has no order")
    if hasattr(value, "__array__"):
        array = _array(value)
        if array.dtype.kind in "iuf":
            return array.astype(np.float64).tolist() if array.dtype.kind == "f" else array.tolist()
        # A date would pass for a number, too.
        array = array.astype(str) if array.dtype.kind in "mM" else array
        return _plain(array.tolist(), tuples, depth + 1)
    if isinstance(value, Iterable) and not isinstance(value, (str, bytes)):
        return [_plain(element, tuples, depth + 1) for element in value]
    # It is harmless unless the program declares it, and then the error names it.
    return str(value)


def _number(value: Any) -> int | float | list[float]:
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return [float(value.real), float(value.imag)]
    return float(value)


def _is_missing(value: Any) -> bool:
    # Only a caller who has imported pandas can hold its values.
    pandas = sys.modules.get("pandas")
    return value is np.ma.masked or (pandas is not None and value is pandas.NA)


def _is_sparse(value: Any) -> bool:
    return hasattr(value, "nnz") and hasattr(value, "todense")


def _array(value: Any) -> NDArray[Any]:
    """As an array that masks what is missing. NaN in a plain float array is a number to Stan."""
    # Not `asarray`, which would uncover masked values.
    array: NDArray[Any] = np.asanyarray(value)
    if not type(value).__module__.startswith("pandas") or not hasattr(value, "isna"):
        return array
    # pandas may have turned the NA of its own types into NaN.
    types = value.dtypes if value.ndim == 2 else [value.dtype]
    nullable = np.array([not isinstance(kind, np.dtype) for kind in types], dtype=bool)
    missing = np.asarray(value.isna(), dtype=bool) & nullable
    return np.ma.masked_array(array, missing) if missing.any() else array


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
