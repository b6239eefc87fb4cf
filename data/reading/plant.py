"""Reading a casting plant."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, time, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from meltplan.data.reading import rules
from meltplan.data.reading.calendar import BY_SHIFT, dated_shifts, find_shifts, later_shifts, roll_pattern, window
from meltplan.data.reading.clock import plant_time
from meltplan.data.reading.codes import respell
from meltplan.data.reading.config import CONFIG
from meltplan.data.reading.files import File
from meltplan.data.reading.findings import FILE, ROW, count
from meltplan.data.reading.folder import Folder
from meltplan.data.reading.headers import is_reason, plain
from meltplan.data.reading.overlap import count_once
from meltplan.data.reading.study import Frames, Study, account, match_codes, neighbours_settings, refuse_empty
from meltplan.data.reading.tooling import inherit_from_dies, route_by_tonnage
from meltplan.data.reading.vocabulary import HEADERS_IN
from meltplan.data.reading.zones import plant_zone, to_plant_clock
from meltplan.models.plant import Plant
from meltplan.models.settings import Settings
from meltplan.models.tables import CASTING_TABLES, MACHINES, PLANT_TABLES, PRODUCTS, ROUTINGS, SHIFTS

SCRAP_HEADERS = {plain(title) for title in HEADERS_IN["defects"]["quantity"]} - {"count"}


@dataclass(frozen=True, eq=False)
class Reading(Study[Settings]):
    plant: Plant


def read_plant(
    path: Path | str,
    overrides: Mapping[str, object] = {},
    as_of: datetime | str | None = None,
    added: Mapping[str, Path] = {},
    since: datetime | None = None,
    worked: pd.DataFrame | None = None,
) -> Reading:
    """Read a plant from its folder or workbook, with all its shifts, past ones too.

    A weekly pattern is laid out to the horizon after `as_of` (now if None), and back to `since` or as far as the logs
    need. Shifts that were `worked` stay as they were, whatever the pattern now says. `added` are clean Parquet files
    whose rows join a table. Raises InputError with every fault in the input, or
    PassingError for a file that is locked or still being written.
    """
    folder = Folder(path, overrides)
    findings = folder.findings
    settings = folder.config.settings(Settings, None, neighbours_settings(folder, Settings), findings)
    zone = plant_zone(settings.timezone, findings)
    now = plant_time(as_of, settings.timezone if zone else None)
    frames = {name: folder.read(table) for name, table in PLANT_TABLES.items()}
    extras = {name: pd.read_parquet(file) for name, file in added.items()}

    to_plant_clock(frames, zone, findings)
    match_codes(PLANT_TABLES.values(), frames, folder, later=["shifts"])
    for name in ("products", "machines", "furnaces", "dies", "routings", "shifts", "pattern", "orders"):
        frames[name] = count_once(PLANT_TABLES[name], frames[name], findings)
    _complete_tooling(frames, folder)
    _complete_calendar(frames, folder, settings, now, _earliest(since, extras), SHIFTS.complete(worked), zone)
    for rule, needs in rules.RULES.items():
        if not needs & folder.unsound:
            rule(frames, findings)
    rules.shifts_are_left(frames["shifts"], now, as_of is not None, findings)
    for name in (*BY_SHIFT, "downtime"):
        frames[name] = count_once(PLANT_TABLES[name], frames[name], findings)
    _warn_of_gaps(frames, folder)
    findings.raise_faults()

    _count_shots(frames)
    for name, rows in extras.items():
        frames[name] = _with_added(name, rows, File(added[name], f"recorded {name}"), frames, folder)
    plant = Plant.from_tables(frames, settings)
    return Reading(plant=plant, tables=plant.tables, settings=settings, **account(folder, frames))


def _complete_tooling(frames: Frames, folder: Folder) -> None:
    for table in (PRODUCTS, MACHINES):
        refuse_empty(table, frames[table.name], folder)
    if "dies" not in folder.unsound:
        frames["products"] = inherit_from_dies(frames["products"], frames["dies"], folder.findings)
    frames["routings"] = route_by_tonnage(frames["products"], frames["machines"], frames["routings"], folder.findings)
    if not (folder.unsound & {"products", "machines", "dies"} and folder.has("dies")):
        refuse_empty(ROUTINGS, frames["routings"], folder)


def _warn_of_gaps(frames: Frames, folder: Folder) -> None:
    for report in folder.reports:
        # A run's inputs are Parquet, and hold the empty tables too.
        if report.table in ("orders", "furnaces") and frames[report.table].empty and report.form != "Parquet":
            folder.findings.warn(report.file, f"it has no {report.table}", "If that is wrong, export it again")
        scrap = [title for title in report.ignored if is_reason(title) or plain(title) in SCRAP_HEADERS]
        if report.table == "production" and scrap and not folder.has("defects"):
            mend = f"To count it, name this file under [tables.defects] in {CONFIG}"
            folder.findings.warn(report.file, f"{scrap[0]!r} was not read as defects", mend)
    folder.warn_of_strays()


def _complete_calendar(
    frames: Frames,
    folder: Folder,
    settings: Settings,
    now: datetime,
    since: datetime | None,
    worked: pd.DataFrame,
    zone: tzinfo | None,
) -> None:
    frames["shifts"] = dated_shifts(frames["shifts"], zone)
    faults_before = len(folder.findings.faults)
    if len(frames["pattern"]):
        stated = folder.config.reader.since
        since = datetime.combine(stated, time.min) if stated else since
        opening = bool(stated) and settings.stock_basis == "opening"
        within = window(frames, now, settings.horizon_days, since, opening)
        frames["later_shifts"] = later_shifts(frames, within, settings.look_ahead_days, zone)
        roll_pattern(frames, within, worked[worked["start"] < now], zone, folder.findings)
    if len(folder.findings.faults) > faults_before or "pattern" in folder.unsound:
        folder.unsound.add("shifts")
    if frames["shifts"].empty and len(frames["pattern"]) and not folder.findings.faults:
        problem = "no shifts are left to plan: holidays cover the whole horizon"
        folder.findings.fault(frames["pattern"][FILE].iloc[0], problem, "Raise horizon_days")
    elif frames["pattern"].empty:
        refuse_empty(SHIFTS, frames["shifts"], folder)
    if "shifts" not in folder.unsound:
        for name in BY_SHIFT:
            frames[name] = find_shifts(name, frames[name], frames["shifts"], folder.findings)


def _earliest(since: datetime | None, extras: Frames) -> datetime | None:
    """Rows that were added name a pattern's shifts by their dates."""
    names = [name for rows in extras.values() for column in rows.filter(like="shift") for name in rows[column].dropna()]
    days = pd.to_datetime([name[:10] for name in names], format="%Y-%m-%d", errors="coerce").dropna()
    return min([*days, *filter(None, [since])], default=None)


def _count_shots(frames: Frames) -> None:
    """In a log with a row per shot, a failed shot spoils every cavity, and production is summed by run.

    A log in pieces gets its shots.
    """
    defects, production = frames["defects"], frames["production"]
    cavities = frames["products"].set_index("product")["cavities"].fillna(1)
    frames["defects"] = defects.assign(quantity=defects["quantity"].fillna(defects["product"].map(cavities)))
    working = production["cavities"].fillna(production["product"].map(cavities))
    production["shots"] = production["shots"].fillna(np.ceil(production["pieces"] / working))
    production["die"] = respell(production["die"], frames["products"]["die"].dropna()).fillna(production["die"])
    per_shot = production["result"].notna()
    if per_shot.any():
        summing = {FILE: "first", ROW: "first", "shots": "sum", "warmup_shots": "sum"}
        run = ["shift", "machine", "product", "die", "cavities"]
        runs = production[per_shot].groupby(run, sort=False, as_index=False, dropna=False).agg(summing)
        frames["production"] = pd.concat([production[~per_shot], runs], ignore_index=True)


def _with_added(name: str, rows: pd.DataFrame, file: File, frames: Frames, folder: Folder) -> pd.DataFrame:
    """The user cannot edit these rows, so what the plant no longer has is no fault in them."""
    table = CASTING_TABLES[name]
    rows = table.complete(rows)
    rows[FILE], rows[ROW] = file.name, rows.index + 1
    for column in table.columns:
        if target := column.refers_to:
            rows[column.name] = respell(rows[column.name], frames[target][PLANT_TABLES[target].columns[0].name])
    kept = rows.dropna(subset=[column.name for column in table.columns if column.required])
    if len(kept) < len(rows):
        problem = f"{count(len(rows) - len(kept), 'row')} left out for naming a shift or product that the plant lacks"
        folder.findings.warn(file.name, problem, "Nothing need be done if those are past")
    folder.hashes[file.name] = file.sha256
    return pd.concat([frames[name], kept], ignore_index=True)
