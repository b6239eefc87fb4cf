"""When each export was taken: by a column, its name, a setting, or last its file's own time."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

import pandas as pd

from meltplan.data.reading.columns.hints import says
from meltplan.data.reading.config import Config, line, under
from meltplan.data.reading.findings import Findings
from meltplan.data.reading.formats.sheet import tidy
from meltplan.data.reading.tables.exports import Opened
from meltplan.data.reading.values import dates
from meltplan.data.reading.values.stamps import day_in, kind_of_file
from meltplan.models.ledger.past import SAME_MOMENT
from meltplan.models.plant import Plant

STOCKS, LOGS = ("stock", "products"), ("production", "defects", "shipments")
TIMED = (*STOCKS, "dies", "orders", *LOGS)
DAY = timedelta(days=1)


class Clues(NamedTuple):
    file: str
    cells: list[str]  # of a column that says when it was exported
    saved: datetime | None


def clues_in(table: str, sheets: Iterable[Opened]) -> Iterator[Clues]:
    for sheet, header in sheets if table in TIMED else ():
        read = {match.place for match in header.matches.values()}
        places = [place for place, title in header.enumerated if place not in read and says(title, "snapshot")]
        cells = tidy(sheet.cells[places[0]].loc[(header.row or 0) + 1 :]).unique().tolist() if places else []
        yield Clues(sheet.name, cells, None if sheet.ours else sheet.saved)


def export_times(
    clues: dict[str, list[Clues]], plant: Plant, now: datetime, config: Config, findings: Findings
) -> dict[str, datetime]:
    """Of each table's newest file. A log cannot be older than its last shift, and a time that says so is not used."""
    logged = pd.concat([plant.production["shift"], plant.step_log["shift"]]).unique()
    begun = plant.shifts["start"][plant.shifts["shift"].isin(logged)].max()
    saved = [_saved(clue, now, plant) for clue in clues.get("production", ())]
    has_clock = not max(filter(None, saved), default=datetime.max) <= begun
    tables, found = {table: table for table in TIMED if table not in STOCKS}, {}
    if plant.settings.stock_basis == "current":
        tables["stock"] = "stock" if clues.get("stock") else "products"
    for name, table in tables.items():
        mapping, times = config.map_for(table), []
        for clue in clues.get(table, ()):
            said = [clue.cells, [day_in(clue.file, mapping.date_order)], [mapping.exported or ""]]
            days, clocks = zip(*(_read(texts, mapping.date_order, now, plant) for texts in said), strict=True)
            times.append((*_moment(days, clocks, _saved(clue, now, plant) if has_clock else None, now), clue.file))
        moment, is_exact, file = max(times, key=lambda one: one[0] or now, default=(None, False, ""))
        if moment and name in LOGS and not is_exact:  # it may be about that day, whose night shift ends on the next
            moment = min(moment + DAY, now)
        # Files of orders that add up do not say when their lines were last brought up to date.
        adds_up = name == "orders" and len({kind_of_file(file) for *_, file in times}) < len(times)
        if not moment or adds_up or (name in ("production", "defects") and moment <= begun):
            continue
        found[name] = moment
        if name == "stock" and not is_exact and moment <= now:
            problem = f"it has a day and no time, so it was taken to be the stock at the end of {moment - DAY:%Y-%m-%d}"
            findings.warn(file, problem, f"{under(table, line('exported', '22:00'))}, or whenever it is exported")
    return found


def _moment(
    days: tuple[datetime | None, ...], clocks: tuple[timedelta | None, ...], saved: datetime | None, now: datetime
) -> tuple[datetime | None, bool]:
    """The time, and whether its hour is known. An earlier day with no hour means that day's end."""
    day, clock = next(filter(None, days), None), next((clock for clock in clocks if clock is not None), None)
    if clock is not None:
        latest = saved + SAME_MOMENT if saved else now
        return (day or datetime.combine(latest - clock, time.min)) + clock, True
    if day is None or (saved and saved.date() == day.date()):
        return saved, True
    return (None, True) if day.date() == now.date() else (day + DAY, False)


def _read(texts: list[str], order: str | None, now: datetime, plant: Plant) -> tuple[datetime | None, timedelta | None]:
    """The latest day among the texts, and its time of day. Of a date's readings, the nearest to `now` is meant."""
    found: list[tuple[datetime | None, timedelta | None]] = []
    parts = dates.split_times(pd.Series(texts, dtype="str")) if any(texts) else pd.DataFrame()
    for text, minutes, offset, _ in parts.itertuples(index=False):
        readings = dates.read_day(text)
        days = [
            datetime.combine(day, time.min) for own, day in readings.items() if order not in readings or own == order
        ]
        day, clock = min(days, key=lambda day: abs(day - now), default=None), None
        if pd.notna(minutes):
            clock = timedelta(minutes=minutes)
        if day and clock is not None and pd.notna(offset):
            utc = (day + clock - timedelta(minutes=offset)).replace(tzinfo=UTC)
            clock = dates.plant_time(utc, plant.settings.timezone) - day
        found.append((day, clock))
    return max(found, key=lambda one: (one[0] or datetime.min, one[1] or timedelta()), default=(None, None))


def _saved(clue: Clues, now: datetime, plant: Plant) -> datetime | None:
    """A run as of another day believes a file's own time only if that is nearer to its day than to today."""
    if clue.saved is None:
        return None
    saved, today = (dates.plant_time(own, plant.settings.timezone) for own in (clue.saved.astimezone(UTC), None))
    is_credible = abs(today - now) < DAY or now - saved < min(abs(today - saved), 30 * DAY)
    return saved if is_credible and saved <= now else None
