"""`meltplan check`: read and validate, with no Prefect and no solver."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.cli import terminal
from meltplan.cli.options import DEFAULTS, AsOf, Options
from meltplan.data.reading import FileReport, Reading, Study, plant_time
from meltplan.data.reading.findings import count
from meltplan.data.reading.tables.survey import CASTING, survey
from meltplan.models.demand.schedules import Schedules
from meltplan.models.errors import Fault, InputError, TransientError


def check(plant: Path, *, as_of: AsOf = None, options: Options = DEFAULTS) -> None:
    """Read and validate a plant or a machining study, and show how each file was read.

    Parameters
    ----------
    plant
        Its folder, or its one workbook.
    """
    try:
        found = survey(plant, options.overrides, as_of)
    except TransientError as error:  # a run would wait and try again; whoever asked is told at once
        raise InputError([Fault(str(plant), str(error).rstrip("."), "Try again, or export it again")]) from None
    files = [report for study in found.values() for report in study.files]
    result: dict[str, Any] = {
        "plant": next(iter(found.values())).name,
        "rows": _rows(found),
        **_quantities(found.get(CASTING)),
        **_released(found.get(CASTING), as_of),
        "studies": [name for name in found if name != CASTING],
        "files": [asdict(report) for report in files],
        "warnings": list(dict.fromkeys(warning for study in found.values() for warning in study.warnings)),
    }
    lines = [line for report in files for line in _describe(report, files)]
    terminal.show(result, [*lines, *_summary(result, found.get(CASTING))], options.json)


def _rows(found: Mapping[str, Study[Any]]) -> dict[str, int]:
    return {
        name: len(frame)
        for study in found.values()
        for name, frame in study.tables.items()
        if len(frame) or any(report.table == name for report in study.files)
    }


def _quantities(casting: Study[Any] | None) -> dict[str, float]:
    """Pieces still owed on open orders, and bad pieces of every kind."""
    if casting is None:
        return {"order_quantity": 0, "defect_quantity": 0}
    orders = casting.tables["orders"].loc[lambda orders: orders["status"] == "open"]
    owed = float((orders["quantity"] - orders["delivered"]).clip(lower=0).sum())
    return {
        "order_quantity": int(owed) if owed.is_integer() else owed,
        "defect_quantity": int(casting.tables["defects"]["quantity"].sum()),
    }


def _released(casting: Study[Any] | None, as_of: AsOf) -> dict[str, int]:
    if not isinstance(casting, Reading) or casting.plant.releases.empty:
        return {}
    schedules = Schedules.of(casting.plant, pd.Timestamp(plant_time(as_of, casting.settings.timezone)))
    return {"release_quantity": int(schedules.open_lines["quantity"].sum())}


def _describe(report: FileReport, files: list[FileReport]) -> Iterator[str]:
    facts = [report.form]
    if report.header_rows:
        facts.append(f"header in row {' and '.join(map(str, report.header_rows))}")
    facts += [count(report.rows, "row"), *(f"{name} {total:,.0f}" for name, total in report.totals.items())]
    yield f"{report.file} → {report.table}"
    yield f"  {'; '.join(facts)}"
    columns = (title if title == meant else f"{title} → {meant}" for title, meant in report.columns.items())
    yield f"  read: {'; '.join(columns)}"
    if unread := report.unread(files):
        yield f"  ignored: {'; '.join(unread)}"
    yield from (f"  {note}" for note in report.notes)


def _summary(result: Mapping[str, Any], casting: Study[Any] | None) -> Iterator[str]:
    facts = dict(result["rows"])
    if casting:
        shifts = casting.tables["shifts"]
        facts["shifts"] = f"{len(shifts):,}, from {shifts['start'].min():%Y-%m-%d} to {shifts['end'].max():%Y-%m-%d}"
        facts |= {"pieces to deliver": result["order_quantity"], "defective pieces": result["defect_quantity"]}
    if "release_quantity" in result:
        facts["pieces open in releases"] = result["release_quantity"]
    yield from ("", result["plant"], *terminal.facts(facts), "")
    yield from (f"Warning: {warning}" for warning in result["warnings"])
    yield f"No faults, {count(len(result['warnings']), 'warning')}."
