"""A night's work as a run in the store."""

import time
from dataclasses import dataclass
from typing import Any

import pandas as pd

from meltplan.data.store import Run
from meltplan.models.casting.outcome import outcome_figures, outcome_tables
from meltplan.models.casting.verify import Verdict
from meltplan.models.recovery.capture import Tonight
from meltplan.models.recovery.ledger import night_figures, night_tables
from meltplan.models.recovery.recover import Recovery
from meltplan.models.recovery.replan import Planned
from meltplan.reports.page import write_page
from meltplan.reports.workbook import write_workbook
from meltplan.tasks.ingest import Inputs, Pinned
from meltplan.tasks.machining import Machined, Shop
from meltplan.tasks.planning import Causes
from meltplan.tasks.policy import log, step, tolerated


@dataclass(frozen=True, eq=False)
class Night:
    """What each step of the night found."""

    inputs: Inputs
    pinned: Pinned
    shop: Shop
    tonight: Tonight
    recovery: Recovery
    planned: Planned
    verdict: Verdict
    causes: Causes
    machined: Machined


@step("publish")
def publish(night: Night) -> Run:
    """Write the tables, the workbook and the page, and release them together or not at all."""
    inputs, tables = night.inputs, _tables(night)
    run = inputs.store.publish(
        inputs.path,
        "nightly",
        tables,
        _manifest(night, tables),
        {**night.pinned.plant.tables, **night.shop.inputs},
        inputs.plant.settings,
        release=True,
        decorate=_write_for_people,
        sections=inputs.reading.sections,
    )
    log().info(f"Released plan {run.id}")
    return run


def _write_for_people(run: Run) -> None:
    """The shop floor can work without the page, but not without its dispatch lists."""
    write_workbook(run)
    with tolerated("report.html could not be written", run.manifest["warnings"]):
        write_page(run)


def _tables(night: Night) -> dict[str, pd.DataFrame]:
    return {
        **outcome_tables(night.planned.plant, night.planned.solution.schedule),
        **night_tables(night.tonight, night.recovery, night.planned),
        **night.causes.tables,
        **night.machined.tables,
        "edits": night.pinned.edits,
    }


def _manifest(night: Night, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    inputs, solution, verdict = night.inputs, night.planned.solution, night.verdict
    told = (night.pinned, night.tonight, night.recovery, night.planned, solution, night.machined)
    return {
        "plant": inputs.name,
        "as_of": inputs.as_of,
        "input_hashes": inputs.reading.hashes,
        "solver": {"name": inputs.plant.settings.solver, "status": solution.status, "bound": solution.bound},
        "timings": {"search_seconds": solution.seconds, "night_seconds": time.monotonic() - inputs.read_at},
        "summary": {
            "cost": verdict.cost,
            "bound": solution.bound,
            "status": solution.status,
            "costs": verdict.costs,
            "short": verdict.short,
            "die_changes": verdict.die_changes,
            "overtime_min": verdict.overtime_min,
            "overruns": verdict.overruns,
            **outcome_figures(tables),
            **night_figures(tables),
            **({"machining": night.machined.figures} if night.machined.figures else {}),
        },
        "notes": list(dict.fromkeys(note for part in told for note in part.notes)),
        "set_aside": list(inputs.reading.set_aside),
        "warnings": [*inputs.warnings, *night.causes.warnings, *night.machined.warnings],
    }
