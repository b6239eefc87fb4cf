"""The deployments of `meltplan serve`, and the runs that are cut off when it stops."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any, cast
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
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
from meltplan.tasks.watchdog import INTERRUPTED, report_interrupted, report_killed

RERUN = "rerun"  # the tag of a night that stands in for one that was cut off
UNDER_WAY = ["PENDING", "RUNNING", "CANCELLING"]

Ids = dict[str, UUID]  # of the deployments, by name


def deploy(runner: Runner, parameters: dict[str, Any], schedule: Schedule) -> Ids:
    """The schedule, and a form for each thing that a planner does by hand.

    None has a concurrency limit, since the store's lock keeps nights apart. Prefect by default keeps the lease of a
    slot in memory, so a power cut would leave the slot taken for good.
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
            _rerun_if_cut_off(client, ids["nightly"])
    return ids


@contextmanager
def interrupting(ids: Ids) -> Iterator[None]:
    """Around the runner's stop, which cancels the runs under way as if somebody had wanted that."""
    with get_client(sync_client=True) as client:
        before = [run for run in _under_way(client, ids) if run.state_type != StateType.CANCELLING]
        yield
        for run in (client.read_flow_run(run.id) for run in before):
            if run.state_type not in (StateType.COMPLETED, StateType.FAILED, StateType.CRASHED):  # those have told
                terminal.say(f"Warning: the run {run.name} was interrupted.")
                report_interrupted(run, notify=_is_a_night(run, ids))


def _warn_of_another_plant(client: SyncPrefectClient, plant: str) -> None:
    with suppress(ObjectNotFound):
        before = client.read_deployment_by_name("nightly/nightly").parameters.get("plant")
        if before != plant:
            terminal.say(
                f"Warning: {before} was served from this PREFECT_HOME before, and its schedule is replaced. "
                "To serve both plants, give each a PREFECT_HOME and a --port of its own."
            )


def _close_unfinished(client: SyncPrefectClient, ids: Ids) -> None:
    """Only `serve` runs these deployments, so what is still under way died with it."""
    for run in _under_way(client, ids):
        terminal.say(f"Warning: the run {run.name} was cut off when the server last stopped.")
        report_killed(run, notify=_is_a_night(run, ids))


def _rerun_if_cut_off(client: SyncPrefectClient, deployment: UUID) -> None:
    """A night that crashes runs again only once, in case it is the night itself that brings the machine down."""
    due = {"deployment_id": {"any_": [deployment]}, "expected_start_time": {"before_": datetime.now(UTC)}}
    newest = client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(due), sort=FlowRunSort.EXPECTED_START_TIME_DESC, limit=1
    )
    for run in newest:
        if run.state_name == INTERRUPTED or (run.state_type == StateType.CRASHED and RERUN not in run.tags):
            terminal.say("The night that was cut off runs again now.")
            client.create_flow_run_from_deployment(deployment, tags=[RERUN])


def _under_way(client: SyncPrefectClient, ids: Ids) -> list[FlowRun]:
    wanted = {"deployment_id": {"any_": list(ids.values())}, "state": {"type": {"any_": UNDER_WAY}}}
    return client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted))


def _is_a_night(run: FlowRun, ids: Ids) -> bool:
    return run.deployment_id in (ids["nightly"], ids["replan"])
