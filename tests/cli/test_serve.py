import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import httpx
import psutil
import pytest
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.schedules import CronSchedule

from meltplan.cli.options import Options
from meltplan.cli.serve import Service, check_service, require_password
from meltplan.cli.server import free_port
from meltplan.data.store import Store
from meltplan.flows.nightly import nightly
from meltplan.models.errors import InputError
from tests.foundry import write_foundry, write_orders
from tests.waiting import eventually

MELTPLAN = [sys.executable, "-m", "meltplan.cli"]
posix_only = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")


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


def test_with_a_released_plan_a_bad_export_is_a_warning_and_a_bad_flag_is_still_refused(plant, tmp_path, capsys):
    store = tmp_path / "store"
    nightly.fn(str(plant), store=str(store))
    write_orders(plant, a=-5)
    (plant / "plant.toml").write_text("timezone = ")

    schedule, _ = check_service(plant, Service(), Options(store))
    assert (schedule.timezone, "plant.toml" in capsys.readouterr().err) == ("Asia/Seoul", True)
    with pytest.raises(InputError, match="frozen_shift"):
        check_service(plant, Service(), Options(store, ("frozen_shift=2",)))


@contextmanager
def serving(plant, environment):
    """`meltplan serve` in a process of its own, and what it printed on starting."""
    command = [*MELTPLAN, "serve", plant, "--port", str(free_port()), "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=plant.parent, env=environment, **pipes) as process:
        try:
            yield process, json.loads("".join(iter(lambda: process.stdout.readline() or "}\n", "}\n")) + "}")
        finally:
            process.send_signal(signal.SIGINT)
            process.errors = process.communicate(timeout=60)[1]


@pytest.mark.slow
@posix_only
def test_serve_puts_up_the_ui_and_the_schedule_records_commands_and_stops_cleanly(serverless, plant, tmp_path):
    environment = serverless | {"PREFECT_SERVER_API_AUTH_STRING": "ops:secret"}

    def meltplan(*arguments):
        return subprocess.run([*MELTPLAN, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True)

    with serving(plant, environment) as (process, started):
        second = meltplan("serve", write_foundry(tmp_path / "south"), "--port", str(free_port()))
        by_hand = meltplan("run", plant)
        url = f"{started['api']}/deployments/name/nightly/nightly"
        deployment, stranger = httpx.get(url, auth=("ops", "secret")).json(), httpx.get(url)
        ui = httpx.get(started["ui"])
        board = [httpx.get(f"{started['board']}api/runs", auth=auth, timeout=60) for auth in (None, ("ops", "secret"))]

    schedule = deployment["schedules"][0]["schedule"]
    assert (schedule["cron"], schedule["timezone"]) == ("0 2 * * *", "Asia/Seoul")
    assert deployment["parameters"]["plant"] == str(plant)
    assert (stranger.status_code, ui.status_code) == (401, 200)
    assert (board[0].status_code, len(board[1].json())) == (401, 1)
    assert (second.returncode, f"for {plant}" in second.stderr) == (2, True)
    assert (by_hand.returncode, "Starting a Prefect server" in by_hand.stderr) == (0, False)
    assert process.returncode == 0
    assert "Traceback" not in process.errors


@pytest.mark.slow
@posix_only
def test_after_a_power_cut_the_night_is_reported_and_runs_again(notices, serverless, tmp_path):
    plant = write_foundry(tmp_path / "north", toml='notify = ["custom-webhook/ops"]')
    store = Store(tmp_path / "meltplan-store")

    with serving(plant, serverless) as (process, started), store.night(plant):  # the lock keeps the night under way
        with SyncPrefectClient(started["api"]) as api:  # it tries again when the server's database is busy
            deployment = api.read_deployment_by_name("nightly/nightly").id
            api.update_deployment(deployment, DeploymentUpdate(concurrency_limit=1))  # as earlier releases set it
            run = api.create_flow_run_from_deployment(deployment).id
            eventually(lambda: api.read_flow_run(run).state_name == "Running")
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        for end in (psutil.Process.suspend, psutil.Process.kill):  # none may see another die
            for member in family:
                end(member)
    assert len(family) >= 3
    assert (notices, store.released(plant)) == ([], None)

    with serving(plant, serverless) as (_, started), SyncPrefectClient(started["api"]) as api:
        done = FlowRunFilter(deployment_id={"any_": [deployment]}, state={"name": {"any_": ["Completed"]}})
        eventually(lambda: len(api.read_flow_runs(flow_run_filter=done)) == 1)
        assert api.read_flow_run(run).state_name == "Crashed"
    assert [notice["subject"] for notice in notices] == ["north: the night's planning crashed"]
    assert store.released(plant).manifest["summary"]["cost"] == 100


def nights(api, **wanted):
    deployment = api.read_deployment_by_name("nightly/nightly").id
    runs = api.read_flow_runs(flow_run_filter=FlowRunFilter(deployment_id={"any_": [deployment]}, **wanted))
    return sorted(runs, key=lambda run: run.expected_start_time)


def named(*states):
    return {"state": {"name": {"any_": list(states)}}}


@pytest.mark.slow
@posix_only
def test_cron_fires_and_a_night_that_a_reboot_stops_is_told_and_runs_again(notices, serverless, tmp_path):
    """An export goes bad meanwhile, which fails the night but leaves the pages up."""
    plant = write_foundry(tmp_path / "north", toml='notify = ["custom-webhook/ops"]\ntimezone = "UTC"')
    store = Store(tmp_path / "meltplan-store")
    nightly.fn(str(plant), store=str(store.folder))
    environment = serverless | {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "1"}

    with store.night(plant), serving(plant, environment) as (process, started):  # the lock keeps the night under way
        with SyncPrefectClient(started["api"]) as api:
            deployment = api.read_deployment_by_name("nightly/nightly")
            soon = datetime.now(UTC) + timedelta(seconds=10)
            cron = CronSchedule(cron=f"{soon:%M %H * * * %S}", timezone="UTC")  # a sixth field is the second
            api.update_deployment_schedule(deployment.id, deployment.schedules[0].id, schedule=cron)
            eventually(lambda: nights(api, **named("Running")))
        children = psutil.Process(process.pid).children()
        next(child for child in children if "meltplan.cli.server" in child.cmdline()).terminate()  # it must outlast
        process.terminate()
        assert process.wait(120) == 0
    assert [notice["subject"] for notice in notices] == ["north: the night's planning was interrupted"]

    write_orders(plant, a=-5)
    with serving(plant, environment) as (_, started), SyncPrefectClient(started["api"]) as api:
        floor = httpx.get(f"{started['board']}api/floor", params={"machine": "M1"}, timeout=60)
        eventually(lambda: len(notices) == 2)
        runs = [(run.state_name, run.tags) for run in nights(api, start_time={"is_null_": False})]
    assert [job["products"] for job in floor.json()["jobs"]] == [["A"], ["B"]]
    assert runs == [("Interrupted", ["auto-scheduled"]), ("Failed", ["rerun"])]
    assert "orders.csv, row 2" in notices[1]["body"] and started["board"] in notices[1]["body"]
