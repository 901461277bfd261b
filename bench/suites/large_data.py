"""Multilevel models with 20,000 rows or more. They have no reference draws."""

from __future__ import annotations

from pathlib import Path

from ..workspace import Case, Workspace
from . import brms

FORMULAS = Path(__file__).with_suffix(".R")
NAMES = ["poll", "words", "smooth", "shops", "star", "insteval"]


def cases(work: Workspace) -> list[Case]:
    return [brms.case(work, FORMULAS, name) for name in NAMES]


def packages(case: Case) -> list[str]:
    """Those that can fit it. The first sets the target for time."""
    return ["bam"] if case.name == "smooth" else ["glmmTMB", "lme4"]
