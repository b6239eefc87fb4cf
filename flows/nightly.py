"""The night: ingest → capture defects → look ahead → schedule and recover → verify → publish."""

from datetime import datetime
from typing import Any

from prefect import flow

from meltplan.flows.form import Overrides
from meltplan.tasks.export import export, model_file
from meltplan.tasks.ingest import ingest_and_lock
from meltplan.tasks.machining import allow_for_machining, plan_machining
from meltplan.tasks.notices import announce, notify_failure, run_name
from meltplan.tasks.planning import capture_defects, explain_lateness, look_ahead, schedule, take_draft, verify
from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS
from meltplan.tasks.publish import Night, publish
from meltplan.tasks.watchdog import catch_up


@flow(
    name="nightly",
    flow_run_name=run_name,
    timeout_seconds=FLOW_TIMEOUT_SECONDS,
    on_running=[catch_up],
    on_failure=[notify_failure],
    on_crashed=[notify_failure],
)
def nightly(
    plant: str,
    as_of: datetime | str | None = None,
    store: str | None = None,
    settings: Overrides | None = None,
    edits: str | None = None,
    export_model: str | None = None,
    fresh: bool = False,
) -> dict[str, Any]:
    """Plan the shifts to come and release the plan. If any step fails, the last good plan stays released.

    Args:
        plant: The plant's folder or workbook.
        as_of: Plan the shifts that start at this time or later; now if empty.
        store: The folder of runs.
        settings: Overrides of plant.toml for this run. The JSON tab takes any setting.
        edits: A plan.xlsx that the planner has edited, or a draft from the board. Its pins hold on later nights too.
        export_model: An .lp or .mps file to write tonight's MILP to.
        fresh: Start from the plant's files alone, as if no plan had been released.
    """
    model_path = model_file(export_model) if export_model else None
    with ingest_and_lock(plant, as_of, store, settings, edits, fresh) as (inputs, pinned):
        shop = allow_for_machining(inputs.path, pinned.plant, inputs.store.folder)

        state = look_ahead(capture_defects(shop.plant, inputs))
        planned = take_draft(state, pinned.draft) if pinned.draft else schedule(state, inputs)
        verified = verify(state, planned)

        causes = explain_lateness(state, planned)
        machined = plan_machining(shop, planned.plant, planned.whole)
        if model_path:
            export(planned, model_path)

        run = publish(Night(inputs, pinned, shop, state, planned, verified, causes, machined))
    return announce(run, inputs)
