"""Reading a casting plant, alone or with the machining studies in its folder."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.headers import hints_at, is_reason
from meltplan.data.reading.config import CONFIG, ReaderSettings, line, under
from meltplan.data.reading.findings import FILE, ROW, Findings, by_cause, count, quote
from meltplan.data.reading.formats.files import File
from meltplan.data.reading.tables import demand, rules, steps, tooling
from meltplan.data.reading.tables.calendar import (
    BY_SHIFT,
    by_weekday,
    dated_shifts,
    find_shifts,
    later_shifts,
    roll_pattern,
    window,
)
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.forms import COUNTERS, IN_SHOTS, rises
from meltplan.data.reading.tables.steps import other_stock, stock_waits_for_steps, with_stock
from meltplan.data.reading.tables.study import (
    Frames,
    Study,
    account,
    count_once,
    is_casting_plant,
    match_codes,
    neighbours_settings,
    read_study,
    refuse_empty,
    studies_in,
)
from meltplan.data.reading.tables.tooling import (
    move_dies_to_their_column,
    one_routing_to_a_row,
    resolve_changeovers,
    resolve_dies,
    route_by_tonnage,
    routes,
    with_any_machine_blank,
)
from meltplan.data.reading.values.codes import respell
from meltplan.data.reading.values.dates import plant_time, plant_zone, to_plant_clock
from meltplan.data.reading.vocabulary import plain
from meltplan.data.store.run import read_table
from meltplan.models.columns import Table
from meltplan.models.machining.rules import study_faults
from meltplan.models.machining.tables import STUDIES
from meltplan.models.plant import Plant
from meltplan.models.settings import Settings
from meltplan.models.tables import (
    DOWNTIME,
    ENTERED,
    MACHINES,
    PLANT_TABLES,
    PRODUCTION,
    PRODUCTS,
    ROUTINGS,
    SHIFTS,
)

KEYED = (
    "products",
    "machines",
    "furnaces",
    "dies",
    "cavities",
    "steps",
    "bom",
    "stations",
    "shifts",
    "pattern",
    "orders",
    "alloys",
)
# The exports that change every night. A fault in the master data would spoil the whole plan, and always stops it.
TABLES = ("orders", "releases", "shipments", "forecasts", "stock", "production", "defects")
CASTING = "casting"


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
) -> Reading:
    """Read a plant from its folder or workbook, with all its shifts, past ones too.

    A weekly pattern is laid out to the horizon after `as_of` (now if None), and back to `since` or as far as the logs
    need. Shifts that were `worked` stay as they were, whatever the pattern now says. `added` are clean Parquet files
    of what was entered by hand. Raises InputError with every fault in the input, or
    TransientError for a file that is locked or still being written.
    """
    return read_folder(Folder(path, overrides), as_of, added, since, worked)


def read_folder(
    folder: Folder,
    as_of: datetime | str | None = None,
    added: Mapping[str, Path] = {},
    since: datetime | None = None,
    worked: pd.DataFrame | None = None,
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
    _count_once(KEYED, frames, folder)
    _complete_demand(frames, folder)
    _complete_tooling(frames, folder)
    _complete_stations(frames, folder)
    _complete_calendar(frames, folder, settings, now, _earliest(since, extras), SHIFTS.complete(worked), zone)
    of_steps = steps.RULES if any(len(frames[name]) for name in ("steps", "bom", "stations")) else {}
    for rule, needs in (rules.RULES | of_steps).items():
        if not needs & folder.unsound:
            rule(frames, findings)
    if not any(map(folder.has, ("features", "operations", "jobs"))):  # from which a study gives a step its minutes
        steps.stations_have_a_cycle(frames, findings)
    rules.shifts_are_left(frames["shifts"], now, as_of is not None, findings)
    _count_once((*BY_SHIFT, "downtime", "stock"), frames, folder)
    _warn_of_gaps(frames, folder)
    set_aside = set_rows_aside(frames, folder)
    findings.raise_faults()

    findings.warnings[:0] = set_aside
    if any(report.table == "stock" for report in folder.reports):
        frames["products"] = with_stock(frames["products"], frames["stock"], findings)
        frames["stock"] = other_stock(frames["products"], frames["stock"], findings)
    _count_rises(frames, folder)
    _count_shots(frames)
    rules.logs_are_possible(frames, findings)
    by_hand = {name: _added(name, extras.get(name), added.get(name), frames, folder) for name in ENTERED}
    stops = by_hand["stops"]
    for name, rows in (("defects", by_hand["defects"]), ("downtime", stops[stops["end"] > stops["start"]])):
        frames[name] = pd.concat([frames[name], rows], ignore_index=True) if len(rows) else frames[name]
    del frames["casts"], frames["routes"]
    counts = by_hand["counts"].drop_duplicates(["shift", "machine", "product", "step"], keep="last")
    plant = Plant.from_tables(frames, settings)
    plant = replace(plant, counts=PRODUCTION.complete(counts), entered_stops=DOWNTIME.complete(stops))
    return Reading(plant=plant, set_aside=set_aside, tables=plant.tables, settings=settings, **account(folder, frames))


def _read(table: Table, folder: Folder) -> pd.DataFrame:
    if table is ROUTINGS:
        return folder.read_routings()
    if table.name == "defects":
        return folder.read_defects()
    by_operations = folder.has("steps") and not folder.has("routings")
    if table is PRODUCTS and (
        folder.has("cavities") or folder.has("bom") or by_operations
    ):  # which may give the cycles
        columns = (replace(column, required=False) if "die" in column.unless else column for column in table.columns)
        table = replace(table, columns=tuple(columns))
    return folder.read(table)


def _match_codes(frames: Frames, folder: Folder) -> None:
    dies = tooling.die_names(frames)
    products = pd.concat([frames["products"]["product"], dies])
    for column, names in (("machine", frames["machines"]["machine"]), ("product", products), ("die", dies)):
        frames["routings"] = one_routing_to_a_row(frames["routings"], column, names)
    frames["changeovers"] = with_any_machine_blank(frames["changeovers"])
    move_dies_to_their_column(frames)
    steps.name_their_products(frames)
    steps.add_bought_products(frames)
    steps.one_station_to_a_row(frames)
    steps.take_out_casting(frames, folder.findings)
    tables = [_without("machine", t) if t.name in steps.AT_STATIONS else t for t in PLANT_TABLES.values()]
    match_codes(tables, frames, folder, later=["shifts"])
    tooling.spell_alike(frames)


def _without(name: str, table: Table) -> Table:
    return replace(table, columns=tuple(column for column in table.columns if column.name != name))


def _complete_demand(frames: Frames, folder: Folder) -> None:
    demand.spell_customers(frames)
    _count_once(("releases", "shipments", "agreements", "forecasts"), frames, folder)
    for rule, table in demand.RULES.items():
        if len(frames[table]) and not folder.unsound & {table, "releases"}:
            rule(frames, folder.findings)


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
    for name in () if folder.unsound & {"products", "machines", "steps", "bom"} else steps.AT_STATIONS:
        frames[name] = steps.place_at_steps(name, frames[name], frames, findings)
    if not folder.unsound & rules.TOOLING:
        resolve_dies(frames, findings)
        resolve_changeovers(frames, findings)
    _count_once(("routings", "changeovers"), frames, folder)
    frames["routings"] = route_by_tonnage(frames, findings)
    frames["routes"] = routes(frames)
    if not (folder.unsound & {*rules.TOOLING, "machines"} and folder.has("dies")):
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
    frames["shifts"] = dated_shifts(frames["shifts"], zone)
    faults_before = len(folder.findings.faults)
    if len(frames["pattern"]):
        stated = folder.config.reader.since
        since = datetime.combine(stated, time.min) if stated else since
        opening = bool(stated) and settings.stock_basis == "opening"
        within = window(frames, now, settings.horizon_days, since, opening)
        frames["week"] = by_weekday(frames["pattern"], folder.findings)
        frames["later_shifts"] = later_shifts(frames, within, settings.look_ahead_days, zone)
        roll_pattern(frames, within, worked[worked["start"] < now], zone, folder.findings)
    if len(folder.findings.faults) > faults_before or "pattern" in folder.unsound:
        folder.unsound.add("shifts")
    if frames["shifts"].empty and len(frames["pattern"]) and not folder.findings.faults:
        problem = "no shifts are left to plan: holidays cover the whole horizon"
        folder.findings.fault(frames["pattern"][FILE].iloc[0], problem, "Raise horizon_days")
    elif frames["pattern"].empty:
        refuse_empty(SHIFTS, frames["shifts"], folder, "pattern")
    if "shifts" not in folder.unsound:
        for name in BY_SHIFT:
            frames[name] = find_shifts(
                name, frames[name], frames["shifts"], folder.config.map_for(name).night_date, folder.findings
            )


def _earliest(since: datetime | None, extras: Frames) -> datetime | None:
    """Rows that were added name a pattern's shifts by their dates."""
    names = [name for rows in extras.values() for column in rows.filter(like="shift") for name in rows[column].dropna()]
    days = pd.to_datetime([name[:10] for name in names], format="%Y-%m-%d", errors="coerce").dropna()
    return min([*days, *filter(None, [since])], default=None)


def _count_rises(frames: Frames, folder: Folder) -> None:
    turn = pd.Series(range(len(frames["shifts"])), frames["shifts"]["shift"])
    for name in (name for name in COUNTERS if folder.config.map_for(name).counter):
        log = frames[name].assign(turn=frames[name]["shift"].map(turn)).sort_values(["turn", "time"], kind="stable")
        frames[name] = rises(name, log).sort_index()


def _count_shots(frames: Frames) -> None:
    """In a log with a row per shot, a failed shot spoils every cavity, and production is summed by run.

    A log in pieces gets its shots.
    """
    defects, production = frames["defects"], frames["production"]
    if defects.empty and production.empty:
        return
    spoilt = tooling.cavities_in(defects, frames).where(defects["step"].isna()).fillna(1)
    quantity = (
        defects["quantity"] * spoilt.where(defects[IN_SHOTS].notna(), 1) if IN_SHOTS in defects else defects["quantity"]
    )
    frames["defects"] = defects.assign(quantity=quantity.fillna(spoilt))
    per_shot = production["result"].notna()
    if per_shot.any():
        summing = {FILE: "first", ROW: "first", "shots": "sum", "warmup_shots": "sum"}
        run = [
            "shift",
            "machine",
            "product",
            *(name for name in ("die", "cavities", "step") if production[name].count()),
        ]
        runs = production[per_shot].groupby(run, sort=False, as_index=False, dropna=False).agg(summing)
        production = pd.concat([production[~per_shot], runs], ignore_index=True)
    if production["good_pieces"].count():
        production = _with_bad_pieces(production, frames["defects"])
    working = production["cavities"].fillna(tooling.cavities_in(production, frames))
    shots = production["shots"].fillna(np.ceil(production["pieces"] / working))
    frames["production"] = _pieces_at_stations(production.assign(shots=shots))


def _with_bad_pieces(production: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """A run that counts its good pieces only also cast the scrap of its shift, which will be taken off again."""
    key, scrap = ["shift", "product", "step", "machine"], defects[defects["kind"].fillna("scrap") == "scrap"]
    scrap = scrap.assign(shift=scrap["cast_shift"].fillna(scrap["shift"]))
    for own, rows in ((key, scrap.dropna(subset="machine")), (key[:-1], scrap[scrap["machine"].isna()])):
        bad = production[own].merge(rows.groupby(own, dropna=False, as_index=False)["quantity"].sum(), how="left")
        first = production["good_pieces"].notna() & ~production.duplicated(own)
        production = production.assign(pieces=production["pieces"] + bad["quantity"].fillna(0).to_numpy() * first)
    return production


def _pieces_at_stations(log: pd.DataFrame) -> pd.DataFrame:
    """A station has no shots, so what its row calls shots are pieces."""
    casting = log["step"].isna()
    pieces = log["pieces"].where(casting, log["pieces"].fillna(log["shots"]))
    return log.assign(pieces=pieces, **{name: log[name].where(casting, 0) for name in ("shots", "warmup_shots")})


def _added(name: str, rows: pd.DataFrame | None, path: Path | None, frames: Frames, folder: Folder) -> pd.DataFrame:
    """The user cannot edit these rows, so what the plant no longer has is no fault in them."""
    table = ENTERED[name]
    rows = table.complete(rows)
    if path is None:
        return rows
    file = File(path, f"recorded {name}")
    rows[FILE], rows[ROW] = file.name, rows.index + 1
    for column in table.columns:
        if target := column.refers_to:
            names = frames[target][PLANT_TABLES[target].columns[0].name]
            names = pd.concat([names, frames["steps"]["station"].dropna()]) if target == "machines" else names
            rows[column.name] = respell(rows[column.name], names)
    kept = rows.dropna(subset=[c.name for c in table.columns if c.required and c.name != "machine"])
    if "step" in kept:
        lost = Findings()
        kept = steps.place_at_steps(table.name, kept, frames, lost)
        kept = kept[~lost.explains(kept, "machine", "step")]
        kept = _pieces_at_stations(kept) if table is PRODUCTION else kept
    if len(kept) < len(rows):
        problem = (
            f"{count(len(rows) - len(kept), 'row')} left out for naming a shift, product or step that the plant lacks"
        )
        folder.findings.warn(file.name, problem, "If the rows still matter, put that back", kind="old rows")
    folder.hashes[file.name] = file.sha256
    return kept


def set_rows_aside(frames: Frames, folder: Folder) -> tuple[str, ...]:
    """Leave out the faulty rows if no other fault is known and they are few. Gives a sentence for each fault."""
    findings, most = folder.findings, folder.config.reader.set_aside_rows
    files = {report.file for report in folder.reports} - {r.file for r in folder.reports if r.table not in TABLES}
    odd = {(file, row) for (file, _), rows in findings.refused.items() if file in files for row in rows}
    faults = sorted(dict.fromkeys(findings.faults), key=lambda fault: (fault.file, fault.row or 0))
    if not faults or any((fault.file, fault.row) not in odd for fault in faults):
        return ()
    kept = {name: frames[name][~pd.MultiIndex.from_frame(frames[name][[FILE, ROW]]).isin(odd)] for name in TABLES}
    if not most:
        offer = f"To plan without such rows, and have them listed, write set_aside_rows = 10 at the top of {CONFIG}"
        faults = by_cause(faults)
        findings.faults = [*faults[:-1], replace(faults[-1], mend=f"{faults[-1].mend}. {offer}")]
    elif len(odd) > most:
        problem = f"{count(len(odd), 'row')} would have to be set aside, and set_aside_rows allows {most}"
        findings.fault(CONFIG, problem, "So many may mean a wrong export. Correct them, or raise the setting")
    elif lost := [name for name in ("orders", "releases") if kept[name].empty and len(frames[name])]:
        problem = f"every {lost[0].removesuffix('s')} would have to be set aside"
        findings.fault(frames[lost[0]][FILE].iloc[0], problem, "Correct them")
    else:
        frames |= kept
        findings.faults = []
        return tuple(f"Set aside: {fault}" for fault in faults)
    return ()


def survey(
    path: Path | str, overrides: Mapping[str, object] = {}, as_of: datetime | str | None = None
) -> dict[str, Study[Any]]:
    """The plant under CASTING and each study under its name. The faults of all are raised together."""
    folder = Folder(path, overrides)
    studies = studies_in(folder)
    has_plant = is_casting_plant(folder) or not studies
    found: dict[str, Study[Any]] = {}
    findings = Findings()
    if has_plant:
        with findings.gathering():
            found[CASTING] = read_plant(path, overrides, as_of)
    for name in studies:
        own = {key: value for key, value in overrides.items() if not has_plant or _is_shared(key)}
        with findings.gathering():
            study = found[name] = read_study(path, STUDIES[name].tables, STUDIES[name].settings, own, name)
            findings.faults += study_faults(name, study.tables, study.settings, study.fault)
    findings.raise_faults()
    return found


def _is_shared(key: str) -> bool:
    """Beside a casting plant, a study takes only the reader's settings and those written as speed.method."""
    return key in ReaderSettings.model_fields or "." in key
