import os
import socket
from concurrent.futures.process import BrokenProcessPool

import pytest
from prefect import flow, task

from meltplan.models.errors import TransientError
from meltplan.tasks import runner


@pytest.mark.slow
def test_a_job_that_kills_its_process_costs_no_other_its_result(prefect_server):
    @task
    def halve(number):
        return number // 2 if number else os._exit(1)

    results = {}
    flow(name="fan-out")(
        lambda: results.update(runner.fan_out(halve, {"fatal": {"number": 0}, "fine": {"number": 8}}, None))
    )()
    assert results["fine"] == 4
    assert isinstance(results["fatal"], BrokenProcessPool)


@pytest.mark.parametrize("recorded", [True, False])
def test_a_cluster_that_does_not_answer_is_named(prefect_server, monkeypatch, recorded):
    pytest.importorskip("prefect_dask", reason="the dask extra is not installed")
    monkeypatch.setattr(runner, "in_flow_run", lambda: recorded)
    monkeypatch.setattr(runner, "DASK_PATIENCE_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(TransientError, match=f"No Dask scheduler with a worker answers at {address}"):
            runner.fan_out(task(lambda: None), {}, address)
