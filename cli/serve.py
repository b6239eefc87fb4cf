"""`meltplan serve`: the Prefect server, its UI and the nightly schedule, all on this machine."""

import asyncio
import os
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meltplan.cli import jit_warmup, terminal
from meltplan.cli.board import PORT, board_access, listen, open_editor
from meltplan.cli.connection import own_server, prepare_environment
from meltplan.cli.options import DEFAULTS, THIS_MACHINE, Network, Options, Port
from meltplan.cli.server import LocalServer
from meltplan.models.errors import Fault, InputError, TransientError

if TYPE_CHECKING:
    from prefect.runner import Runner
    from prefect.schedules import Schedule


def serve(
    plant: Path,
    *,
    cron: str = "0 2 * * *",
    port: Port = 4200,
    board_port: Port | None = None,
    network: Network = THIS_MACHINE,
    options: Options = DEFAULTS,
) -> None:
    """Start the Prefect server, its UI, the nightly schedule and the planning board on this machine.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    cron
        When to plan, in the plant's time zone.
    port
        The port of the UI and the API.
    board_port
        The port of the planning board. If not given, 8420, or any free one if that is taken.
    """
    prepare_environment()
    from meltplan.data.reading import read_plant
    from meltplan.data.store import Store

    timezone = read_plant(plant, options.overrides).plant.settings.timezone
    parameters: dict[str, Any] = {
        "plant": str(plant.absolute()),
        "store": str(Store(options.store).folder),
        "settings": options.overrides,
    }
    from prefect.settings import get_current_settings

    from meltplan.cli import deployments, serving
    from meltplan.web.server import serving as serving_board

    settings, host = get_current_settings(), network.host
    password = settings.server.api.auth_string.get_secret_value() if settings.server.api.auth_string else ""
    require_password(host, password)
    access = board_access(host, network.allow_host, password)
    schedule = _schedule(cron, timezone)
    # The UI finds the API at its own address, and is unpacked where even a read-only install can write.
    ui = {"PREFECT_UI_API_URL": "/api", "PREFECT_UI_STATIC_DIRECTORY": str(settings.home / "ui")}
    server = LocalServer(host, port, ui | dict(os.environ))

    with serving.claim(settings.home, serving.Serving(parameters["plant"], server.api_url)):
        listen(host, port, "--port").close()
        terminal.say("Starting the Prefect server, and compiling the search if that has not been done")
        with (
            _board_listener(host, board_port) as listener,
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
            deployments.deploy(runner, parameters, schedule)
            urls = {"ui": f"{server.url}/v2/", "api": server.api_url, "board": board, "floor": f"{board}floor"}
            result = parameters | urls | {"cron": cron, "timezone": schedule.timezone}
            announce = partial(terminal.show, result, _summary(result), options.json)
            asyncio.run(_run_until_stopped(runner, server, announce))
    terminal.say("Stopped. The history is kept for the next start.")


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


async def _run_until_stopped(runner: "Runner", server: LocalServer, announce: Callable[[], None]) -> None:
    """Runs stop first and the server last, so that their end is recorded."""
    running, stop = asyncio.create_task(runner.start()), threading.Event()
    while not (runner.started or running.done()):
        await asyncio.sleep(0.05)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    announce()
    while not (stop.is_set() or running.done()):
        if server.process.poll() is not None:
            raise TransientError(f"The Prefect server has stopped. {server.last_words()}")
        await asyncio.sleep(0.2)
    if runner.started:
        await runner.astop()
    await running


def _summary(result: dict[str, Any]) -> list[str]:
    facts = {
        "Board": result["board"],
        "Floor": result["floor"],
        "Prefect UI": result["ui"],
        "Schedule": f"{result['cron']} ({result['timezone']})",
        "Store": result["store"],
    }
    return [f"Serving {result['plant']}", *terminal.facts(facts), "Press Ctrl-C to stop."]
