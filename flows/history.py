"""Two looks back at the plant's own logs. Neither touches the released plan."""

from datetime import date
from typing import Any

from prefect import flow

from meltplan.tasks.history import count_weeks, plan_past_nights, publish_backtest, publish_scorecard
from meltplan.tasks.ingest import ingest_history
from meltplan.tasks.machining import allow_for_machining
from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS


@flow(name="scorecard", timeout_seconds=FLOW_TIMEOUT_SECONDS)
def scorecard(
    plant: str,
    first_day: date | None = None,
    last_day: date | None = None,
    store: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Show how the plant has done, week by week: deliveries, adherence, OEE, scrap and stock.

    Args:
        plant: The plant's folder or workbook.
        first_day: The first day to count; that of the log if empty.
        last_day: The last day to count; that of the log if empty.
        store: The folder of runs. Its plans give adherence and promises kept.
        settings: Overrides of plant.toml for this run.
    """
    inputs = ingest_history(plant, store, settings)
    return publish_scorecard(inputs, count_weeks(inputs, first_day, last_day))


@flow(name="backtest", timeout_seconds=FLOW_TIMEOUT_SECONDS)
def backtest(
    plant: str,
    first_day: date | None = None,
    last_day: date | None = None,
    store: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Plan each past night from what was known then, and set the result beside what the plant really did.

    Args:
        plant: The plant's folder or workbook.
        first_day: The day on which meltplan takes over; the log's first if empty.
        last_day: The last day that it plans; the log's last if empty.
        store: The folder of runs.
        settings: Overrides of plant.toml for this run. Each night's search gets a tenth of time_limit.
    """
    inputs = ingest_history(plant, store, settings)
    shop = allow_for_machining(inputs.path, inputs.plant, inputs.store.folder)
    return publish_backtest(inputs, plan_past_nights(inputs, shop, first_day, last_day))
