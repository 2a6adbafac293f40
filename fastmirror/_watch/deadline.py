"""The time limit of the run in progress, for inner loops that know nothing else of it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .._model.result import Status
from .limits import Limits

_enforced: ContextVar[Limits | None] = ContextVar("limits", default=None)


class Halted(Exception):
    """A limit or the callback ends the run, in whatever stage it is."""

    def __init__(self, status: Status) -> None:
        self.status = status


@contextmanager
def enforcing(limits: Limits) -> Iterator[None]:
    token = _enforced.set(limits)
    try:
        yield
    finally:
        _enforced.reset(token)


def seconds_left() -> float:
    limits = _enforced.get()
    return max(limits.seconds_left(), 0.0) if limits else math.inf


def check_time() -> None:
    if seconds_left() == 0:
        raise Halted(Status.TIME_LIMIT)
