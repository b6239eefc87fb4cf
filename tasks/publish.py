"""A night's work as a run in the store."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from meltplan.data import inbox
from meltplan.data.store import Run
from meltplan.models.errors import InputError, TransientError
from meltplan.models.history.last_day import last_day
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.schedules import delivery_notes
from meltplan.models.outcome.tables import outcome_figures
from meltplan.models.recovery.night import night_figures
from meltplan.models.recovery.repair import locks_left
from meltplan.models.recovery.replan import Planned
from meltplan.reports.lots import write_work_orders
from meltplan.reports.page import write_page
from meltplan.reports.workbook import write_workbook
from meltplan.tasks.ingest import Inputs, Pinned
from meltplan.tasks.machining import Machined, Shop
from meltplan.tasks.planning import Causes, Verified
from meltplan.tasks.policy import log, step, tolerated


@dataclass(frozen=True, eq=False)
class Night:
    """What each step of the night found."""

    inputs: Inputs
    pinned: Pinned
    shop: Shop
    state: PlanningState
    planned: Planned
    verified: Verified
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
        {**night.pinned.plant.tables, "pins": night.planned.plant.pins, **night.shop.inputs},
        inputs.plant.settings,
        release=True,
        decorate=_write_for_people,
        sections=inputs.reading.sections,
    )
    log().info(f"Released plan {run.id}")
    with suppress(InputError, TransientError):  # the plan has them, so the next reading of the plant tries again
        inbox.keep_stops_of(run, inputs.store, inputs.path)
    return run


def _write_for_people(run: Run) -> None:
    """The shop floor can work without the page, but not without its dispatch lists."""
    write_workbook(run)
    write_work_orders(run)
    with tolerated("report.html could not be written", run.manifest["warnings"]):
        write_page(run)


def _tables(night: Night) -> dict[str, pd.DataFrame]:
    return {
        **night.verified.tables,
        **night.causes.tables,
        **night.machined.tables,
        "edits": locks_left(night.state, night.pinned.edits),
    }


def _manifest(night: Night, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    inputs, planned, checked = night.inputs, night.planned, night.verified.checked
    told = (night.pinned, night.state, planned, night.machined)
    warnings = [*inputs.warnings, *night.state.warnings, *night.causes.warnings, *night.machined.warnings]
    last_day_lines: list[str] = []
    with tolerated("The last day's figures could not be worked out", warnings):
        last_day_lines = last_day(night.state.books)
    return {
        "plant": inputs.name,
        "as_of": inputs.as_of,
        "input_hashes": inputs.reading.hashes,
        "solver": {"name": inputs.plant.settings.solver, "status": planned.status, "bound": planned.bound},
        "timings": {"search_seconds": planned.seconds, "night_seconds": time.monotonic() - inputs.began},
        "summary": {
            "cost": checked.cost,
            "bound": planned.bound,
            "status": planned.status,
            "costs": checked.costs,
            "prices": checked.prices,
            "short": checked.short,
            "die_changes": checked.die_changes,
            **({"station_setups": checked.station_setups} if planned.steps else {}),
            "overtime_min": checked.overtime_min,
            "overruns": checked.overruns,
            **outcome_figures(tables),
            **night_figures(tables),
            **({"machining": night.machined.figures} if night.machined.figures else {}),
        },
        "notes": list(
            dict.fromkeys([*delivery_notes(planned.plant, tables), *(note for part in told for note in part.notes)])
        ),
        **({"draft": draft.id, "note": draft.note} if (draft := night.pinned.draft) else {}),
        **({"stops": [stop.model_dump(mode="json") for stop in draft.stops]} if draft else {}),
        "last_day": last_day_lines,
        "set_aside": list(inputs.reading.set_aside),
        "warnings": warnings,
    }
