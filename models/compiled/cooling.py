"""What every annealer needs around its compiled moves."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import TypeVar

Copy = TypeVar("Copy")
Result = TypeVar("Result")


def stages(most: int, seconds: float) -> Iterator[float]:
    """The share of a cooling that is spent as each stage begins."""
    began = time.monotonic()
    for done in range(most):
        if (elapsed := time.monotonic() - began) >= seconds:
            return
        yield max(done / most, elapsed / seconds)


def between(first: float, last: float, share: float) -> float:
    """On the way from one to the other by equal factors."""
    return float(first * (last / first) ** share)


def on_two_cores(second_core: Executor, work: Callable[[Copy], Result], pair: tuple[Copy, Copy]) -> list[Result]:
    other = second_core.submit(work, pair[1])
    return [work(pair[0]), other.result()]
