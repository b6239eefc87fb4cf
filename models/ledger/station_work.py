"""What the stations have done in past shifts: what their log says, or else what was planned for them."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import takewhile
from operator import attrgetter
from typing import NamedTuple

from meltplan.models.ledger.memory import TYPES, Memory, records
from meltplan.models.ledger.past import LONG_AGO, Past
from meltplan.models.plant import Plant
from meltplan.models.rows import grouped, rows, totals
from meltplan.models.steps.routes import Routes
from meltplan.models.tables import STATIONS

Cell = tuple[str, str | None, str, int]  # shift, station, product and step
MOMENT = timedelta(seconds=3)


class Logged(NamedTuple):
    """A row of memory's table `step_log`."""

    shift: str
    station: str | None
    product: str
    step: int
    pieces: float
    whole_shift: bool


@dataclass(slots=True)
class Work:
    """The first fields are memory's table `step_runs`."""

    shift: str
    station: str | None
    product: str
    family: str
    lot: str | None
    step: int
    faster: bool
    start: datetime
    end: datetime
    ready: datetime
    pieces: float
    minutes: float = 0.0
    setup_min: float = 0.0
    overtime_min: float = 0.0
    scrap_rate: float = 0.0
    speed: float | None = 1.0
    reported: bool = False  # a log says that it was done

    @property
    def cell(self) -> Cell:
        return self.shift, self.station, self.product, self.step

    @property
    def taken(self) -> datetime:
        """When it takes its pieces."""
        return self.start + timedelta(minutes=self.setup_min)


class SetUp(NamedTuple):
    """A row of memory's table `stations`."""

    station: str
    stated: str | None
    family: str | None
    setup_left_min: float
    used: datetime | None


def step_log(plant: Plant, memory: Memory, past: Past) -> list[Logged]:
    """The log by shift, station and step, with older exports, and with the counts that it has not overtaken."""
    log, counts = (
        totals(
            ((shift, station, product, int(step)), pieces or 0.0)
            for shift, station, product, step, pieces in rows(table, "shift machine product step pieces")
            if step and shift in past.shifts
        )
        for table in (plant.step_log, plant.counts)
    )
    beyond = past.beyond({cell[0] for cell in log})
    known = (Logged(*row) for row in rows(memory.step_log, Logged._fields))
    found = [row for row in known if row.whole_shift and row.shift in beyond]
    found += [Logged._make((*cell, pieces, True)) for cell, pieces in log.items()]
    slots = {row[:2] for row in found}
    return found + [Logged._make((*cell, pieces, False)) for cell, pieces in counts.items() if cell[:2] not in slots]


def worked_rows(plant: Plant, routes: Routes, past: Past, planned: list[Work], log: list[Logged]) -> list[Work]:
    """The `planned` rows as the log corrects them, in order of time.

    A shift that the log does not have to its end is taken to do at least what was planned, at whichever station. Work
    that is not reported loses the share of its time that a stop took.
    """
    shifts = list(past.shifts.values())
    planned = [
        replace(row, shift=shifts[bisect_right(shifts, row.start, key=attrgetter("start")) - 1].name)
        for row in planned
        if shifts and row.start >= shifts[0].start and (row.product, row.step) in routes.steps
    ]
    logged = {row[:4]: row.pieces for row in log if row[2:4] in routes.steps}
    in_cell = totals((row.cell, row.pieces) for row in planned)
    unplanned = {cell: pieces for cell, pieces in logged.items() if pieces and not in_cell.get(cell)}
    elsewhere = totals(((cell[0], *cell[2:]), pieces) for cell, pieces in unplanned.items())
    in_shift = totals(((row.shift, row.product, row.step), row.pieces) for row in planned)
    final, worked = _final_cells(past, log, planned), []
    for row, share_up in zip(planned, _shares_up(plant, planned), strict=True):
        asked, done, work = in_cell[row.cell], logged.get(row.cell, 0.0), (row.shift, row.product, row.step)
        if row.cell in final:
            share = done / asked if asked else 1.0
        elif asked:
            share = max(done / asked, min(share_up, 1 - elsewhere[work] / in_shift[work]), 0)
        else:
            share = share_up
        reported = row.cell in final or 0 < done >= asked * share
        pieces = row.pieces * share if reported else math.floor(row.pieces * share + 1e-6)
        worked.append(replace(row, pieces=pieces, setup_min=row.setup_min * (share > 0), reported=reported))
    worked += [_unplanned(routes, past, cell, pieces) for cell, pieces in unplanned.items()]
    return sorted(worked, key=attrgetter("start", "step"))


def _final_cells(past: Past, log: list[Logged], planned: list[Work]) -> set[Cell]:
    """A shift's report is all that the shift did, at each station and of each step that is ever logged."""
    reports, cells = [row for row in log if row.whole_shift], {row[:4] for row in log}
    ever = {*(row.station for row in reports if row.station), *(row[2:4] for row in reports)}
    shifts = {row.shift for row in reports}
    return {
        row.cell
        for row in planned
        if row.shift in past.over
        and (row.cell in cells or (row.shift in shifts and (row.station in ever or row.cell[2:] in ever)))
    }


def _unplanned(routes: Routes, past: Past, cell: Cell, pieces: float) -> Work:
    """Logged work that no plan had is taken to be done at the end of its shift."""
    shift, station, product, step = cell
    options, end = routes.steps[product, step].options, past.shifts[shift].end
    option = next((option for option in options if option["station"] == station), options[0])
    times = end - MOMENT, end, end + timedelta(hours=option["lead_hours"])
    return Work(shift, station, product, option["family"], None, step, False, *times, pieces, reported=True)


def _shares_up(plant: Plant, planned: list[Work]) -> Iterator[float]:
    """Of each row's time. A station that was given fewer minutes than it had work loses the rest."""
    first = min((row.start for row in planned), default=LONG_AGO)
    stops = grouped((stop for stop in rows(plant.downtime, "resource start end") if stop[2] > first), lambda s: s[0])
    stated = {(name, shift): minutes for name, shift, minutes in rows(plant.availability, "resource shift minutes")}
    busy_min = totals(((row.station, row.shift), row.minutes + row.setup_min - row.overtime_min) for row in planned)
    for row in planned:
        lost = (max(min(row.end, end) - max(row.start, start), timedelta()) for _, start, end in stops[row.station])
        share = 1 - sum(lost, timedelta()) / max(row.end - row.start, timedelta(seconds=1))
        if (minutes := stated.get(slot := (row.station, row.shift))) is not None:
            share = min(share, minutes / max(busy_min[slot], 1e-9) + 1e-9 * bool(minutes))
        yield max(share, 0.0)


def split_at_the_count(past: Past, worked: list[Work], log: list[Logged]) -> tuple[list[Work], list[Work]]:
    """The work that the stock export has, and the rest.

    Of the shift that was under way, it has what the log had by then. Work that is never logged goes by the clock.
    """
    now, shift = past.counted_at, past.shift_at(past.counted_at)
    is_logged = {row[2:4] for row in log if row.whole_shift} if past.taken("production") >= now else set()
    share = past.posted_by(now, shift.name) if shift else 0.0
    posted = totals((row[:4], row.pieces * share) for row in log if row.whole_shift and shift and row[0] == shift.name)
    done, rest = [], []
    for row in worked:
        if shift and row.shift == shift.name and row.cell[2:] in is_logged:
            pieces = min(row.pieces, math.floor(posted[row.cell] + 1e-6))
            posted[row.cell] -= pieces
        elif row.start >= now or row.end <= now:
            pieces = row.pieces * (row.start < now)
        else:
            pieces = row.pieces - math.ceil(
                row.pieces * min((row.end - now) / max(row.end - row.taken, MOMENT), 1) - 1e-6
            )
        left_min = min(max((row.taken - now) / timedelta(minutes=1), 0), row.setup_min)
        if pieces or row.start < now:
            done.append(
                replace(row, pieces=pieces, setup_min=row.setup_min - left_min, start=min(row.start, now - MOMENT))
            )
        if pieces < row.pieces or left_min:
            rest.append(replace(row, pieces=row.pieces - pieces, setup_min=left_min, start=max(row.start, now)))
    return done, rest


def stations_tonight(plant: Plant, routes: Routes, memory: Memory, worked: list[Work]) -> tuple[Plant, list[SetUp]]:
    """The plant with what each station is now set up for; and memory's rows of that.

    A station holds the family of its last work. Under stock_basis = "current", a `family` that has changed since last
    night is newer than that.
    """
    options = [option for step in routes.steps.values() for option in step.options]
    stated = {name: (family, left) for name, family, left in rows(plant.stations, "station family setup_left_min")}
    known = {row[0]: SetUp(*row) for row in rows(memory.stations, TYPES["stations"])}
    work, found = grouped((row for row in worked if row.pieces or row.setup_min), attrgetter("station")), []
    for name in dict.fromkeys([*stated, *plant.station_names]):
        (family, left_min), old = stated.get(name, (None, 0.0)), known.get(name)
        restated = family is not None and not (old and old.stated == family)
        now = (
            old._replace(stated=family)
            if old and old.used and not restated
            else SetUp(name, family, family, left_min, None)
        )
        if work[name] and not (restated and plant.settings.stock_basis == "current"):
            last = work[name][-1]
            begun = [
                row for row in takewhile(lambda row: not row.pieces, reversed(work[name])) if row.family == last.family
            ]
            own = (
                option["setup_min"]
                for option in options
                if (option["station"], option["family"]) == (name, last.family)
            )
            left_min = max(max(own, default=0.0) - sum(row.setup_min for row in begun), 0) if begun else 0.0
            now = SetUp(name, family, last.family, left_min, last.end)
        found.append(now)
    # A fixture is at the stations that used it last.
    fixtures = {option["family"]: option["fixtures"] for option in options}
    holders = grouped(sorted(found, key=lambda one: one.used or LONG_AGO, reverse=True), attrgetter("family"))
    gone = {one for family, own in holders.items() for n, one in enumerate(own) if n >= fixtures.get(family, math.inf)}
    found = [one._replace(family=None) if one in gone else one for one in found]
    table = records("stations", found)
    others = plant.stations.drop(columns=["station", "family", "setup_left_min"]).reset_index(drop=True)
    return replace(plant, stations=STATIONS.complete(table.join(others))), found
