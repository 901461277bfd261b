"""Draws in the form that ArviZ takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ._posterior import warn
from .errors import BviWarning

if TYPE_CHECKING:
    from numpy.typing import NDArray


def convert(
    groups: Mapping[str, Mapping[str, NDArray[Any]]],
    coords: Mapping[str, Any] | None,
    dims: Mapping[str, list[str]] | None,
) -> Any:
    """Each group's variables, which have their draws first, as one chain."""
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz() needs ArviZ: pip install arviz") from error

    dims = dims or {}
    names = _free_names({name: x for group in groups.values() for name, x in group.items()}, dims)
    chains = {
        group: {names[name]: draws[None] for name, draws in variables.items()}
        for group, variables in groups.items()
    }
    dims = {names.get(name, name): list(axes) for name, axes in dims.items()}
    from_dict: Any = arviz.from_dict
    if arviz.__version__.startswith("0."):
        return from_dict(**chains, coords=coords, dims=dims)
    return from_dict(chains, coords=coords, dims=dims)


def _free_names(
    variables: Mapping[str, NDArray[Any]], dims: Mapping[str, list[str]]
) -> dict[str, str]:
    """A name for each variable. xarray would replace one that has a dimension's name."""
    axes = {"chain", "draw"}
    for name, draws in variables.items():
        given = dims.get(name, [])
        axes.update(given, (f"{name}_dim_{axis}" for axis in range(len(given), draws.ndim - 1)))
    names = {name: name for name in variables}
    for name in sorted(axes & variables.keys()):
        free = name
        while free in axes or free in names.values():
            free += "_"
        names[name] = free
        warn(BviWarning, f"ArviZ has a dimension `{name}`, so that variable is named `{free}`")
    return names
