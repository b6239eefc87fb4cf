"""Pointing Prefect at a server: the user's own, a running `meltplan serve`, or one that lasts for the command."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from meltplan.cli.server import LocalServer
from meltplan.models.errors import TransientError

NO_USAGE_REPORTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}


def prepare_environment() -> None:
    """Unless the user chose otherwise, nothing calls out. Prefect reads this when it is imported."""
    for name, value in NO_USAGE_REPORTS.items():
        os.environ.setdefault(name, value)
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if direct != "*" and "127.0.0.1" not in direct:  # an office proxy cannot reach a server on this machine
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{direct},127.0.0.1".lstrip(",")


@contextmanager
def running_server() -> Iterator[bool]:
    """Use the server that is configured, or else that of `meltplan serve`. Yields whether there is one."""
    from prefect.settings import get_current_settings

    from meltplan.cli import serving

    settings = get_current_settings()
    if settings.api.url:
        if problem := server_problem():
            raise TransientError(problem)
        yield True
        return
    if found := serving.find(settings.home):
        with _pointed_at(found.api):
            if not server_problem():  # it may be starting still, or have a password that this user lacks
                yield True
                return
    yield False


@contextmanager
def own_server(server: LocalServer) -> Iterator[LocalServer]:
    """Start a server that has been entered, and point Prefect at it. At the end, see that it has every record."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    server.start(settings.home)
    # To ask the server for these would keep the run waiting while it builds all of its routes.
    known = {
        "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": False,
        "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": settings.server.api.csrf_protection_enabled,
    }
    with _pointed_at(server.api_url, **known):
        try:
            yield server
        finally:
            if server.answers():
                _deliver_records()


def server_problem() -> str | None:
    """What keeps Prefect's server from answering, if anything."""
    import httpx
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL

    from meltplan.tasks.background import promptly

    def greet() -> None:
        with get_client(sync_client=True) as client:
            client.hello()

    try:
        promptly(greet)
    except httpx.HTTPStatusError as error:
        return (
            f"The Prefect server at {PREFECT_API_URL.value()} answered "
            f"{error.response.status_code} {error.response.reason_phrase}. "
            "Check PREFECT_API_URL, and PREFECT_API_AUTH_STRING if the server has a password."
        )
    except (httpx.HTTPError, TransientError):
        return (
            f"No Prefect server answers at {PREFECT_API_URL.value()}. "
            "Start it, or unset PREFECT_API_URL to run without one."
        )
    return None


@contextmanager
def _pointed_at(url: str, **more: object) -> Iterator[None]:
    """Prefect's process pool has a thread that sees only the global settings, which come from the environment."""
    import prefect.settings
    from prefect.context import refresh_global_settings_context

    settings = prefect.settings.get_current_settings()
    password = settings.server.api.auth_string or settings.api.auth_string
    updates = {"PREFECT_API_URL": url, **{name: str(value) for name, value in more.items()}}
    if password:
        updates["PREFECT_API_AUTH_STRING"] = password.get_secret_value()
    with _environment(updates):
        refresh_global_settings_context()
    try:
        with prefect.settings.temporary_settings({getattr(prefect.settings, name): updates[name] for name in updates}):
            yield
    finally:
        refresh_global_settings_context()


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _deliver_records() -> None:
    """Logs and task states travel in the background, and are lost if the server stops before it has written them."""
    from prefect import get_client
    from prefect.client.schemas.sorting import TaskRunSort
    from prefect.logging.handlers import APILogHandler

    APILogHandler().flush()
    with get_client(sync_client=True) as client:
        before = None
        for _ in range(25):
            latest = [run.state for run in client.read_task_runs(sort=TaskRunSort.EXPECTED_START_TIME_DESC, limit=1)]
            if latest == before and all(state and state.is_final() for state in latest):
                return
            before = latest
            time.sleep(0.2)
