"""The breadth of brms, and a few programs of kinds that people write themselves."""

from __future__ import annotations

from pathlib import Path

from ..workspace import Case, Workspace
from . import brms

FORMULAS = Path(__file__).with_suffix(".R")
BRMS = [
    "ar_counts",
    "arma_huron",
    "beta",
    "bym2",
    "categorical",
    "dyestuff2",
    "gam_ozone",
    "gamm_chicks",
    "gp_basis",
    "gp_exact",
    "hurdle_fruits",
    "item_response",
    "kidney",
    "location_scale",
    "maximal",
    "maximal_binary",
    "membership",
    "meta",
    "missing",
    "mixture",
    "monotonic",
    "multivariate",
    "nl_loss",
    "nl_theoph",
    "quantile",
    "r2d2",
    "skew",
    "spline",
    "spline_sigma",
    "sratio_cs",
    "student",
    "survey",
    "zi_salamanders",
]


def cases(work: Workspace) -> list[Case]:
    """brms's models, and with `work.gallery` every program in its `programs` folder."""
    found = [brms.case(work, FORMULAS, name) for name in BRMS]
    if work.gallery:
        programs = sorted(work.gallery.glob("programs/*.stan"))
        found += [Case(path.stem, path, path.with_suffix(".json")) for path in programs]
    references = work.gallery / "references" if work.gallery else None
    return [brms.with_truth(case, references) for case in found]
