"""The night, for many plants at once."""

from datetime import datetime
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from meltplan.flows.nightly import nightly
from meltplan.tasks.fleet import nights, report_fleet
from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS
from meltplan.tasks.runner import fan_out


@task(name="plan a plant", cache_policy=NO_CACHE, persist_result=False)
def plan_plant(plant: str, as_of: datetime | str | None, store: str, settings: dict[str, Any] | None) -> dict[str, Any]:
    """A task, so that a worker can take it. It has no retries: the night's own steps have them."""
    return nightly(plant, as_of, store, settings)


@flow(name="fleet", timeout_seconds=FLOW_TIMEOUT_SECONDS)
def fleet(
    plants: list[str],
    as_of: datetime | str | None = None,
    store: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Plan and release each plant on its own. If one fails, the others finish, and then this flow fails.

    Args:
        plants: Each plant's folder or workbook.
        as_of: Plan the shifts that start at this time or later; now if empty.
        store: The folder of runs, for all the plants.
        settings: Overrides of every plant.toml. A dask_address here sends the plants to that cluster.
    """
    jobs = nights(plants, store, as_of=as_of, settings=settings)
    return report_fleet(fan_out(plan_plant, jobs, (settings or {}).get("dask_address")))
