"""The four machining studies, each on its own: read → solve and verify → publish."""

from pathlib import PurePath
from typing import Any

from prefect import flow
from prefect.runtime import flow_run

from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS
from meltplan.tasks.studies import publish, read, show, solve, take_feature_times


def _run_name() -> str:
    return PurePath(flow_run.parameters["folder"]).name or str(flow_run.flow_name)


@flow(name="speed", flow_run_name=_run_name, timeout_seconds=FLOW_TIMEOUT_SECONDS)
def speed(folder: str, store: str | None = None, settings: dict[str, Any] | None = None) -> dict[str, Any]:
    """Sequence one machine's jobs, with their cutting speeds and idle time.

    Args:
        folder: The folder or workbook with the jobs table.
        store: The folder of runs.
        settings: Overrides of plant.toml for this run, such as {"allow_idle": false}.
    """
    return show(publish(solve(read("speed", folder, settings)), store))


@flow(name="cell", flow_run_name=_run_name, timeout_seconds=FLOW_TIMEOUT_SECONDS)
def cell(folder: str, store: str | None = None, settings: dict[str, Any] | None = None) -> dict[str, Any]:
    """Set a cell's processing times and routes for least tool cost at its target rates.

    Args:
        folder: The folder or workbook with the operations, stations and parts tables.
        store: The folder of runs.
        settings: Overrides of plant.toml for this run, such as {"pallet_budget": 27}.
    """
    return show(publish(solve(take_feature_times(read("cell", folder, settings))), store))


@flow(name="features", flow_run_name=_run_name, timeout_seconds=FLOW_TIMEOUT_SECONDS)
def features(folder: str, store: str | None = None, settings: dict[str, Any] | None = None) -> dict[str, Any]:
    """Order the features of a part, and choose how each is cut, for least time.

    Args:
        folder: The folder or workbook with the features and precedence tables.
        store: The folder of runs.
        settings: Overrides of plant.toml for this run, such as {"setup_min": 2}.
    """
    return show(publish(solve(read("features", folder, settings)), store))


@flow(name="tolerance", flow_run_name=_run_name, timeout_seconds=FLOW_TIMEOUT_SECONDS)
def tolerance(folder: str, store: str | None = None, settings: dict[str, Any] | None = None) -> dict[str, Any]:
    """Allot a tolerance to each machining step, for least cost with scrap.

    Args:
        folder: The folder or workbook with the processes and chains tables.
        store: The folder of runs.
        settings: Overrides of plant.toml for this run, such as {"stack": "worst_case"}.
    """
    return show(publish(solve(read("tolerance", folder, settings)), store))
