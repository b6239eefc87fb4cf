"""Nights that were missed, are stuck, were killed, or wait for another."""

import subprocess
import sys
import threading
import time
from contextvars import copy_context
from datetime import UTC, datetime, timedelta

import pytest
from prefect import get_client
from prefect.client.schemas.filters import LogFilter
from prefect.exceptions import Abort
from prefect.flow_engine import run_flow
from prefect.states import Crashed, Running, Scheduled

from meltplan.data.store import Store
from meltplan.flows.nightly import nightly
from meltplan.tasks import planning
from meltplan.tasks.watchdog import SCHEDULED
from tests.flows.test_nightly import last_flow_run
from tests.foundry import write_foundry
from tests.waiting import eventually

# One call into C that never returns, as a solver's or a dead share's may not.
HANGS_FOR_GOOD = """
import signal, threading
from meltplan.cli import main
from meltplan.tasks import planning, watchdog
def hang(*_, **__):
    if hasattr(signal, "SIGALRM"):  # Windows has no signal that could interrupt the wait
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
    threading.Event().wait()
planning.replan, watchdog.GRACE_SECONDS = hang, 0.1
main()
"""
SOON = ("--time-limit", "1", "--set", "timeout_minutes=0.02")


@pytest.fixture
def plant(tmp_path):
    return write_foundry(tmp_path / "north", toml='notify = ["custom-webhook/ops"]')


@pytest.fixture
def client(prefect_server):
    with get_client(sync_client=True) as client:
        yield client


def subjects(notices):
    return [notice["subject"].removeprefix("north: ") for notice in notices]


@pytest.mark.parametrize("minutes_late, told", [(2, []), (300, ["a night was missed"])])
def test_a_night_that_starts_long_after_its_time_was_missed(plant, notices, client, tmp_path, minutes_late, told):
    parameters = {"plant": str(plant), "store": str(tmp_path / "store")}
    due = Scheduled(scheduled_time=datetime.now(UTC) - timedelta(minutes=minutes_late))
    run_flow(nightly, client.create_flow_run(nightly, parameters=parameters, state=due), parameters)
    assert subjects(notices) == told
    assert Store(tmp_path / "store").released(plant)


def test_of_the_nights_that_were_missed_only_the_newest_runs_and_it_tells_of_the_oldest(
    plant, notices, client, tmp_path
):
    parameters = {"plant": str(plant), "store": str(tmp_path / "store")}
    deployment = client.create_deployment(client.create_flow(nightly), "outage", parameters=parameters)
    times = [datetime.now(UTC) - timedelta(days=days, minutes=1) for days in (2, 1, 0, -1)]
    runs = [
        client.create_flow_run_from_deployment(deployment, state=Scheduled(scheduled_time=time), tags=[SCHEDULED])
        for time in times
    ]
    for run in runs[:2]:
        with pytest.raises(Abort):
            run_flow(nightly, run, parameters)
    run_flow(nightly, runs[2], parameters)
    states = [client.read_flow_run(run.id).state_name for run in runs]
    client.delete_deployment(deployment)

    assert states == ["Skipped", "Skipped", "Completed", "Scheduled"]
    assert (subjects(notices), len(Store(tmp_path / "store").runs(plant))) == (["a night was missed"], 1)
    assert f"due at {times[0]:%Y-%m-%d %H:%M}" in notices[0]["body"]


def test_a_stuck_night_times_out_and_frees_the_plant(meltplan, plant, notices, monkeypatch):
    monkeypatch.setattr(planning, "replan", lambda *_, **__: [time.sleep(0.01) for _ in range(6000)])
    done = meltplan("run", plant, *SOON)
    assert (done.status, "raise timeout_minutes" in done.err) == (1, True)
    assert (subjects(notices), last_flow_run().state_name) == (["the night's planning timed out"], "TimedOut")
    assert not Store().night_is_running(plant)


@pytest.mark.slow
def test_a_night_that_cannot_be_interrupted_ends_its_process(plant, notices, tmp_path):
    command = [sys.executable, "-c", HANGS_FOR_GOOD, "run", plant, "--time-limit", "7", *SOON[2:]]
    done = subprocess.run(command, cwd=tmp_path, timeout=300)
    assert done.returncode == 1
    assert (subjects(notices), last_flow_run().state_name) == (["the night's planning timed out"], "TimedOut")


@pytest.mark.parametrize("state, told", [(Running, ["the night's planning crashed"]), (Crashed, [])])
def test_the_next_night_reports_a_killed_one_unless_that_was_done(meltplan, plant, notices, client, state, told):
    killed = client.create_flow_run(nightly, parameters={"plant": str(plant)}, state=state())
    marker = Store().claim(plant).folder / ".night.running"
    marker.write_text(str(killed.id))
    assert meltplan("run", plant).status == 0
    assert (subjects(notices), client.read_flow_run(killed.id).state_name) == (told, "Crashed")
    assert not marker.exists()


def test_a_wait_for_the_lock_shows_on_the_page_of_the_run(plant, client, tmp_path):
    def waiting():
        logs = client.read_logs(LogFilter(level={"ge_": 30}))
        return any(log.message.startswith(f"Waiting for another run, which holds {tmp_path}") for log in logs)

    night = threading.Thread(
        target=copy_context().run, args=[lambda: nightly(str(plant), store=str(tmp_path / "store"))]
    )
    with Store(tmp_path / "store").night(plant):
        night.start()
        eventually(waiting)
    night.join()
    assert Store(tmp_path / "store").released(plant)
