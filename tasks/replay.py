"""A replay as a task, and as a run in the store that releases nothing."""

import time
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from meltplan.data.store import Run
from meltplan.models.recovery.replay import Replay, replay
from meltplan.reports.page import write_page
from meltplan.reports.workbook import write_workbook
from meltplan.tasks.artifacts import post_summary, post_table
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.machining import Shop
from meltplan.tasks.policy import log, step, tolerated


@step("live through the shifts")
def live_through(shop: Shop, as_of: datetime | None, simulate: int | None) -> Replay:
    return replay(shop.plant, as_of, simulate, progress=log().info)


@step("publish")
def publish_replay(inputs: Inputs, shop: Shop, lived: Replay, simulate: int | None) -> dict[str, Any]:
    summary = {**lived.figures, "simulate": simulate, "status": "replayed", "bound": None}
    manifest = {
        "plant": inputs.name,
        "as_of": lived.as_of,
        "input_hashes": inputs.reading.hashes,
        "timings": {"replay_seconds": time.monotonic() - inputs.began},
        "summary": summary,
        "notes": list(lived.notes),
        "warnings": list(inputs.reading.warnings),
    }
    run = inputs.store.publish(
        inputs.path,
        "replay",
        lived.tables,
        manifest,
        {**inputs.plant.tables, **shop.inputs},
        inputs.plant.settings,
        release=False,
        decorate=_write_for_people,
        sections=inputs.reading.sections,
    )
    post_summary(f"replay-{inputs.name}", f"Replay of {inputs.name}", _facts(summary), lived.notes)
    post_table(f"replay-{inputs.name}-recovery", "Make-up runs", lived.tables["recovery"].drop(columns="new"))
    return {"run_dir": str(run.folder), "plant": inputs.name, **summary, "notes": list(lived.notes)}


def _write_for_people(run: Run) -> None:
    with tolerated("plan.xlsx or report.html could not be written", run.manifest["warnings"]):
        write_workbook(run)
        write_page(run)


def _facts(summary: Mapping[str, Any]) -> dict[str, object]:
    names = ("recovery", "defects", "recovered", "short", "overruns", "die_changes", "runs_changed", "cost")
    return {name.replace("_", " ").capitalize(): summary[name] for name in names}
