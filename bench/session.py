"""What the command line chose."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .binary import Binary
from .measure import Reference
from .workspace import Case, Record, Workspace


@dataclass(frozen=True)
class Session:
    work: Workspace
    binary: Binary
    seeds: range
    only: re.Pattern[str]
    reuse: bool
    cached_references: bool
    doubtful: bool
    baseline: Binary | None = None
    """An earlier build, to compare with."""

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

    def fits(
        self,
        case: Case,
        reference: Reference | None,
        flags: Sequence[str] = (),
        log: str = "accuracy",
    ) -> Iterator[Record]:
        """A run for each seed, from the log if it is there and the session reuses runs."""
        binary = self.binary
        known = {
            tuple(record["arguments"]): record
            for record in (self.work.records(log) if self.reuse else [])
            if (record["binary"], record.get("inputs")) == (binary.digest, case.digest)
            and not record.get("capped")
            and record["seconds"] <= binary.limit
        }
        warm = False
        for seed in self.seeds:
            record = known.get(tuple(binary.arguments(case, seed, flags)))
            if record is None:
                if not warm:
                    binary.warm(case)
                    warm = True
                record = binary.score(case, reference, seed, flags)
                record |= {"d": self.work.dimension(case), "doubt": reference and reference.doubt}
                self.work.append(log, record)
            yield record
