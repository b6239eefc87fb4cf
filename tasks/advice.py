"""What the planner's questions share: the plan that they start from, and a place in the store for their answers."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from meltplan.models.ledger.state import PlanningState
from meltplan.models.recovery.replan import Planned, replan
from meltplan.tasks.ingest import Inputs, take_edits
from meltplan.tasks.machining import allow_for_machining
from meltplan.tasks.planning import capture_defects, look_ahead
from meltplan.tasks.policy import log, step

QUICK_SECONDS = 5.0
WHILE_A_CUSTOMER_WAITS_SECONDS = 1.0


def plant_tonight(inputs: Inputs) -> PlanningState:
    """The plant as the nightly flow would find it."""
    pinned = take_edits(inputs, None)
    return look_ahead(
        capture_defects(allow_for_machining(inputs.path, pinned.plant, inputs.store.folder).plant, inputs)
    )


@step("bring the plan up to date")
def current_plan(state: PlanningState, overrides: Mapping[str, Any] | None, quick_s: float = QUICK_SECONDS) -> Planned:
    """The released plan with the news since worked in, or a first plan. It is quick unless given a time limit."""
    settings = state.plant.settings
    seconds = settings.time_limit if "time_limit" in (overrides or {}) else min(settings.time_limit, quick_s)
    log().info(
        "No plan has been released, so one is made" if state.released is None else "Starting from the released plan"
    )
    return replan(state, seconds=seconds)


@step("keep the answer")
def keep_study(inputs: Inputs, kind: str, tables: dict[str, pd.DataFrame], answer: dict[str, Any]) -> dict[str, Any]:
    """Store it as a study, which releases nothing. Returns the flow's result."""
    answer = {"based_on": inputs.released and inputs.released.id, **answer}
    manifest = {"plant": inputs.name, "as_of": inputs.as_of, "input_hashes": inputs.reading.hashes, "summary": answer}
    plant, sections = inputs.plant, inputs.reading.sections
    run = inputs.store.publish(
        inputs.path, kind, tables, manifest, plant.tables, plant.settings, release=False, sections=sections
    )
    return {"plant": inputs.name, "run_dir": str(run.folder), **run.manifest["summary"]}
