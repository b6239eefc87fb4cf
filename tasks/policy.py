"""What all tasks have in common: passing faults are tried again, with back-off; bad input and bugs never are."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.exceptions import MissingContextError

from meltplan.models.errors import InputError, PassingError, VerificationError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_SECONDS: list[float] = [2, 8, 30]


def step(name: str) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """Make a function a named Prefect task. Results live in the run store, so Prefect keeps none."""
    return task(
        name=name,
        task_run_name=name,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_is_passing,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def log() -> logging.Logger | logging.LoggerAdapter[logging.Logger]:
    """The logger whose lines reach both the terminal and the Prefect UI."""
    try:
        return get_run_logger()
    except MissingContextError:
        return logging.getLogger("meltplan")


@contextmanager
def tolerated(loss: str, warnings: list[str]) -> Iterator[None]:
    """For work that the plan can do without: a fault in it becomes a warning, with its traceback in the Prefect UI."""
    try:
        yield
    except Exception as error:
        warnings.append(f"{loss} ({type(error).__name__}: {error}).")
        log().warning(warnings[-1], exc_info=True)


def _is_passing(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    passing = isinstance(state.data, PassingError)
    if passing and task_run.run_count <= len(RETRY_SECONDS):
        log().warning("%s Trying again.", str(state.data).rstrip(".") + ".")
    return passing


def _worth_reading(record: logging.LogRecord) -> bool:
    """An error that explains itself is logged in its own words, and the graph already shows which tasks completed."""
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, InputError | PassingError | VerificationError):
        record.msg, record.args, record.exc_info = str(error), (), None
    return not (record.name == "prefect.task_runs" and record.msg == "Finished in state Completed()")


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_worth_reading)
