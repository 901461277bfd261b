"""Runs native code in a child process, so that it can be capped and cannot take us down."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar, cast

T = TypeVar("T")


class Unfinished(Exception):
    """The work failed, crashed or ran out of time."""


def isolated(work: Callable[[], T], seconds: float | None = None) -> T:
    """The result of `work`, which gets `seconds` of wall time and no terminal."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(work, sender))
    child.start()
    sender.close()
    try:
        if not receiver.poll(seconds):
            raise Unfinished(f"stopped at {seconds:g} s")
        succeeded, value = receiver.recv()
    except EOFError:
        child.join()
        raise Unfinished(f"ended by signal {-(child.exitcode or 0)}") from None
    finally:
        child.kill()
        child.join()
        receiver.close()
    if not succeeded:
        raise Unfinished(value)
    return cast(T, value)


def _serve(work: Callable[[], object], sender: Connection) -> None:
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    try:
        sender.send((True, work()))
    except Exception as error:  # noqa: BLE001 - the parent reports it
        sender.send((False, " ".join(str(error).split())[:200] or repr(error)))
