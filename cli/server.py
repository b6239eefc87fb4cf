"""`prefect server start` in a child process that never outlives its parent, however the parent ends."""

import gc
import http.client
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any, Self

from meltplan.cli import YOUNG_OBJECTS
from meltplan.models.errors import TransientError

if TYPE_CHECKING:
    from filelock import BaseFileLock

LOOPBACK = "127.0.0.1"
START_SECONDS = 180
STOP_SECONDS = 15
# A server for one command has no UI, schedules, automations or block types to choose from. That saves over a second.
TEMPORARY = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_LATE_RUNS_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # or a later `serve` would take them for registered
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}

# Ctrl-C must leave the server up, to record the interruption.
if sys.platform == "win32":
    OWN_PROCESS_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    OWN_PROCESS_GROUP: dict[str, Any] = {"start_new_session": True}


class LocalServer:
    """Keeps its history in Prefect's usual database. With no port it serves one command.

    Entering it loads the server, which takes seconds and touches nothing. Only `start` opens the database and the port.
    """

    def __init__(
        self, host: str = LOOPBACK, port: int | None = None, environment: Mapping[str, str] | None = None
    ) -> None:
        self.host, self.port = host, port or free_port()
        self.defaults = {} if port else TEMPORARY
        self.environment = dict(environment or {})
        self.address = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        self.url = (
            f"http://[{self.address}]:{self.port}" if ":" in self.address else f"http://{self.address}:{self.port}"
        )
        self.api_url = f"{self.url}/api"
        self._starting: BaseFileLock | None = None

    def __enter__(self) -> Self:
        self._log = TemporaryFile()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, self.host, str(self.port)],
            env=self.defaults | dict(os.environ) | self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._log,
            bufsize=0,
            **OWN_PROCESS_GROUP,
        )
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._log.close()

    def start(self, home: Path) -> None:
        """`home` is Prefect's folder. Two servers must not migrate the database in it at once."""
        from filelock import FileLock

        home.mkdir(parents=True, exist_ok=True)
        self._starting = FileLock(home / "meltplan-start.lock")
        self._starting.acquire()
        assert self.process.stdin
        with suppress(OSError):  # it has died, and `wait_until_ready` will say why
            self.process.stdin.write(b"\n")

    def stop(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(STOP_SECONDS if self._starting else 0)
        self.process.kill()
        self.process.wait()
        if self._starting:
            self._starting.release()

    def wait_until_ready(self) -> None:
        assert self._starting, "it has not been started"
        deadline = time.monotonic() + START_SECONDS
        while not self.answers():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise TransientError(f"The Prefect server did not start. {self.last_words()}")
            time.sleep(0.02)
        self._starting.release()

    def last_words(self) -> str:
        """A crash in compiled code, or a kill, leaves only an exit status."""
        self._log.seek(0)
        lines, status = self._log.read().decode(errors="replace").strip().splitlines()[-3:], self.process.poll()
        return "\n".join(lines) or ("It does not answer." if status is None else f"Its exit status was {status}.")

    def answers(self) -> bool:
        connection = http.client.HTTPConnection(self.address, self.port, timeout=5)
        with suppress(OSError, http.client.HTTPException), closing(connection):
            connection.request("GET", "/api/health")
            return connection.getresponse().status == http.HTTPStatus.OK
        return False


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def _serve_until_stdin_closes(host: str, port: str) -> None:
    # On Windows, a library such as numpy hangs as it loads if a thread is waiting on standard input.
    parent = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if sys.platform != "win32":  # a shutdown may signal every process at once, and the server must be the last to go
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    gc.disable()  # loading makes little garbage
    with suppress(ImportError):  # only to load it early
        import_module("prefect.server.api.server")
    if not parent.readline():
        return
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)
    gc.enable()

    def stop_with_parent() -> None:
        parent.read()
        signal.raise_signal(signal.SIGINT)
        time.sleep(STOP_SECONDS)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    sys.argv[1:] = ["--no-prompt", "server", "start", f"--host={host}", f"--port={port}", "--log-level=ERROR"]
    with suppress(SystemExit, KeyboardInterrupt):
        runpy.run_module("prefect", run_name="__main__")
    os._exit(0)  # all is saved, and unloading Prefect would take another second


if __name__ == "__main__":
    _serve_until_stdin_closes(sys.argv[1], sys.argv[2])
