"""Progress on standard error: one line that is rewritten on a terminal or in a notebook."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing_extensions import Self

# A shorter wait shows nothing.
_NOTICEABLE = 1.0
# Between the lines of a log.
_LINE_INTERVAL = 1.5


class Progress:
    """Told of a run's state about ten times a second, on the thread that waits for it."""

    def __init__(self, shown: bool) -> None:
        self.warnings: list[str] = []
        self._shown = shown and sys.stderr is not None
        self._start = time.monotonic()
        self._next = self._start + _NOTICEABLE
        self._width = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._erase()

    def __call__(self, status: str, notices: list[str], warnings: list[str]) -> None:
        self.warnings += warnings
        for notice in notices:
            self.say(notice)
        now = time.monotonic()
        if not self._shown or now < self._next:
            return
        line = f"bvi-stan: {status or 'loading the model'} ({now - self._start:.0f} s)"
        if "ipykernel" in sys.modules or sys.stderr.isatty():
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = max(self._width, len(line))
        else:
            self.say(line)
            self._next = now + _LINE_INTERVAL

    def say(self, text: str) -> None:
        if self._shown:
            self._erase()
            print(text, file=sys.stderr, flush=True)

    def _erase(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
            self._width = 0
