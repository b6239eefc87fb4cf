"""The planner's questions and the fleet, from the command line."""

import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

from meltplan.data.store import Store
from tests.plants import EXAMPLES, day, tiny_plant

QUICK = ("--as-of", "2027-01-04T00:00", "--set", "iterations=5000")


def write_plant(folder):
    """One machine, which has 200 of the 260 minutes that its order needs by Tuesday night."""
    plant = tiny_plant(days=4, orders=[{"order": "=1+1", "product": "A", "quantity": 250, "due": day(2)}])
    folder.mkdir()
    for name in ("products", "machines", "routings", "shifts", "orders"):
        plant.tables[name].to_csv(folder / f"{name}.csv", index=False, date_format="%Y-%m-%d %H:%M")
    return folder


@pytest.mark.slow
def test_a_fleet_outlives_a_bad_plant_and_questions_leave_its_plans_alone(meltplan, prefect_server, tmp_path):
    north, south = write_plant(tmp_path / "north"), write_plant(tmp_path / "south")
    (south / "orders.csv").unlink()
    done = meltplan("fleet", south, north, *QUICK, "--json")
    assert done.status == 2
    assert [(night["plant"], night["orders_late"]) for night in done.json["plants"]] == [("north", 1)]
    assert [(failure["name"], "orders" in failure["error"]) for failure in done.json["failed"]] == [(str(south), True)]
    released = Store().released(north)
    assert released.table("why_late")["limit"].tolist() == ["machine"]

    late = meltplan("why-late", north, "=1+1", *QUICK)
    assert "Give M1 60 more minutes in S2" in late.out
    assert "With a confirmed remedy: 1" in late.out
    # 40 minutes are left in S3, and S4 has 100.
    promise = meltplan("promise", north, "A", 41, *QUICK, "--json").json
    assert (promise["based_on"], pd.Timestamp(promise["ready"])) == (released.id, day(4))
    assert Store().released(north) == released


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["what-if", "missing.toml"], "cannot be read"), (["why-late", "SO-9"], "no order 'SO-9'")],
)
def test_a_bad_question_writes_nothing(meltplan, no_server, tmp_path, arguments, words):
    done = meltplan(arguments[0], write_plant(tmp_path / "north"), *arguments[1:], *QUICK)
    assert (done.status, words in done.err) == (2, True)
    assert not Store().runs()


@pytest.fixture
def cluster():
    """A Dask scheduler on loopback, and its two workers' processes by name."""
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    loopback = "127.0.0.1"
    with distributed.LocalCluster(n_workers=0, host=loopback, dashboard_address=f"{loopback}:0") as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", f"--host={loopback}", f"--dashboard-address={loopback}:0", "--no-dashboard"]
        workers = {name: subprocess.Popen([*command, f"--name={name}"]) for name in ("first", "second")}
        try:
            yield local, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def kill_a_busy_worker(local, workers):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        if busy := [worker.name for worker in list(local.scheduler.workers.values()) if worker.processing]:
            return workers[busy[0]].kill()
        time.sleep(0.01)
    return None


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["prefect_server", "no_server"])
def test_a_cluster_that_loses_a_worker_gives_the_local_results(meltplan, tmp_path, request, setting):
    request.getfixturevalue(setting)
    cluster = request.getfixturevalue("cluster")  # its workers take the setting from the environment
    (tmp_path / "asked.toml").write_text('"{rush}" = ["order P0001 4000 2027-01-06", "overtime 30"]')
    question = ("what-if", EXAMPLES / "plant-small", "down DC001 2027-01-05", "asked.toml", *QUICK, "--json")
    here = meltplan(*question).json

    local, workers = cluster
    local.wait_for_workers(2, timeout=120)
    killer = threading.Thread(target=kill_a_busy_worker, args=cluster, daemon=True)
    killer.start()
    there = meltplan(*question, "--set", f"dask_address={local.scheduler_address}").json

    assert sum(worker.poll() is not None for worker in workers.values()) == 1
    assert [row["scenario"] for row in there["scenarios"]] == ["base", "down DC001 2027-01-05", "{rush}"]
    assert there["scenarios"] == here["scenarios"]
    pd.testing.assert_frame_equal(*(pd.read_parquet(f"{run['run_dir']}/schedules.parquet") for run in (here, there)))
    assert Store().released(EXAMPLES / "plant-small") is None
