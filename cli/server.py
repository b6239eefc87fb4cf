"""A Prefect server in a child process that never outlives its parent, however the parent ends."""

import gc
import http.client
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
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
# A server for one command does without block types to choose from, and without automations. That saves over a second.
TEMPORARY = {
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
    """Keeps its history in Prefect's usual database. With no port it serves one command: no UI and no scheduler.

    Entering it loads the server, which takes seconds and touches nothing. Only `start` opens the database and the port.
    """

    def __init__(
        self, host: str = LOOPBACK, port: int | None = None, environment: Mapping[str, str] | None = None
    ) -> None:
        self.host, self.port = host, port or free_port()
        self.mode = "lasting" if port else "temporary"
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
            [sys.executable, "-P", "-m", __name__, self.host, str(self.port), self.mode],
            env=(TEMPORARY if self.mode == "temporary" else {}) | dict(os.environ) | self.environment,
            stdin=subprocess.PIPE,
            stdout=self._log,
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
        self._log.seek(0)
        return "\n".join(self._log.read().decode(errors="replace").strip().splitlines()[-3:])

    def answers(self) -> bool:
        connection = http.client.HTTPConnection(self.address, self.port, timeout=5)
        with suppress(OSError, http.client.HTTPException), closing(connection):
            connection.request("GET", "/api/health")
            return connection.getresponse().status == http.HTTPStatus.OK
        return False


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def _serve_until_stdin_closes(host: str, port: int, temporary: bool) -> None:
    gc.disable()  # loading makes little garbage
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=temporary), host=host, port=port, log_level="error"))
    if not sys.stdin.readline():
        return
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)
    gc.enable()

    def stop_with_parent() -> None:
        sys.stdin.read()
        server.should_exit = True
        time.sleep(STOP_SECONDS)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()
    os._exit(0)  # all is saved, and unloading Prefect would take another second


if __name__ == "__main__":
    _serve_until_stdin_closes(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "temporary")
