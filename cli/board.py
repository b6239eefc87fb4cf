"""`meltplan board`: the planning board and the floor page."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from meltplan.cli import jit_warmup, terminal
from meltplan.cli.launcher import Launcher
from meltplan.cli.options import DEFAULTS, THIS_MACHINE, Network, Options, Port
from meltplan.models.errors import Fault, InputError, TransientError

if TYPE_CHECKING:
    from meltplan.web.editor import Editor
    from meltplan.web.guard import Access

PASSWORD, PORT = "MELTPLAN_BOARD_PASSWORD", 8420


def board(
    plant: Path,
    *,
    port: Port = PORT,
    network: Network = THIS_MACHINE,
    as_of: str | None = None,
    options: Options = DEFAULTS,
) -> None:
    """Open the planning board, and the page for the floor. If no plan has been released, one is made.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    port
        The port of the pages and their API.
    as_of
        Stop the clock at this time, to try the board on an example; the clock runs if not given.
    """
    from meltplan.web.nights import Night

    access, stop = board_access(network.host, network.allow_host), threading.Event()
    with listen(network.host, port, "--port") as listener, open_editor(plant, as_of, options) as editor:
        jit_warmup.casting()
        editor.board()
        from meltplan.web.server import serving

        with serving(editor, access, listener) as url:
            if editor.source.last.released is None:
                editor.nights.start(Night("plan"))
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: stop.set())
            store = str(editor.source.store.folder)
            result = {"plant": str(editor.source.plant), "store": store, "board": url, "floor": f"{url}floor"}
            facts = terminal.facts({"Board": url, "Floor": result["floor"], "Store": store})
            terminal.show(result, [f"Serving {result['plant']}", *facts, "Press Ctrl-C to stop."], options.json)
            while not stop.wait(0.2):  # Windows takes no signal during a long wait
                pass
    terminal.say("Stopped. The draft is kept for the next start.")


def board_access(host: str, names: tuple[str, ...], otherwise: str = "") -> "Access":
    """`otherwise` is the password if the board has none of its own."""
    from meltplan.web.guard import Access, is_private

    password = os.environ.get(PASSWORD) or otherwise
    if (os.environ.get(PASSWORD) or not is_private(host)) and not password.partition(":")[2]:
        problem = "it is not of the form user:password" if password else f"other computers could reach {host!r}"
        raise InputError([Fault(PASSWORD if password else "--host", problem, f"Set {PASSWORD} to user:password")])
    return Access(host, password, names)


def listen(host: str, port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise TransientError(f"Cannot listen on {host}, port {port}: {error.strerror}. Try another {flag}.") from error


@contextmanager
def open_editor(plant: Path, as_of: str | None, options: Options) -> Iterator["Editor"]:
    from meltplan.data.store import Store
    from meltplan.web.editor import Editor
    from meltplan.web.nights import Nights
    from meltplan.web.source import Source

    source = Source(plant, Store(options.store), options.overrides, as_of)
    with closing(Launcher(source, options)) as launcher:
        yield Editor(source, Nights(launcher.launch, source))
