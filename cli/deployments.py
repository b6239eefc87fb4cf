"""The deployments of `meltplan serve`, and the runs that its last start left unfinished."""

from contextlib import suppress
from typing import Any, cast
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Schedule
from prefect.types.entrypoint import EntrypointType

from meltplan.cli import terminal
from meltplan.data.store import Store
from meltplan.flows.defect import record_defect
from meltplan.flows.nightly import nightly
from meltplan.flows.promise import promise
from meltplan.tasks.watchdog import report_killed

RERUN = "rerun"  # the tag of a night that stands in for one that was cut off
UNDER_WAY = ["PENDING", "RUNNING", "CANCELLING"]


def deploy(runner: Runner, parameters: dict[str, Any], schedule: Schedule) -> None:
    """The schedule, and a form for each thing that a planner does by hand.

    None has a concurrency limit: after a power cut Prefect never frees its slot. The store's lock keeps nights apart.
    """
    flows = {"nightly": nightly, "replan": nightly, "record-defect": record_defect, "promise": promise}
    with get_client(sync_client=True) as client:
        _warn_of_another_plant(client, parameters["plant"])
        ids = {}
        for name, flow in flows.items():
            deployment = RunnerDeployment.from_flow(
                cast(Any, flow),
                name,
                schedule=schedule if name == "nightly" else None,
                parameters=parameters,
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            ids[name] = cast(UUID, runner.add_deployment(deployment))
        if not Store(parameters["store"]).night_is_running(parameters["plant"]):  # one may have outlived its server
            _close_unfinished(client, ids)


def _warn_of_another_plant(client: SyncPrefectClient, plant: str) -> None:
    with suppress(ObjectNotFound):
        before = client.read_deployment_by_name("nightly/nightly").parameters.get("plant")
        if before != plant:
            terminal.say(
                f"Warning: {before} was served from this PREFECT_HOME before, and its schedule is replaced. "
                "To serve both plants, give each a PREFECT_HOME and a --port of its own."
            )


def _close_unfinished(client: SyncPrefectClient, ids: dict[str, UUID]) -> None:
    """Only `serve` runs these deployments, so what is still under way died with it."""
    wanted = {"deployment_id": {"any_": list(ids.values())}, "state": {"type": {"any_": UNDER_WAY}}}
    runs = client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted))
    for run in runs:
        terminal.say(f"Warning: the run {run.name} was cut off when the server last stopped.")
        report_killed(run, notify=run.deployment_id in (ids["nightly"], ids["replan"]))
    # Only once, in case it is the night itself that brings the machine down.
    if any(run.deployment_id == ids["nightly"] and RERUN not in run.tags for run in runs):
        terminal.say("The night that was cut off runs again now.")
        client.create_flow_run_from_deployment(ids["nightly"], tags=[RERUN])
