"""The collections of posteriors whose truth is known, by name."""

from collections.abc import Callable

from ..workspace import Case, Workspace
from . import gallery, held_out, mixed, mixtures, modes, posteriordb, sensors, shipped, stress

HELD_OUT = "held-out"
SUITES: dict[str, Callable[[Workspace], list[Case]]] = {
    "paper": shipped.paper,
    "posteriordb": posteriordb.with_reference_draws,
    "hierarchical": posteriordb.hierarchical,
    "stress": stress.cases,
    "mixtures": mixtures.cases,
    "modes": modes.cases,
    "sensors": sensors.cases,
    "rest": posteriordb.rest,
    "large": posteriordb.large,
    "mixed": mixed.cases,
    "gallery": gallery.cases,
    HELD_OUT: held_out.cases,
}
