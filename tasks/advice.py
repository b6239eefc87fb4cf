"""What the planner's questions share: the plan that they start from, and a place in the store for their answers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from meltplan.models.recovery import replan
from meltplan.models.recovery.capture import Tonight
from meltplan.models.recovery.recover import recover
from meltplan.models.recovery.replan import Planned
from meltplan.tasks.ingest import Inputs, take_edits
from meltplan.tasks.machining import allow_for_machining
from meltplan.tasks.planning import capture_defects
from meltplan.tasks.policy import log, step

QUICK_SECONDS = 5


def plant_tonight(inputs: Inputs) -> Tonight:
    """The plant as the nightly flow would find it."""
    pinned = take_edits(inputs, None)
    return capture_defects(allow_for_machining(inputs.path, pinned.plant, inputs.store.folder).plant, inputs)


@step("bring the plan up to date")
def current_plan(tonight: Tonight, overrides: Mapping[str, Any] | None) -> Planned:
    """The released plan with the news since worked in, or a first plan. It is quick unless given a time limit."""
    settings = tonight.plant.settings
    seconds = settings.time_limit if "time_limit" in (overrides or {}) else min(settings.time_limit, QUICK_SECONDS)
    quick = replace(tonight, plant=tonight.plant.with_settings(time_limit=seconds))
    log().info(
        "No plan has been released, so one is made" if tonight.released is None else "Starting from the released plan"
    )
    return replace(replan.schedule(quick, recover(quick)), plant=tonight.plant)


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
