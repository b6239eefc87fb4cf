"""Runs a flow from the command line. The input is checked first, since Prefect and the solvers take seconds to load."""

import os
import pkgutil
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial, wraps
from importlib import import_module
from threading import Timer
from typing import TYPE_CHECKING, Any

from meltplan.cli.connection import own_server, prepare_environment, running_server, server_problem
from meltplan.cli.progress import output_to_stderr, show_only_progress, tell
from meltplan.cli.server import LocalServer
from meltplan.models.errors import TransientError
from meltplan.tasks.clock import counting_from

if TYPE_CHECKING:
    from prefect import Flow

Answer = dict[str, Any]
SILENT_SECONDS = 15.0
SERVER_LOST = "The Prefect server stopped answering, so its record of this run is incomplete."


def run_flow(
    entrypoint: str,
    parameters: dict[str, Any],
    *,
    check: Callable[[dict[str, Any]], object] = lambda parameters: None,
    warm_up: Callable[[], None] = lambda: None,
    start_server: bool = False,
) -> Answer:
    """Run the flow named "module:function" and return its result, or raise what it raised.

    `check` raises what the flow would for bad input, only sooner. `warm_up` compiles the flow's search.
    If no server is running, the flow's function is called with no record, unless `start_server` asks for one.
    """
    began = time.monotonic()
    prepare_environment()
    with output_to_stderr(), ExitStack() as stack:
        own = None
        if not os.environ.get("PREFECT_API_URL"):  # else that server is to record bad input too
            _check(partial(check, parameters), stack)
            # It loads on the other core. Only Prefect, once loaded here, can tell whether it is needed.
            own = stack.enter_context(LocalServer()) if start_server else None
        recorded = stack.enter_context(running_server())
        if own and recorded:
            own.stop()
        elif own:
            tell("Starting a Prefect server to record this run")
            stack.enter_context(own_server(own))
        flow = pkgutil.resolve_name(entrypoint)
        compiling_since = time.monotonic()
        _warm_up_aloud(warm_up)
        stack.enter_context(counting_from(began + time.monotonic() - compiling_since))  # that is no part of the night
        if own and not recorded:
            _load_while_waiting()
            own.wait_until_ready()
        show_only_progress()
        answer: Answer = _run(flow, parameters) if own or recorded else flow.fn(**flow.validate_parameters(parameters))
    return answer


def _check(check: Callable[[], object], stack: ExitStack) -> None:
    from meltplan.tasks.ingest import reading_ahead

    stack.enter_context(reading_ahead())
    with suppress(TransientError):  # the flow will try again
        check()


def _warm_up_aloud(warm_up: Callable[[], None]) -> None:
    """Minutes of silence would look like a hang."""
    notice = Timer(SILENT_SECONDS, tell, ["Loading the search. After an install it is compiled, which takes minutes."])
    notice.start()
    try:
        warm_up()
    finally:
        notice.cancel()


def _load_while_waiting() -> None:
    """Modules that a recorded run imports on its way."""
    for module in ("prefect.flow_engine", "prefect.task_engine"):
        import_module(module)


def _run(flow: "Flow[..., Answer]", parameters: dict[str, Any]) -> Answer:
    """The flow's outcome, even if the server is gone by then. Prefect would try for minutes to tell it, and fail."""
    import prefect
    from prefect.exceptions import Abort

    outcomes: list[Answer | Exception] = []

    def outcome() -> Answer:
        if isinstance(outcomes[-1], Exception):
            raise outcomes[-1]
        return outcomes[-1]

    @wraps(flow.fn)
    def keep_outcome(*args: Any, **kwargs: Any) -> Answer:
        try:
            outcomes.append(flow.fn(*args, **kwargs))
        except Exception as error:
            outcomes.append(error)
        if server_problem():
            raise Abort(SERVER_LOST)  # the one way out of a flow that does not call the server
        return outcome()

    guarded = prefect.flow(
        name=flow.name,
        flow_run_name=flow.flow_run_name,
        timeout_seconds=flow.timeout_seconds,
        on_running=flow.on_running_hooks,
        on_failure=flow.on_failure_hooks,
        on_crashed=flow.on_crashed_hooks,
    )(keep_outcome)
    try:
        guarded(**parameters)
    except Abort as error:
        if not outcomes:
            raise TransientError(f"The Prefect server ended the run: {error}") from None
        tell(f"Warning: {SERVER_LOST}")
        outcome().get("warnings", []).append(SERVER_LOST)
    return outcome()
