"""When can a new order be ready?"""

from datetime import datetime
from typing import Any

from prefect import flow

from meltplan.tasks.advice import WHILE_A_CUSTOMER_WAITS_SECONDS, current_plan, plant_tonight
from meltplan.tasks.ingest import ingest
from meltplan.tasks.notices import run_name
from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS
from meltplan.tasks.promise import check_product, earliest_date, report_promise, with_held_rushes


@flow(name="promise", flow_run_name=run_name, timeout_seconds=FLOW_TIMEOUT_SECONDS)
def promise(
    plant: str,
    product: str,
    quantity: float,
    as_of: datetime | str | None = None,
    store: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Find the earliest date for a new order that makes no other order later. The released plan is not touched.

    Args:
        plant: The plant's folder or workbook.
        product: The product's code.
        quantity: Good pieces wanted.
        as_of: Use the shifts that start at this time or later; now if empty.
        store: The folder of runs.
        settings: Overrides of plant.toml, such as {"frozen_shifts": 0}.
    """
    inputs = ingest(plant, as_of, store, settings)
    check_product(inputs, product, quantity)
    planned = current_plan(with_held_rushes(plant_tonight(inputs), inputs), settings, WHILE_A_CUSTOMER_WAITS_SECONDS)
    return report_promise(inputs, planned, product, quantity, earliest_date(planned, product, quantity))
