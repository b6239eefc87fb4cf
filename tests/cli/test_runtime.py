import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

from meltplan.cli import jit_warmup, runtime
from meltplan.cli.runtime import SERVER_LOST
from meltplan.cli.server import LocalServer
from meltplan.data.store import Store
from meltplan.models.errors import TransientError
from meltplan.tasks import ingest
from tests.foundry import write_foundry, write_orders
from tests.waiting import eventually

NOISY_FLOW = """
import os
from prefect import flow
from meltplan.tasks.policy import log, step

@step("count")
def count(number):
    os.write(1, b"a solver's chatter")
    log().info("at %d", number)

@flow
def noisy():
    for number in range(12):
        count(number)
    return {"done": True}
"""
COMMAND = """
from meltplan.cli import runtime, terminal
terminal.show(runtime.run_flow("noisy:noisy", {}, start_server=True), [], True)
"""


@pytest.mark.slow
def test_with_no_server_a_flow_ends_cleanly_and_every_record_is_kept(serverless, tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY_FLOW)
    done = subprocess.run([sys.executable, "-c", COMMAND], cwd=tmp_path, env=serverless, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"done": True}
    assert done.stderr.endswith("at 11\n")
    with closing(sqlite3.connect(tmp_path / "home" / "prefect.db")) as history:
        assert (
            history.execute("select state_type from task_run where name = 'count'").fetchall() == [("COMPLETED",)] * 12
        )
        assert history.execute("select count(*) from log where message like 'at %'").fetchone() == (12,)


def test_a_thread_of_prefects_own_finds_the_server_too(prefect_server):
    with ThreadPoolExecutor(1) as thread:  # it does not inherit the context that holds the settings
        assert thread.submit(PREFECT_API_URL.value).result() == prefect_server


def test_a_server_that_is_down_is_named(meltplan, tmp_path):
    with socket.socket() as reserved:  # bound but not listening, so that it refuses
        reserved.bind(("127.0.0.1", 0))
        url = LocalServer(port=reserved.getsockname()[1]).api_url
        with temporary_settings({PREFECT_API_URL: url}):
            done = meltplan("run", write_foundry(tmp_path / "north"))
    assert done.status == 1
    assert f"No Prefect server answers at {url}" in done.err


def test_a_server_that_dies_without_a_word_is_reported_by_its_exit_status(tmp_path):
    with LocalServer() as server:
        server.process.kill()
        status = server.process.wait()
        server.start(tmp_path)
        with pytest.raises(TransientError, match=f"did not start. Its exit status was {status}."):
            server.wait_until_ready()


@pytest.mark.parametrize(("has_steps", "compiled"), [(False, ["casting"]), (True, ["casting", "steps"])])
def test_the_searches_that_a_plant_needs_are_compiled_before_its_night(tmp_path, monkeypatch, has_steps, compiled):
    plant, called = write_foundry(tmp_path / "north"), []
    if has_steps:
        (plant / "steps.csv").write_text("product,step,station,cycle_min\nA,1,CNC,1\n")
    for search in ("casting", "steps", "speed", "features"):
        monkeypatch.setattr(jit_warmup, search, partial(called.append, search))
    jit_warmup.night(plant)
    assert called == compiled


def test_a_long_wait_for_the_compiler_is_explained(meltplan, no_server, tmp_path, monkeypatch):
    told = []
    monkeypatch.setattr(runtime, "SILENT_SECONDS", 0)
    monkeypatch.setattr(runtime, "tell", told.append)
    monkeypatch.setattr(jit_warmup, "casting", lambda: eventually(lambda: told))
    assert meltplan("promise", write_foundry(tmp_path / "north"), "B", 1).status == 0
    assert "it is compiled" in told[0]


def test_a_question_reads_the_plant_once_and_starts_no_server(meltplan, no_server, tmp_path, monkeypatch):
    plant, read_plant, reads = write_foundry(tmp_path / "north"), ingest.read_plant, []
    monkeypatch.setattr(ingest, "read_plant", lambda *arguments: reads.append(1) or read_plant(*arguments))
    monkeypatch.setattr(subprocess, "Popen", None)  # Prefect's own temporary server would need it too

    # The two orders and their die change take 210 of 400 minutes.
    done = meltplan("promise", plant, "B", 190, "--json")

    assert (done.status, done.json["pieces_in_horizon"], len(reads)) == (0, 190, 1)
    assert "Read north: 2 order lines" in done.err


@pytest.mark.slow
def test_with_no_server_bad_input_still_sends_its_notice(notices, serverless, tmp_path):
    plant = write_foundry(tmp_path / "north", toml='notify = ["custom-webhook/ops"]')
    write_orders(plant, a=-5)
    done = subprocess.run([sys.executable, "-m", "meltplan.cli", "run", plant], cwd=tmp_path, env=serverless)
    assert (done.returncode, [notice["subject"] for notice in notices]) == (2, ["north: the night's planning failed"])


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_a_server_that_dies_or_hangs_in_the_night_does_not_cost_the_plan(serverless, tmp_path, fate):
    plant = write_foundry(tmp_path / "north")
    code = "from meltplan import cli; from meltplan.tasks import background; background.PATIENCE_SECONDS = 3"
    command = [sys.executable, "-c", f"{code}; cli.EXIT_SECONDS = 1; exit(cli.main())", "run", plant, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with LocalServer(environment=serverless) as server:
        server.start(tmp_path / "home")
        server.wait_until_ready()
        environment = serverless | {"PREFECT_API_URL": server.api_url}
        with Store(tmp_path / "meltplan-store").night(plant):
            night = subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes)
            next(line for line in night.stderr if "Waiting for another run" in line)
            server.process.send_signal(getattr(signal, fate))
        try:
            out, errors = night.communicate(timeout=120)
        finally:
            night.kill()
            server.process.kill()

    assert night.returncode == 0, errors
    assert SERVER_LOST in json.loads(out)["warnings"]
    assert Store(tmp_path / "meltplan-store").released(plant).id == json.loads(out)["run"]
