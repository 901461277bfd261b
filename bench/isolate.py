"""Runs native code in a child process, so that it can be capped and cannot take us down."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, TypeVar, overload

T = TypeVar("T")
U = TypeVar("U")


class Unfinished(Exception):
    """The work failed, crashed or ran out of time."""


class OutOfTime(Unfinished):
    """The work was stopped at its limit."""


def set_limits(seconds: float | None, cpu_seconds: float | None) -> None:
    """Ends this process after that much wall or CPU time, even inside native code."""
    signal.setitimer(signal.ITIMER_REAL, seconds or 0)
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds or 0)


def ended_by_limit(exit_code: int | None) -> bool:
    return exit_code in (-signal.SIGALRM, -signal.SIGPROF)


@overload
def isolated(work: Callable[[], T]) -> T: ...
@overload
def isolated(
    work: Callable[[], T],
    seconds: float | None,
    cpu_seconds: float | None,
    *,
    then: Callable[[T], U],
) -> U: ...
def isolated(
    work: Callable[[], Any],
    seconds: float | None = None,
    cpu_seconds: float | None = None,
    *,
    then: Callable[[Any], Any] = lambda result: result,
) -> Any:
    """`then(work())`, without a terminal. The limits apply to `work` alone."""

    def limited() -> Any:
        set_limits(seconds, cpu_seconds)
        result = work()
        set_limits(None, None)
        return then(result)

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(limited, sender))
    child.start()
    sender.close()
    try:
        succeeded, value = receiver.recv()
    except EOFError:
        child.join()
        if ended_by_limit(child.exitcode):
            raise OutOfTime from None
        raise Unfinished(f"ended by signal {-(child.exitcode or 0)}") from None
    finally:
        child.kill()
        child.join()
        receiver.close()
    if not succeeded:
        raise Unfinished(value)
    return value


def _serve(work: Callable[[], object], sender: Connection) -> None:
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    try:
        sender.send((True, work()))
    except Exception as error:  # noqa: BLE001 - the parent reports it
        sender.send((False, " ".join(str(error).split())[:200] or repr(error)))
