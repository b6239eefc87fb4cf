"""prefect.yaml, against a real server and a process worker."""

import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest
from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.states import Scheduled
from prefect.workers.process import ProcessWorker

from meltplan.data.store import Store
from tests.foundry import write_foundry

PREFECT_YAML = Path(__file__).parents[2] / "prefect.yaml"
WORKER = ("worker", "start", "--pool", "meltplan", "--type", "process", "--install-policy", "never", "--run-once")


def prefect(*arguments, cwd):
    command = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


def first_scheduled_run(client, deployment):
    for _ in range(240):
        if runs := client.read_flow_runs(
            deployment_filter=DeploymentFilter(id={"any_": [deployment.id]}),
            flow_run_filter=FlowRunFilter(tags={"all_": ["auto-scheduled"]}),
        ):
            return min(runs, key=lambda run: run.expected_start_time)
        time.sleep(0.5)
    pytest.fail("the scheduler made no run")


@pytest.mark.slow
def test_a_worker_completes_a_scheduled_night_and_a_manual_one(prefect_server, tmp_path):
    shutil.copy(PREFECT_YAML, tmp_path)
    (tmp_path / "data" / "examples").mkdir(parents=True)
    plant = write_foundry(tmp_path / "data" / "examples" / "demo")

    with get_client(sync_client=True) as client:
        template = ProcessWorker.get_default_base_job_template()
        client.create_work_pool(WorkPoolCreate(name="meltplan", type="process", base_job_template=template))
        prefect("deploy", "--all", cwd=tmp_path)
        assert len(client.read_deployments()) == PREFECT_YAML.read_text().count("entrypoint:")

        nightly, replan = (client.read_deployment_by_name(f"nightly/{name}") for name in ("nightly", "replan"))
        scheduled = first_scheduled_run(client, nightly)
        assert (scheduled.expected_start_time.hour, nightly.global_concurrency_limit) == (2, None)
        client.set_flow_run_state(scheduled.id, Scheduled(scheduled_time=datetime.now(UTC)), force=True)  # it is 02:00
        manual = client.create_flow_run_from_deployment(replan.id)
        prefect(*WORKER, cwd=tmp_path)
        assert [client.read_flow_run(run.id).state_name for run in (scheduled, manual)] == ["Completed"] * 2

    # The two started together, and took the plant in turn.
    first, second = Store(tmp_path / "meltplan-store").runs(plant)
    assert second.manifest["previous"] == first.id
