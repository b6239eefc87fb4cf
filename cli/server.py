"""A Prefect server in a child process that never outlives its parent, however the parent ends."""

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
from typing import Self

from meltplan.models.errors import PassingError

LOOPBACK = "127.0.0.1"
START_SECONDS = 180
STOP_SECONDS = 15


class LocalServer:
    """Keeps its history in Prefect's usual database. With no port it serves one command: no UI and no scheduler."""

    def __init__(
        self, home: Path, host: str = LOOPBACK, port: int | None = None, environment: Mapping[str, str] | None = None
    ) -> None:
        self.home, self.host, self.port = home, host, port or free_port()
        self.mode = "lasting" if port else "temporary"
        self.environment = dict(environment or {})
        self.address = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        self.url = (
            f"http://[{self.address}]:{self.port}" if ":" in self.address else f"http://{self.address}:{self.port}"
        )
        self.api_url = f"{self.url}/api"

    def __enter__(self) -> Self:
        from filelock import FileLock

        self.home.mkdir(parents=True, exist_ok=True)
        self._starting = FileLock(
            self.home / "meltplan-start.lock"
        )  # two servers must not migrate one database at once
        self._starting.acquire()
        self._log = TemporaryFile()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, self.host, str(self.port), self.mode],
            env=os.environ | self.environment,
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C must leave it up to record the interruption
        )
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.process.communicate(timeout=STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._starting.release()
        self._log.close()

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not self.answers():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise PassingError(f"The Prefect server did not start. {self.last_words()}")
            time.sleep(0.1)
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
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=temporary), host=host, port=port, log_level="error"))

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
