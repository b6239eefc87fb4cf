"""What all tasks have in common: temporary errors are retried, with back-off; bad input and bugs never are.

Prefect takes a second to import and needs a server, so nothing here loads it until a flow run is under way.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from functools import cached_property, partial, update_wrapper
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from meltplan.models.errors import InputError, TransientError, VerificationError

if TYPE_CHECKING:
    from prefect import Task
    from prefect.client.schemas.objects import State, TaskRun

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_SECONDS: list[float] = [2, 8, 30]
FLOW_TIMEOUT_SECONDS = 24 * 3600  # the last resort for every flow; a night has a closer limit, timeout_minutes


class Step(Generic[Arguments, Result]):
    """A function that is a Prefect task inside a flow run. Elsewhere it is a plain call, with the same retries."""

    def __init__(self, fn: Callable[Arguments, Result], name: str) -> None:
        update_wrapper(self, fn)
        self.fn, self.name = fn, name

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = self._as_task if in_flow_run() else self._with_retries
        return call(*args, **kwargs)

    def __reduce__(self) -> str:
        """Another process finds a step by its name, as it would a function."""
        return self.fn.__qualname__

    @cached_property
    def task(self) -> "Task[Arguments, Result]":
        """Results live in the run store, so Prefect keeps none."""
        from prefect import Task
        from prefect.cache_policies import NO_CACHE

        return Task(
            self.fn,
            name=self.name,
            task_run_name=self.name,
            retries=len(RETRY_SECONDS),
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=_is_passing,
            cache_policy=NO_CACHE,
            persist_result=False,
        )

    def _as_task(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        """Prefect would search all of each argument for the tasks that it came from: 10 s in a night of a large plant.

        So it sees only the arguments and their fields, which is enough for its graph.
        """
        from prefect.utilities.annotations import opaque

        task: Callable[..., Result] = self.task
        fields = [opaque(field) for argument in args if is_dataclass(argument) for field in vars(argument).values()]
        return task(*map(opaque, args), **{name: opaque(value) for name, value in kwargs.items()}, wait_for=fields)

    def _with_retries(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        for seconds in RETRY_SECONDS:
            try:
                return self.fn(*args, **kwargs)
            except TransientError as error:
                _log_retry(error)
                time.sleep(seconds)
        return self.fn(*args, **kwargs)


def step(name: str) -> Callable[[Callable[Arguments, Result]], Step[Arguments, Result]]:
    """Make a function a `Step`, which the Prefect UI shows under this name."""
    return partial(Step, name=name)


def in_flow_run() -> bool:
    """Whether a Prefect server records this work. A question asked with no server is not recorded."""
    if "prefect" not in sys.modules:
        return False
    from prefect.context import FlowRunContext, TaskRunContext

    return bool(FlowRunContext.get() or TaskRunContext.get())


def log() -> logging.Logger | logging.LoggerAdapter[logging.Logger]:
    """The logger whose lines reach both the terminal and the Prefect UI."""
    if not in_flow_run():
        return logging.getLogger("meltplan")
    from prefect import get_run_logger

    return get_run_logger()


@contextmanager
def tolerated(loss: str, warnings: list[str]) -> Iterator[None]:
    """For work that the plan can do without: a fault in it becomes a warning, with its traceback in the Prefect UI."""
    try:
        yield
    except Exception as error:
        warnings.append(f"{loss} ({type(error).__name__}: {error}).")
        log().warning(warnings[-1], exc_info=True)


def _is_passing(task: "Task[..., Any]", task_run: "TaskRun", state: "State[Any]") -> bool:
    passing = isinstance(state.data, TransientError)
    if passing and task_run.run_count <= len(RETRY_SECONDS):
        _log_retry(state.data)
    return passing


def _log_retry(error: object) -> None:
    log().warning("%s Trying again.", str(error).rstrip(".") + ".")


def _worth_reading(record: logging.LogRecord) -> bool:
    """An error that explains itself is logged in its own words, and the graph already shows which tasks completed."""
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, InputError | TransientError | VerificationError):
        record.msg, record.args, record.exc_info = str(error), (), None
    return not (record.name == "prefect.task_runs" and record.msg == "Finished in state Completed()")


class _ToRunLog(logging.Handler):
    """The layers below know nothing of Prefect. What they log, such as a wait for a lock, belongs on the run's page."""

    def emit(self, record: logging.LogRecord) -> None:
        if in_flow_run():
            from prefect.logging.handlers import APILogHandler

            APILogHandler().emit(record)


logging.getLogger("meltplan").addHandler(_ToRunLog())
for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_worth_reading)
