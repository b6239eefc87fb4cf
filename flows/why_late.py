"""Why are these orders late, and what would mend it?"""

from datetime import datetime
from typing import Any

from prefect import flow

from meltplan.tasks.advice import current_plan, plant_tonight
from meltplan.tasks.ingest import ingest
from meltplan.tasks.notices import run_name
from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS
from meltplan.tasks.why_late import check_order, confirm_causes, report_causes


@flow(name="why-late", flow_run_name=run_name, timeout_seconds=FLOW_TIMEOUT_SECONDS)
def why_late(
    plant: str,
    order: str | None = None,
    as_of: datetime | str | None = None,
    store: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Find the cause of each late or short order, and confirm its remedy by solving with it.

    Args:
        plant: The plant's folder or workbook.
        order: One order's number; all late orders, the costliest first, if empty.
        as_of: Look at the shifts that start at this time or later; now if empty.
        store: The folder of runs.
        settings: Overrides of plant.toml. Remedies are confirmed for as long as time_limit lasts.
    """
    inputs = ingest(plant, as_of, store, settings)
    check_order(inputs, order)
    state = plant_tonight(inputs)
    return report_causes(inputs, confirm_causes(state, current_plan(state, settings), order))
