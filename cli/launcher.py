"""Runs the nights that the board asks for. Each is a `meltplan run` of its own, so none can hold the pages up."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from meltplan.cli.connection import prepare_environment
from meltplan.cli.options import Options
from meltplan.cli.server import LocalServer
from meltplan.models.errors import Fault, TransientError

if TYPE_CHECKING:
    from meltplan.web.nights import Night
    from meltplan.web.source import Source

RUN_NAMES = {"plan": "from the board", "release": "release from the board", "recovery": "replan from the floor"}


class Launcher:
    def __init__(self, source: "Source", options: Options) -> None:
        self._source, self._options = source, options
        self._process: subprocess.Popen[bytes] | None = None
        self._server: LocalServer | None = None
        self._servers = ExitStack()

    def launch(self, night: "Night") -> None:
        flags = {
            "store": self._source.store.folder,
            "as-of": self._source.as_of,
            "edits": night.edits,
            "time-limit": night.time_limit or self._options.time_limit,
        }
        command = [sys.executable, "-P", "-m", "meltplan.cli", "run", str(self._source.plant), "--json"]
        command += [f"--{name}={value}" for name, value in flags.items() if value]
        command += [f"--set={setting}" for setting in self._options.set]
        own = self._prefect_server() | {"MELTPLAN_RUN_LABEL": RUN_NAMES[night.purpose]}
        with subprocess.Popen(command, env=os.environ | own, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as run:
            self._process = run
            printed = run.communicate()[0]
        if run.returncode:
            raise TransientError(_failure(printed))

    def close(self) -> None:
        if self._process:
            self._process.terminate()
        self._servers.close()

    def _prefect_server(self) -> dict[str, str]:
        """Settings that lead a run to the board's own server, which starts once. None if there is another to use."""
        prepare_environment()
        from prefect.settings import get_current_settings

        from meltplan.cli import serving

        settings = get_current_settings()
        if settings.api.url or serving.find(settings.home):
            return {}
        if self._server is None or not self._server.answers():
            self._servers.close()
            self._server = self._servers.enter_context(LocalServer())
            self._server.start(settings.home)
            self._server.wait_until_ready()
        password = settings.server.api.auth_string
        found = {"PREFECT_API_URL": self._server.api_url}
        return found | {"PREFECT_API_AUTH_STRING": password.get_secret_value()} if password else found


def _failure(printed: bytes) -> str:
    with suppress(ValueError, KeyError):
        result = json.loads(printed)
        return " ".join(str(Fault(**fault)) for fault in result.get("faults", ())) or str(result["error"])
    return "The run ended with no answer. See the terminal in which the board was started."
