"""When the night began. The time limit counts from there."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_began: ContextVar[float] = ContextVar("began")


def began() -> float:
    """On the monotonic clock: now, unless a command has said that it began earlier."""
    return _began.get(time.monotonic())


@contextmanager
def counting_from(moment: float) -> Iterator[None]:
    token = _began.set(moment)
    try:
        yield
    finally:
        _began.reset(token)
