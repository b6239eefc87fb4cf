"""Reading a casting plant: its tables, joined and checked against each other."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.hints import hints_at, is_reason
from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import FILE, quote
from meltplan.data.reading.tables import calendar, corrections, demand, logs, rules, steps, tooling
from meltplan.data.reading.tables.calendar import BY_SHIFT
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.moments import export_times
from meltplan.data.reading.tables.rules.calendar import shifts_are_left
from meltplan.data.reading.tables.set_aside import set_rows_aside
from meltplan.data.reading.tables.stock import other_stock, stock_waits_for_steps, with_stock
from meltplan.data.reading.tables.study import (
    Frames,
    Study,
    account,
    count_once,
    match_codes,
    neighbours_settings,
    refuse_empty,
)
from meltplan.data.reading.values.codes import respell
from meltplan.data.reading.values.dates import plant_time, plant_zone, to_plant_clock
from meltplan.data.reading.vocabulary import plain
from meltplan.data.store.run import read_table
from meltplan.models.columns import Table
from meltplan.models.demand.cycle import with_settings_from_costs
from meltplan.models.ledger.past import stale_exports
from meltplan.models.ledger.shifts import times_entered
from meltplan.models.plant import Plant
from meltplan.models.settings import Settings
from meltplan.models.tables import DOWNTIME, ENTERED, MACHINES, PLANT_TABLES, PRODUCTION, PRODUCTS, ROUTINGS, SHIFTS

# Rows that name a shift, a die or a step are compared only once that has been found.
COUNTED_LATER = ("routings", "changeovers", *BY_SHIFT, "downtime", "stock")


@dataclass(frozen=True, eq=False)
class Reading(Study[Settings]):
    plant: Plant
    set_aside: tuple[str, ...] = ()  # a sentence for each row left out for a fault; the warnings begin with them


def read_plant(
    path: Path | str,
    overrides: Mapping[str, object] = {},
    as_of: datetime | str | None = None,
    added: Mapping[str, Path] = {},
    since: datetime | None = None,
    worked: pd.DataFrame | None = None,
    looking_back: bool = False,
) -> Reading:
    """Read a plant from its folder or workbook, with all its shifts, past ones too.

    A weekly pattern is laid out to the horizon after `as_of` (now if None), and back to `since` or as far as the logs
    need. Shifts that were `worked` stay as they were, whatever the pattern now says. `added` are clean Parquet files
    of what was entered by hand. For `looking_back`, the end of the logs stands in for now, and nothing need be left to
    plan. Raises InputError with every fault in the input, or TransientError for a file that is still being written.
    """
    return read_folder(Folder(path, overrides), as_of, added, since, worked, looking_back)


def read_folder(
    folder: Folder,
    as_of: datetime | str | None = None,
    added: Mapping[str, Path] = {},
    since: datetime | None = None,
    worked: pd.DataFrame | None = None,
    looking_back: bool = False,
) -> Reading:
    """As `read_plant`. The folder keeps what was found out, even if there are faults."""
    findings = folder.findings
    settings = folder.config.settings(Settings, None, neighbours_settings(folder, Settings), findings)
    zone = plant_zone(settings.timezone, findings)
    now = plant_time(as_of, settings.timezone if zone else None)
    frames = {name: _read(table, folder) for name, table in PLANT_TABLES.items()}
    extras = {name: read_table(file) for name, file in added.items()}

    to_plant_clock(frames, zone, findings)
    _match_codes(frames, folder)
    frames["shipments"] = corrections.without_replaced(
        "shipments", frames, folder.config.map_for("shipments"), findings
    )
    _count_once((name for name in PLANT_TABLES if name not in (*COUNTED_LATER, "holidays")), frames, folder)
    demand.complete_short_releases(frames, findings)
    _complete_tooling(frames, folder)
    _complete_stations(frames, folder)
    entered = _days_entered(extras)
    now = calendar.end_of_logs(frames, entered, now) if looking_back else now
    since = min([*entered, *filter(None, [since])], default=None)
    _complete_calendar(frames, folder, settings, now, since, SHIFTS.complete(worked), zone)
    rules.check(frames, folder)
    if not looking_back:
        shifts_are_left(frames["shifts"], now, as_of is not None, findings)
    for name in ("production", "defects") if "shifts" not in folder.unsound else ():
        frames[name] = corrections.without_replaced(name, frames, folder.config.map_for(name), findings)
        frames[name] = corrections.without_reversed(name, frames, findings)
    _count_once((*BY_SHIFT, "downtime", "stock"), frames, folder)
    _warn_of_gaps(frames, folder)
    set_aside = set_rows_aside(frames, folder)
    findings.raise_faults()

    findings.warnings[:0] = set_aside
    if any(report.table == "stock" for report in folder.reports):
        frames["products"] = with_stock(frames["products"], frames["stock"], findings)
        frames["stock"] = other_stock(frames["products"], frames["stock"], findings)
    logs.count_rises(frames, folder)
    logs.count_shots(frames)
    logs.logs_are_possible(frames, findings)
    by_hand = {name: logs.entered_by_hand(name, extras.get(name), added.get(name), frames, folder) for name in ENTERED}
    stops = by_hand["stops"]
    for name, rows in (("defects", by_hand["defects"]), ("downtime", stops[stops["end"] > stops["start"]])):
        frames[name] = pd.concat([frames[name], rows], ignore_index=True) if len(rows) else frames[name]
    del frames["casts"], frames["routes"]
    counts = by_hand["counts"].drop_duplicates(["shift", "machine", "product", "step"], keep="last")
    plant = Plant.from_tables(frames, settings)
    plant = plant if looking_back else with_settings_from_costs(plant, pd.Timestamp(now))
    plant = replace(plant, counts=PRODUCTION.complete(counts), entered_stops=DOWNTIME.complete(stops))
    exported = export_times(folder.clues, plant, now, folder.config, findings)
    plant = replace(plant, exported=exported, entered_at=times_entered(extras.get("defects")))
    for problem in () if looking_back else stale_exports(plant, now if as_of else max(exported.values(), default=now)):
        findings.warn(folder.name, problem, "Check that the export still runs", kind="old exports")
    return Reading(
        plant=plant, set_aside=set_aside, tables=plant.tables, settings=plant.settings, **account(folder, frames)
    )


def _read(table: Table, folder: Folder) -> pd.DataFrame:
    if table is ROUTINGS:
        return folder.read_routings()
    if table.name == "defects":
        return folder.read_defects()
    times_elsewhere = (
        folder.has("cavities") or folder.has("bom") or (folder.has("steps") and not folder.has("routings"))
    )
    if table is PRODUCTS and times_elsewhere:
        columns = (replace(column, required=False) if "die" in column.unless else column for column in table.columns)
        table = replace(table, columns=tuple(columns))
    return folder.read(table)


def _match_codes(frames: Frames, folder: Folder) -> None:
    dies = tooling.die_names(frames)
    products = pd.concat([frames["products"]["product"], dies])
    for column, names in (("machine", frames["machines"]["machine"]), ("product", products), ("die", dies)):
        frames["routings"] = tooling.one_routing_to_a_row(frames["routings"], column, names)
    frames["changeovers"] = tooling.with_any_machine_blank(frames["changeovers"])
    tooling.move_dies_to_their_column(frames)
    demand.use_our_codes(frames)
    steps.name_their_products(frames)
    steps.add_bought_products(frames)
    steps.one_station_to_a_row(frames)
    steps.take_setups_of_stations(frames)
    steps.take_out_casting(frames, folder.findings)
    tables = [_without("machine", t) if t.name in logs.AT_STATIONS else t for t in PLANT_TABLES.values()]
    match_codes(tables, frames, folder, later=["shifts"])
    tooling.spell_alike(frames)
    demand.spell_customers(frames)


def _without(name: str, table: Table) -> Table:
    return replace(table, columns=tuple(column for column in table.columns if column.name != name))


def _complete_stations(frames: Frames, folder: Folder) -> None:
    if not folder.unsound & {"products", "steps"} and folder.has("stock"):
        stock_waits_for_steps(frames, folder.findings)
    if not folder.unsound & {"machines", "furnaces", "steps", "stations"}:
        steps.resolve_resources(frames, folder.findings)
    if (pins := frames["pins"]).empty:
        return
    casting = pins["step"].isna()
    shots = pins["shots"].fillna(np.ceil(pins["pieces"] / tooling.cavities_in(pins, frames)))
    frames["pins"] = pins.assign(
        shots=shots.where(casting, 0), pieces=pins["pieces"].fillna(pins["shots"]).mask(casting)
    )


def _count_once(names: Iterable[str], frames: Frames, folder: Folder) -> None:
    for name in names:
        frames[name] = count_once(PLANT_TABLES[name], frames[name], folder.config.map_for(name), folder.findings)


def _complete_tooling(frames: Frames, folder: Folder) -> None:
    for table in (PRODUCTS, MACHINES):
        refuse_empty(table, frames[table.name], folder)
    findings = folder.findings
    if len(frames["cavities"]) and frames["cavities"][["die", "product"]].isna().any(axis=None):
        folder.unsound.add("cavities")
    if "dies" not in folder.unsound:
        tooling.give_products_their_dies(frames, findings)
    frames["casts"] = tooling.casts(frames)
    tooling.in_shots_and_pieces(frames, findings)
    for name in () if folder.unsound & {"products", "machines", "steps", "bom"} else logs.AT_STATIONS:
        frames[name] = logs.place_at_steps(name, frames[name], frames, findings)
    if not folder.unsound & tooling.TOOLING:
        tooling.resolve_dies(frames, findings)
        tooling.resolve_changeovers(frames, findings)
    _count_once(("routings", "changeovers"), frames, folder)
    frames["routings"] = tooling.route_by_tonnage(frames, findings)
    frames["routes"] = tooling.routes(frames)
    if not (folder.unsound & {*tooling.TOOLING, "machines"} and folder.has("dies")):
        refuse_empty(ROUTINGS, frames["routings"], folder)


def _warn_of_gaps(frames: Frames, folder: Folder) -> None:
    findings = folder.findings
    counted = len(frames["defects"]) or "defects" in folder.unsound
    scheduled = len(frames["releases"]) or len(frames["forecasts"])
    needed = ("stock", "furnaces") if scheduled else ("stock", "furnaces", "orders")
    for report in folder.reports:
        # A run's inputs are Parquet, and hold the empty tables too.
        if report.table in needed and frames[report.table].empty and report.form != "Parquet":
            findings.warn(
                report.file, f"it has no {report.table}", "If that is wrong, export it again", kind="empty file"
            )
        unread = [*map(plain, folder.config.map_for(report.table).unread)]
        ignored = [title for title in report.ignored if plain(title) not in unread]
        scrap = [title for title in ignored if is_reason(title) or hints_at(title, "scrap")]
        both = any(other.file == report.file and other.table == "defects" for other in folder.reports)
        if report.table == "production" and scrap and not counted and not both and findings.is_news("scrap", *scrap):
            files = folder.config.map_for("production").files or report.file.partition(" [")[0]
            counting, leaving = under("defects", line("files", files)), under("production", line("unread", scrap))
            mend = f"{counting}. If it counts no bad pieces: {leaving}"
            findings.warn(report.file, f"{quote(scrap[0])} was not read as defects", mend)
        if report.table == "routings" and "a machine" in report.columns.values():
            for title in respell(pd.Series(ignored, dtype="str"), frames["machines"]["machine"].dropna()).dropna():
                mend = f"Write x for each product that it can cast. Or: {under('routings', line('unread', [title]))}"
                findings.warn(
                    report.file, f"the column of {quote(title)} has no marks, so nothing was routed to it", mend
                )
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
    frames["shifts"] = calendar.dated_shifts(frames["shifts"], zone)
    faults_before = len(folder.findings.faults)
    if len(frames["pattern"]):
        stated = folder.config.reader.since
        since = datetime.combine(stated, time.min) if stated else since
        opening = bool(stated) and settings.stock_basis == "opening"
        within = calendar.window(frames, now, settings.horizon_days, since, opening)
        frames["week"] = calendar.by_weekday(frames["pattern"], folder.findings)
        frames["later_shifts"] = calendar.later_shifts(frames, within, settings.look_ahead_days, zone)
        calendar.roll_pattern(frames, within, worked[worked["start"] < now], zone, folder.findings)
    if len(folder.findings.faults) > faults_before or "pattern" in folder.unsound:
        folder.unsound.add("shifts")
    if frames["shifts"].empty and len(frames["pattern"]) and not folder.findings.faults:
        problem = "no shifts are left to plan: holidays cover the whole horizon"
        folder.findings.fault(frames["pattern"][FILE].iloc[0], problem, "Raise horizon_days")
    elif frames["pattern"].empty:
        refuse_empty(SHIFTS, frames["shifts"], folder, "pattern")
    if "shifts" not in folder.unsound:
        for name in BY_SHIFT:
            frames[name] = calendar.find_shifts(
                name, frames[name], frames["shifts"], folder.config.map_for(name).night_date, folder.findings
            )


def _days_entered(extras: Frames) -> pd.DatetimeIndex:
    """Rows that were added name a pattern's shifts by their dates."""
    names = [
        name for rows in extras.values() for column in rows.filter(regex="shift$") for name in rows[column].dropna()
    ]
    return pd.to_datetime([name[:10] for name in names], format="%Y-%m-%d", errors="coerce").dropna()
