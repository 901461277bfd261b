"""What the command line chose."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .binary import Binary
from .measure import Reference
from .workspace import Case, Workspace


@dataclass(frozen=True)
class Session:
    work: Workspace
    binary: Binary
    seeds: range
    only: re.Pattern[str]
    reuse: bool
    cached_references: bool
    doubtful: bool

    def chosen(self, cases: Sequence[Case]) -> list[Case]:
        return [
            case
            for case in cases
            if self.only.search(case.name)
            and not (self.cached_references and case.costly and not self.work.has_reference(case))
        ]

    def with_references(self, cases: Sequence[Case]) -> Iterator[tuple[Case, Reference]]:
        """The chosen cases that can be scored."""
        left_out = []
        for case in self.chosen(cases):
            reference = self.work.reference(case)
            if self.doubtful or not reference.doubt:
                yield case, reference
            else:
                left_out.append(case.name)
        if left_out:
            print(f"No trustworthy reference (--doubtful runs them): {', '.join(left_out)}")
