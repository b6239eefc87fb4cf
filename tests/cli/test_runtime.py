import json
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

from prefect.settings import PREFECT_API_URL, temporary_settings

from meltplan.cli.server import LocalServer
from tests.foundry import write_foundry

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
COMMAND = "from meltplan.cli import runtime, terminal; terminal.show(runtime.run_flow('noisy:noisy'), [], True)"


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


def test_a_server_that_is_down_is_named(meltplan, tmp_path):
    with socket.socket() as reserved:  # bound but not listening, so that it refuses
        reserved.bind(("127.0.0.1", 0))
        url = LocalServer(tmp_path, port=reserved.getsockname()[1]).api_url
        with temporary_settings({PREFECT_API_URL: url}):
            done = meltplan("run", write_foundry(tmp_path / "north"))
    assert done.status == 1
    assert f"No Prefect server answers at {url}" in done.err
