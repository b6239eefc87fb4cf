"""Keeping a time limit, also on a first run that has to compile."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from time import monotonic


class Clock:
    def __init__(self, seconds: float) -> None:
        self.ends = monotonic() + seconds

    @property
    def left(self) -> float:
        return max(self.ends - monotonic(), 0.0)

    def share(self, fraction: float) -> "Clock":
        return Clock(self.left * fraction)


@cache
def start_compiling(rehearse: Callable[[], None]) -> Future[None]:
    """Run the kernels once in the background. Python waits for that at exit, so the next run finds them cached."""
    pool = ThreadPoolExecutor(1, thread_name_prefix="compile")
    compiling = pool.submit(rehearse)
    pool.shutdown(wait=False)
    return compiling


def compiled_in_time(rehearse: Callable[[], None], clock: Clock) -> bool:
    done, _ = wait([start_compiling(rehearse)], timeout=clock.left)
    return any(compiling.result() is None for compiling in done)


def cooling(clock: Clock, steps: int, hot: float, cold: float) -> Iterator[float]:
    """Falling temperatures. Steps are skipped only if time is short, so that otherwise one seed gives one result."""
    seconds, step = clock.left, 0
    while step < steps and clock.left:
        yield hot * (cold / hot) ** (step / max(steps - 1, 1))
        step = max(step + 1, int(steps * (1.1 * (1 - clock.left / seconds) - 0.1)))
