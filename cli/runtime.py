"""Runs a flow from the command line, on the user's Prefect server or on one that lasts for the command."""

import logging
import os
import pkgutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from meltplan.cli import terminal
from meltplan.cli.server import LocalServer
from meltplan.models.errors import PassingError

NO_USAGE_REPORTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}


def run_flow(entrypoint: str, meanwhile: Callable[[], None] = lambda: None, /, **parameters: Any) -> dict[str, Any]:
    """Run the flow named "module:function" and return its result, or raise what it raised.

    If a server has to be started, that takes one core for some seconds, and `meanwhile` may use the other.
    """
    prepare_environment()
    from prefect.settings import get_current_settings

    with _output_to_stderr(), ExitStack() as stack:
        settings = get_current_settings()
        if settings.api.url:
            flow = pkgutil.resolve_name(entrypoint)
            _require_server(settings.api.url)
        else:
            _tell("Starting up, which takes longest the first time")
            server = stack.enter_context(own_server(LocalServer(settings.home)))
            flow = pkgutil.resolve_name(entrypoint)
            meanwhile()
            server.wait_until_ready()
        if not os.environ.get("MELTPLAN_DEBUG"):
            _show_only_progress()
        result: dict[str, Any] = flow(**parameters)
    return result


@contextmanager
def own_server(server: LocalServer) -> Iterator[LocalServer]:
    """Start the server and point Prefect at it; at the end, stop it once it has every record."""
    with server:
        from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

        password = get_current_settings().server.api.auth_string
        with temporary_settings({PREFECT_API_URL: server.api_url, PREFECT_API_AUTH_STRING: password}):
            try:
                yield server
            finally:
                if server.answers():
                    _deliver_records()


def prepare_environment() -> None:
    """Unless the user chose otherwise, nothing calls out. Prefect reads this when it is imported."""
    for name, value in NO_USAGE_REPORTS.items():
        os.environ.setdefault(name, value)
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if direct != "*" and "127.0.0.1" not in direct:  # an office proxy cannot reach a server on this machine
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{direct},127.0.0.1".lstrip(",")


def _require_server(url: str) -> None:
    import httpx
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except httpx.HTTPStatusError as error:
        raise PassingError(
            f"The Prefect server at {url} answered {error.response.status_code} {error.response.reason_phrase}. "
            "Check PREFECT_API_URL, and PREFECT_API_AUTH_STRING if the server has a password."
        ) from error
    except httpx.HTTPError as error:
        raise PassingError(
            f"No Prefect server answers at {url}. Start it, or unset PREFECT_API_URL to run without one."
        ) from error


def _deliver_records() -> None:
    """Logs and task states travel in the background, and are lost if the server stops before it has written them."""
    from prefect import get_client
    from prefect.client.schemas.sorting import TaskRunSort
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=30)
    EventsWorker.drain_all(timeout=30)
    with get_client(sync_client=True) as client:
        before = None
        for _ in range(25):
            latest = [run.state for run in client.read_task_runs(sort=TaskRunSort.EXPECTED_START_TIME_DESC, limit=1)]
            if latest == before and all(state and state.is_final() for state in latest):
                return
            before = latest
            time.sleep(0.2)


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Standard output is kept for the result, even from a solver that prints from C."""
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


class _Progress(logging.Handler):
    """Shows what meltplan logs. Prefect's own account of states and failures is left to its UI."""

    def emit(self, record: logging.LogRecord) -> None:
        from_a_run = record.name in ("prefect.flow_runs", "prefect.task_runs")
        ours = record.name.startswith("meltplan") or (from_a_run and Path(record.pathname).parent.name != "prefect")
        if ours and not hasattr(record, "summary"):  # the command prints its own
            _tell("Warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


def _show_only_progress() -> None:
    from prefect.logging.handlers import PrefectConsoleHandler

    root = logging.getLogger()
    others = [handler for handler in root.handlers if not isinstance(handler, PrefectConsoleHandler | _Progress)]
    root.handlers = [*others, _Progress()]


def _tell(news: str) -> None:
    terminal.say(f"{time.strftime('%H:%M:%S')}  {news}")
