"""A shift is known by its time. Its name may change, and may come round again next week."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import pandas as pd

from meltplan.models.rows import cells, column, rows

MOVED_AT_MOST = timedelta(hours=12)  # a shift that has moved further is another one, under an old name
# What is entered by hand keeps the start of each shift that it names.
STARTS = {"shift": "shift_start", "cast_shift": "cast_shift_start"}


class Shift(NamedTuple):
    name: str
    start: datetime
    end: datetime
    minutes: float


def shifts_of(table: pd.DataFrame) -> list[Shift]:
    return [Shift(*row) for row in rows(table, "shift start end minutes")]


def starts_of(entry: Mapping[str, Any], shifts: pd.DataFrame) -> dict[str, datetime | None]:
    """The columns that tie an entry to the shifts that it names."""
    starts = dict(rows(shifts, "shift start"))
    return {title: starts.get(entry[name]) for name, title in STARTS.items() if name in entry}


def times_entered(defects: pd.DataFrame | None) -> dict[str, datetime]:
    """Of recorded defects, by number. Earlier releases did not keep them."""
    known = rows(defects, "defect entered") if defects is not None and "entered" in defects else ()
    return {number: moment for number, moment in known if moment}


class ShiftNames:
    """What today's calendar calls the shifts that were known earlier."""

    def __init__(self, shifts: pd.DataFrame) -> None:
        self.shifts = shifts_of(shifts)
        self.starts = {shift.name: shift.start for shift in self.shifts}

    def find(self, name: str, start: datetime) -> str | None:
        """The one that starts then; or else the one of that name, if it has only moved; or else the one that is on."""
        number = bisect_right(self.shifts, start, key=lambda shift: shift.start) - 1
        on = self.shifts[number] if number >= 0 and start < self.shifts[number].end else None
        if not (on and on.start == start) and name in self.starts and abs(self.starts[name] - start) < MOVED_AT_MOST:
            return name
        return on.name if on else None

    def renamed(self, known: pd.DataFrame) -> dict[str, str | None]:
        """For each of the `known` shifts. Of two that have become one, the nearer in time has its name."""
        found = [(name, start, self.find(name, start)) for name, start in rows(known, "shift start")]
        names, taken = dict.fromkeys(name for name, *_ in found), set()
        for name, _, now in sorted(found, key=lambda one: abs(self.starts.get(one[2] or "", one[1]) - one[1])):
            if now not in taken:
                names[name] = now
                taken.add(now)
        return names

    def of_entries(self, entries: pd.DataFrame) -> pd.DataFrame:
        """Entries under today's names, without those of shifts that the calendar has left behind."""
        if STARTS["shift"] not in entries or not self.shifts:
            return entries
        entries = entries[~(entries[STARTS["shift"]] <= self.shifts[0].start - MOVED_AT_MOST)]
        for name in (name for name, start in STARTS.items() if name in entries and start in entries):
            given = zip(cells(entries, name), cells(entries, STARTS[name]), strict=True)
            names = [self.find(shift, start) if start else shift for shift, start in given]
            entries = entries.assign(**{name: column(names, "str")})
        return entries
