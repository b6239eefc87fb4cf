"""One Prefect server for the whole test run, and nothing that touches the user's own."""

import gc
import json
import os
import shutil
import sqlite3
import tempfile
import threading
from contextlib import closing
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from meltplan.cli import YOUNG_OBJECTS, main
from meltplan.cli.connection import own_server, prepare_environment
from meltplan.cli.server import LocalServer, free_port

for name in [name for name in os.environ if name.startswith(("PREFECT_", "MELTPLAN_"))]:
    del os.environ[name]
HOME = tempfile.TemporaryDirectory(prefix="meltplan-tests-", ignore_cleanup_errors=True)
os.environ["PREFECT_HOME"] = HOME.name
prepare_environment()
gc.set_threshold(YOUNG_OBJECTS)

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"prefect_server", "browser"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_unconfigure():
    HOME.cleanup()


@pytest.fixture(scope="session")
def prefect_server():
    """The API address of a server on loopback. Flows, commands and child processes all use it."""
    server = LocalServer(port=free_port(), environment={"PREFECT_UI_ENABLED": "false"})
    with server, own_server(server), pytest.MonkeyPatch.context() as patch:
        server.wait_until_ready()
        patch.setenv("PREFECT_API_URL", server.api_url)
        yield server.api_url


@pytest.fixture
def serverless(prefect_server, tmp_path):
    """The environment of a child that starts its own server, on a copy of our database: a new one takes seconds."""
    home = tmp_path / "home"
    home.mkdir()
    shutil.copy(Path(HOME.name, "memo_store.toml"), home)
    with closing(sqlite3.connect(Path(HOME.name, "prefect.db"))) as database:
        database.execute("vacuum into ?", [str(home / "prefect.db")])
    return {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"} | {
        "PREFECT_HOME": str(home)
    }


@pytest.fixture
def no_server(monkeypatch):
    """For commands in this process: no server is configured, even if another test has started one."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    with temporary_settings({PREFECT_API_URL: None}):
        yield


class Notices(list):
    to_refuse = 0  # how many more requests the webhook fails


@pytest.fixture
def notices(prefect_server):
    """What a mock webhook on loopback has been sent, through the block custom-webhook/ops."""
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    received = Notices()

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if received.to_refuse:
                received.to_refuse -= 1
                self.send_response(503)
            else:
                received.append(notice)
                self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        url, message = f"http://127.0.0.1:{server.server_port}", {"subject": "{{subject}}", "body": "{{body}}"}
        CustomWebhookNotificationBlock(name="ops", url=url, json_data=message).save("ops", overwrite=True)
        yield received
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = [os.environ.get("CHROMIUM"), *map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))]
    if not any(found):
        pytest.skip("no browser: put chromium on the PATH, or name it in $CHROMIUM")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=next(filter(None, found)), args=QUIET)


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def meltplan(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in `tmp_path`. A flow also needs `prefect_server` or `no_server`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Finished(status, *capsys.readouterr())

    return run
