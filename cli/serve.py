"""`meltplan serve`: the Prefect server, its UI and the nightly schedule, all on this machine."""

import asyncio
import os
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from meltplan.cli import jit_warmup, terminal
from meltplan.cli.board import PORT, board_access, listen, open_editor
from meltplan.cli.connection import own_server, prepare_environment
from meltplan.cli.options import DEFAULTS, Network, Options, Port
from meltplan.cli.server import LocalServer
from meltplan.models.errors import Fault, InputError, TransientError
from meltplan.tasks.background import in_background

if TYPE_CHECKING:
    from prefect.runner import Runner
    from prefect.schedules import Schedule

    from meltplan.cli.deployments import Ids
    from meltplan.web.guard import Access

RESEND_SECONDS = 300  # between tries of the notices that could not be delivered


@Parameter(name="*")
@dataclass(frozen=True)
class Service(Network):
    """The flags of `serve`, which `autostart` passes on."""

    cron: Annotated[str, Parameter(help="When to plan, in the plant's time zone.")] = "0 2 * * *"
    port: Annotated[Port, Parameter(help="The port of the UI and the API.")] = 4200
    board_port: Annotated[
        Port | None,
        Parameter(help="The port of the planning board. If not given, 8420, or any free one if that is taken."),
    ] = None
    prefect_home: Annotated[
        Path | None,
        Parameter(help="Prefect's folder, which serves one plant; $PREFECT_HOME or ~/.prefect if not given."),
    ] = None


USUAL = Service()


def serve(plant: Path, *, service: Service = USUAL, options: Options = DEFAULTS) -> None:
    """Start the Prefect server, its UI, the nightly schedule and the planning board on this machine.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    """
    from meltplan.data.store import Store

    schedule, access = check_service(plant, service, options)
    parameters: dict[str, Any] = {
        "plant": str(plant.absolute()),
        "store": str(Store(options.store).folder),
        "settings": options.overrides,
    }
    from prefect.settings import get_current_settings

    from meltplan.cli import deployments, serving
    from meltplan.tasks.alerts import send_waiting
    from meltplan.web.server import serving as serving_board

    settings, host, port = get_current_settings(), service.host, service.port
    # The UI finds the API at its own address, and is unpacked where even a read-only install can write.
    ui = {"PREFECT_UI_API_URL": "/api", "PREFECT_UI_STATIC_DIRECTORY": str(settings.home / "ui")}
    server = LocalServer(host, port, ui | dict(os.environ))

    with serving.claim(settings.home, serving.Serving(parameters["plant"], server.api_url)):
        listen(host, port, "--port").close()
        terminal.say("Starting the Prefect server, and compiling the search if that has not been done")
        with (
            _board_listener(host, service.board_port) as listener,
            open_editor(plant, None, options) as editor,
            serving_board(editor, access, listener) as board,
            server,
            own_server(server),
        ):
            jit_warmup.night(plant)
            with suppress(InputError, TransientError):  # the board will show it
                editor.board()
            server.wait_until_ready()
            runner = _runner()
            ids = deployments.deploy(runner, parameters, schedule)
            urls = {"ui": f"{server.url}/v2/", "api": server.api_url, "board": board, "floor": f"{board}floor"}
            result = parameters | urls | {"cron": service.cron, "timezone": schedule.timezone}
            announce = partial(terminal.show, result, _summary(result), options.json)
            resend = partial(send_waiting, parameters["store"], plant)
            asyncio.run(_run_until_stopped(runner, server, ids, announce, resend))
    terminal.say("Stopped. The history is kept for the next start.")


def check_service(plant: Path, service: Service, options: Options) -> tuple["Schedule", "Access"]:
    """Refuse what would fail at night. This loads Prefect, so its environment is set first."""
    prepare_environment()
    if service.prefect_home:
        os.environ["PREFECT_HOME"] = str(service.prefect_home.expanduser().absolute())
    timezone = _timezone(plant, options)
    from prefect.settings import get_current_settings

    secret = get_current_settings().server.api.auth_string
    password = secret.get_secret_value() if secret else ""
    require_password(service.host, password)
    return _schedule(service.cron, timezone), board_access(service.host, service.allow_host, password)


def _timezone(plant: Path, options: Options) -> str | None:
    """A plant that has a released plan is served whatever state its files are in: the floor works to that plan."""
    from meltplan.data.reading import read_plant
    from meltplan.data.store import Store

    try:
        return read_plant(plant, options.overrides).plant.settings.timezone
    except (InputError, TransientError) as error:
        if (released := Store(options.store).released(plant)) is None:
            raise
        terminal.say(f"Warning: the pages show plan {released.id}. No night can plan until this is fixed:", str(error))
    # The plan's own tables are good, so a fault here is in --set.
    return read_plant(released.folder / "inputs", options.overrides, released.manifest["as_of"]).plant.settings.timezone


def require_password(host: str, password: str) -> None:
    """Whoever can reach a Prefect server can run code on its machine."""
    from meltplan.web.guard import is_private

    if not is_private(host) and not password.partition(":")[2]:
        problem = f"other computers could reach a server on {host!r}, and it has no password"
        raise InputError([Fault("--host", problem, "Set PREFECT_SERVER_API_AUTH_STRING to user:password")])


def _board_listener(host: str, board_port: int | None) -> socket.socket:
    if board_port is None:
        with suppress(TransientError):
            return listen(host, PORT, "--board-port")
    return listen(host, board_port or 0, "--board-port")


def _schedule(cron: str, timezone: str | None) -> "Schedule":
    from prefect.schedules import Cron
    from tzlocal import get_localzone_name

    try:
        return Cron(cron, timezone=timezone or get_localzone_name() or "UTC")
    except ValueError:
        fault = Fault("--cron", f"{cron!r} is not a cron line", "Write 02:00 each night as '0 2 * * *'")
        raise InputError([fault]) from None


def _runner() -> "Runner":
    from prefect.runner import Runner

    return Runner(name="meltplan", pause_on_shutdown=False)


async def _run_until_stopped(
    runner: "Runner", server: LocalServer, ids: "Ids", announce: Callable[[], None], resend: Callable[[], None]
) -> None:
    """Runs stop first and the server last, so that their end is recorded."""
    from meltplan.cli.deployments import interrupting

    running, stop = asyncio.create_task(runner.start()), threading.Event()
    while not (runner.started or running.done()):
        await asyncio.sleep(0.05)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    announce()
    in_background(partial(_repeat, resend, stop))
    while not (stop.is_set() or running.done()):
        if server.process.poll() is not None:
            raise TransientError(f"The Prefect server has stopped. {server.last_words()}")
        await asyncio.sleep(0.2)
    with interrupting(ids):
        if runner.started:
            await runner.astop()
        await running


def _repeat(call: Callable[[], None], stop: threading.Event) -> None:
    call()
    while not stop.wait(RESEND_SECONDS):
        call()


def _summary(result: dict[str, Any]) -> list[str]:
    facts = {
        "Board": result["board"],
        "Floor": result["floor"],
        "Prefect UI": result["ui"],
        "Schedule": f"{result['cron']} ({result['timezone']})",
        "Store": result["store"],
    }
    return [f"Serving {result['plant']}", *terminal.facts(facts), "Press Ctrl-C to stop."]
