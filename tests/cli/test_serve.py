import json
import os
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from meltplan.cli.serve import require_password
from meltplan.cli.server import free_port
from meltplan.models.errors import InputError
from tests.foundry import write_foundry, write_orders


@pytest.fixture
def plant(tmp_path):
    return write_foundry(tmp_path / "north", toml='timezone = "Asia/Seoul"')


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "planner.example"])
def test_an_address_that_others_can_reach_needs_a_password(host):
    for password in ("", "admin", "admin:"):
        with pytest.raises(InputError, match="PREFECT_SERVER_API_AUTH_STRING"):
            require_password(host, password)
    require_password(host, "admin:secret")


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", "localhost"])
def test_loopback_needs_none(host):
    require_password(host, "")


def test_what_would_fail_at_night_is_refused_at_the_start(meltplan, plant):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        serve = ("serve", plant, "--port", taken.getsockname()[1])
        assert "Try another --port" in meltplan(*serve).err
        assert "is not a cron line" in meltplan(*serve, "--cron", "nightly").err
        write_orders(plant, a=-5)
        assert meltplan(*serve).status == 2


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_serve_puts_up_the_ui_and_the_schedule_and_stops_cleanly(serverless, plant, tmp_path):
    command = [sys.executable, "-m", "meltplan.cli", "serve", plant, "--port", str(free_port()), "--json"]
    environment = serverless | {"PREFECT_SERVER_API_AUTH_STRING": "ops:secret"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) as serving:
        try:
            started = json.loads("".join(iter(lambda: serving.stdout.readline() or "}\n", "}\n")) + "}")
            url = f"{started['api']}/deployments/name/nightly/nightly"
            nightly, stranger, ui = (
                httpx.get(url, auth=("ops", "secret")).json(),
                httpx.get(url),
                httpx.get(started["ui"]),
            )
        finally:
            serving.send_signal(signal.SIGINT)
            _, errors = serving.communicate(timeout=60)

    schedule = nightly["schedules"][0]["schedule"]
    assert (schedule["cron"], schedule["timezone"]) == ("0 2 * * *", "Asia/Seoul")
    assert nightly["parameters"]["plant"] == str(plant)
    assert (stranger.status_code, ui.status_code) == (401, 200)
    assert serving.returncode == 0
    assert "Traceback" not in errors
