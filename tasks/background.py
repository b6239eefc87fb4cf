"""Calls to the Prefect server that a plan must not wait for. Prefect's client blocks, and retries for minutes."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from threading import Thread
from typing import TypeVar

from meltplan.models.errors import TransientError

Result = TypeVar("Result")

PATIENCE_SECONDS = 15.0


def in_background(call: Callable[[], Result]) -> Future[Result]:
    """Start the call as part of the current run. Unlike a pool's thread, its thread does not hold up Python's exit."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    Thread(target=copy_context().run, args=[run], daemon=True).start()
    return future


def promptly(call: Callable[[], Result], seconds: float | None = None) -> Result:
    """The call's result, or an error if it takes too long. The call then goes on, and may still succeed."""
    future, seconds = in_background(call), seconds or PATIENCE_SECONDS
    if not wait([future], seconds).done:
        raise TransientError(f"no answer in {seconds:g} s")
    return future.result()
