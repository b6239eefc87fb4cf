"""Running one task many times at once: in local processes, or on a Dask cluster."""

import logging
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from multiprocessing import get_context
from typing import Any, TypeVar

from prefect import Task
from prefect.futures import PrefectFuture
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from meltplan.models.errors import Fault, InputError, TransientError
from meltplan.tasks.policy import Step, in_flow_run, log

Result = TypeVar("Result")
Jobs = Mapping[str, dict[str, Any]]  # the task's parameters, under a name for each run
Workers = TaskRunner[Any] | Executor  # Prefect's runners need a server, so with no flow run the plain kind serves

DASK_PATIENCE_SECONDS = 30


def fan_out(
    task: Step[..., Result] | Task[..., Result], jobs: Jobs, dask_address: str | None
) -> dict[str, Result | Exception]:
    """Each job's result, or the error that ended it. No job's failure touches another."""
    if dask_address:  # its scheduler gives the jobs of a lost worker to the others
        with _cluster(dask_address) as workers:
            return _run(task, jobs, workers)
    with _processes(min(len(jobs), os.cpu_count() or 1)) as workers:
        results = _run(task, jobs, workers)
    # One killed process breaks the whole pool. On its own, a job that kills its process again harms no other.
    for name in [name for name, result in results.items() if isinstance(result, BrokenProcessPool)]:
        with _processes(1) as workers:
            results |= _run(task, {name: jobs[name]}, workers)
    return results


def failures(results: Mapping[str, object]) -> list[dict[str, Any]]:
    return [
        {"name": name, "error": str(error) or type(error).__name__, "bad_input": isinstance(error, InputError)}
        for name, error in results.items()
        if isinstance(error, Exception)
    ]


def _run(task: Step[..., Result] | Task[..., Result], jobs: Jobs, workers: Workers) -> dict[str, Result | Exception]:
    futures: dict[str, PrefectFuture[Result] | Future[Result]] = {}
    results: dict[str, Result | Exception] = {}
    for name, parameters in jobs.items():
        try:
            futures[name] = _submit(task, name, parameters, workers)
        except BrokenProcessPool as error:
            results[name] = error
    for name, future in futures.items():
        try:
            results[name] = future.result()
            log().info(f"Done: {name}")
        except Exception as error:
            results[name] = error
            log().warning(
                f"Its process was killed: {name}" if isinstance(error, BrokenProcessPool) else f"Failed: {name}"
            )
    return {name: results[name] for name in jobs}


def _submit(
    task: Step[..., Result] | Task[..., Result], name: str, parameters: dict[str, Any], workers: Workers
) -> PrefectFuture[Result] | Future[Result]:
    if isinstance(workers, Executor):
        return workers.submit(task if isinstance(task, Step) else task.fn, **parameters)
    template = name.replace("{", "{{").replace("}", "}}")  # Prefect takes a run's name for one
    named = (task.task if isinstance(task, Step) else task).with_options(task_run_name=template)
    future: PrefectFuture[Result] = workers.submit(named, parameters)
    return future


def _processes(count: int) -> Workers:
    if in_flow_run():
        return ProcessPoolTaskRunner(max_workers=count, initializer=_leave_the_terminal_alone)
    return ProcessPoolExecutor(count, get_context("spawn"))


def _leave_the_terminal_alone() -> None:
    """A worker's logs still reach the Prefect UI."""
    if not os.environ.get("MELTPLAN_DEBUG"):
        for handler in logging.getLogger().handlers:
            handler.addFilter(lambda record: False)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        mend = "Install meltplan with its dask extra, or remove the setting"
        raise InputError([Fault("dask_address", "prefect-dask is not installed", mend)]) from None
    with ExitStack() as stack:
        try:
            if in_flow_run():
                runner = DaskTaskRunner(address=address, client_kwargs={"timeout": DASK_PATIENCE_SECONDS})
                workers, client = stack.enter_context(runner), runner.client
            else:
                client = stack.enter_context(Client(address, timeout=DASK_PATIENCE_SECONDS, set_as_default=False))
                workers = client.get_executor(pure=False)
            client.wait_for_workers(1, timeout=DASK_PATIENCE_SECONDS)
        except ValueError as error:
            raise InputError([Fault("dask_address", str(error), "Write it as tcp://HOST:PORT")]) from None
        except OSError as error:
            raise TransientError(f"No Dask scheduler with a worker answers at {address}. Start them.") from error
        yield workers
