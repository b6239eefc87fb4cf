"""What if a machine fails, a shift is added, a rush order comes in?"""

from datetime import datetime
from typing import Any

from prefect import flow

from meltplan.tasks.advice import current_plan, plant_tonight
from meltplan.tasks.ingest import ingest
from meltplan.tasks.notices import run_name
from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS
from meltplan.tasks.what_if import read_scenarios, report_scenarios, solve_scenarios


@flow(name="what-if", flow_run_name=run_name, timeout_seconds=FLOW_TIMEOUT_SECONDS)
def what_if(
    plant: str,
    scenarios: list[str],
    as_of: datetime | str | None = None,
    store: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Solve scenarios side by side, and compare them with the base. The released plan is not touched.

    Args:
        plant: The plant's folder or workbook.
        scenarios: Each is a TOML file, or changes such as "down DC2 2027-01-05; overtime 60".
        as_of: Plan the shifts that start at this time or later; now if empty.
        store: The folder of runs.
        settings: Overrides of plant.toml. Each scenario gets the whole time_limit.
    """
    inputs = ingest(plant, as_of, store, settings)
    state = plant_tonight(inputs)
    cases = read_scenarios(inputs, state, scenarios)
    return report_scenarios(inputs, solve_scenarios(cases, current_plan(state, settings)))
