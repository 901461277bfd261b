"""The keyword arguments, but for `FitOptions`, which names a `Fit` and so is in `_model.py`.

A new one needs a line in its class and one in `src/settings.rs`.
"""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, Union

FilePath = Union[str, "os.PathLike[str]"]


class ModelOptions(TypedDict, total=False):
    """How a program is run. A `Model` keeps these for all of its fits."""

    engine: Literal["stanli", "bridgestan"] | None
    no_generated_quantities: bool | None
    include_paths: Sequence[FilePath] | FilePath | None
    stanc_args: Sequence[str] | None
    make_args: Sequence[str] | None
    stanli_library: FilePath | None
    offline: bool | None
    threads: int | None
    show_progress: bool | None


class DrawOptions(ModelOptions, total=False):
    """Which draws are made."""

    draws: int | None
    seed: int | None
    resample: bool | None
    polish: bool | None


def checked(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The options that were given, with paths that hold in any working directory."""
    known = list(kind.__annotations__)
    for name in options:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."
            raise TypeError(f"unexpected keyword argument {name!r}. {hint}")
    given = {name: value for name, value in options.items() if value is not None}
    if "inits" in given:
        if "init" in given:
            raise TypeError("inits= is CmdStanPy's name for init=: give only one")
        given["init"] = given.pop("inits")
    for name in given.keys() & {"include_paths", "stanc_args", "make_args"}:
        given[name] = [given[name]] if is_path(given[name]) else list(given[name])
    if "include_paths" in given:
        given["include_paths"] = [os.path.abspath(folder) for folder in given["include_paths"]]
    if "stanli_library" in given:
        given["stanli_library"] = os.path.abspath(given["stanli_library"])
    return given


def only(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in kind.__annotations__}


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))
