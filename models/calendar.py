"""The plant's one calendar: its shifts on a clock that never changes, and when each resource works in them.

Times here are minutes from the first shift's start, so a night on which the clocks go back is an hour longer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from meltplan.models.plant import Plant
from meltplan.models.tables import NAME_SEPARATOR

Floats = NDArray[np.float64]
Span = tuple[float, float]

DAY = pd.Timedelta(days=1)
WEEK = 7 * DAY
MINUTE = pd.Timedelta(minutes=1)
DAY_MIN = 24 * 60.0
EVENING_HOUR = 18


@dataclass(frozen=True, eq=False)
class WorkingClock:
    """One machine's working minutes in one shift, against the time."""

    spans: Floats  # [span, (start, end)]: in which it works
    pace: float  # the minutes that pass for each working minute

    def start_of(self, worked_min: Any) -> Any:
        """When work goes on from that minute: after any stop."""
        return self._time(worked_min, "right")

    def end_of(self, worked_min: Any) -> Any:
        """When that minute is reached: before any stop."""
        return self._time(worked_min, "left")

    def worked_by(self, time: float) -> float:
        passed = (time - self.spans[:, 0]).clip(0, np.diff(self.spans).ravel()).sum()
        return float((passed + max(time - self.spans[-1, 1], 0)) / self.pace)

    def _time(self, worked_min: Any, side: Literal["left", "right"]) -> Any:
        passed, elapsed = np.diff(self.spans).cumsum(), worked_min * self.pace
        span = np.searchsorted(passed[:-1].round(6), np.round(elapsed, 6), side)
        return self.spans[span, 1] - (passed[span] - elapsed)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Arrays are [shift], or [resource, shift] for the `resources` that a method is given."""

    plant: Plant
    shifts: pd.DataFrame
    following: pd.DataFrame  # the shift after the last, if one is known

    @classmethod
    def of(cls, plant: Plant) -> Self:
        """The horizon."""
        return cls(plant, plant.shifts, plant.later_shifts.head(1))

    @classmethod
    def until(cls, plant: Plant, end: pd.Timestamp) -> Self:
        """The horizon and the shifts after it that start before `end`. Dated shifts alone are taken to repeat."""
        shifts = plant.calendar if plant.has_pattern else _repeated(plant.shifts, end)
        count = max(int((shifts["start"] < end).sum()), len(plant.shifts))
        return cls(plant, shifts.iloc[:count], shifts.iloc[count : count + 1])

    def minutes_at(self, times: "pd.Series[pd.Timestamp] | pd.DatetimeIndex") -> Floats:
        """An hour that the clocks repeat is read as its first time."""
        moments = pd.DatetimeIndex(times)
        if zone := self.plant.settings.timezone:
            moments = moments.tz_localize(zone, ambiguous=np.ones(len(moments), bool), nonexistent="shift_forward")
        return np.asarray((moments - self._zero) / MINUTE, dtype=np.float64)

    def times_at(self, minutes: ArrayLike) -> pd.DatetimeIndex:
        """On the plant's clock, to the nearest second."""
        seconds = np.round(60 * np.asarray(minutes, float))
        return pd.DatetimeIndex(self._zero + pd.to_timedelta(seconds, "s")).tz_localize(None).as_unit("us")

    @cached_property
    def _zero(self) -> pd.Timestamp:
        first: pd.Timestamp = self.shifts["start"].iloc[0]
        return first.tz_localize(self.plant.settings.timezone, ambiguous=True, nonexistent="shift_forward")

    @cached_property
    def starts(self) -> Floats:
        return self.minutes_at(self.shifts["start"])

    @cached_property
    def ends(self) -> Floats:
        return self.minutes_at(self.shifts["end"])

    @cached_property
    def next_starts(self) -> Floats:
        return np.concatenate([self.starts[1:], self.minutes_at(self.following["start"]), [np.inf]])[: len(self.shifts)]

    def worked_min(self, minutes: Floats) -> Floats:
        """The shifts' working minutes by each time. Before the first shift and after the last, every minute counts."""
        times, worked = self._working_clock
        return np.asarray(
            np.interp(minutes, times, worked) + np.minimum(minutes, 0) + np.maximum(minutes - times[-1], 0)
        )

    def when_worked(self, worked_min: Floats) -> Floats:
        """The other way round."""
        times, worked = self._working_clock
        outside = np.minimum(worked_min, 0) + np.maximum(worked_min - worked[-1], 0)
        return np.asarray(np.interp(worked_min, worked, times) + outside)

    @cached_property
    def _working_clock(self) -> tuple[Floats, Floats]:
        so_far = self.shifts["minutes"].cumsum().to_numpy()
        return np.ravel([self.starts, self.ends], "F"), np.ravel(
            [so_far - self.shifts["minutes"].to_numpy(), so_far], "F"
        )

    def lists(self, resources: pd.Index) -> NDArray[np.bool_]:
        """Whether the shift's `resources` name the resource."""
        codes, cells = pd.factorize(self.shifts["resources"].fillna(""))
        return np.column_stack([resources.isin(cell.split(NAME_SEPARATOR)) for cell in cells])[:, codes]

    def works(self, resources: pd.Index) -> NDArray[np.bool_]:
        """A shift that names no resource is worked by all."""
        return np.asarray(self.lists(resources) | self.shifts["resources"].isna().to_numpy())

    def stated(self, resources: pd.Index, column: str, usual: ArrayLike) -> Floats:
        """The `usual` amount in the shifts that a resource works, unless the availability table gives another."""
        rows, table = self.plant.availability, np.where(self.works(resources), np.asarray(usual, float), 0.0)
        resource = resources.get_indexer(pd.Index(rows["resource"]))
        shift = pd.Index(self.shifts["shift"]).get_indexer(pd.Index(rows["shift"]))
        given = (resource >= 0) & (shift >= 0) & rows[column].notna().to_numpy()
        table[resource[given], shift[given]] = rows[column].to_numpy()[given]
        return table

    def available_min(self, resources: pd.Index) -> Floats:
        """The stated minutes, less the share that stops take."""
        return self.stated(resources, "minutes", self.shifts["minutes"]) * self.share_up(resources)

    def share_up(self, resources: pd.Index) -> Floats:
        """The share of each shift that no stop covers."""
        return (self.up_min(resources, self.ends) / (self.ends - self.starts)).round(12)

    def up_min(self, resources: pd.Index, until: Floats) -> Floats:
        """The minutes from each shift's start to `until` that no stop covers."""
        until = np.broadcast_to(until, (len(resources), len(self.shifts)))
        up_min = until - self.starts
        for row, resource in enumerate(resources):
            for start, end in self._stops.get(resource, ()):
                up_min[row] -= np.maximum(np.minimum(until[row], end) - np.maximum(self.starts, start), 0)
        return up_min.round(9).clip(0)

    def up_spans(self, resource: str, start: float, end: float) -> Iterator[Span]:
        """The time from `start` to `end`, without the resource's stops."""
        for stop_start, stop_end in [*self._stops.get(resource, ()), (end, end)]:
            if start < min(stop_start, end):
                yield start, min(stop_start, end)
            start = max(start, stop_end)

    def working_clock(self, machine: str, shift: int, minutes: float, busy_min: float) -> WorkingClock:
        """Nobody says when the breaks are, so its minutes are spread evenly over the time in which it is up.

        Overtime follows the shift's end. Where the next shift or a stop leaves no room, it comes out of the breaks.
        """
        start, end, latest = self.starts[shift], self.ends[shift], max(self.next_starts[shift], self.ends[shift])
        # A shift may be overtime alone.
        end = min(end + max(busy_min - minutes, 0) if minutes > 0 else max(end, start + busy_min), latest)
        spans = np.array(list(self.up_spans(machine, start, end)) or [(start, end)])
        pace = np.diff(spans).sum() / max(minutes, busy_min, 1e-9)
        return WorkingClock(spans, pace if minutes > 0 else min(pace, 1))

    @cached_property
    def _stops(self) -> dict[str, list[Span]]:
        """In order of time, with those that overlap joined, so that no minute is lost twice."""
        rows = self.plant.downtime
        rows = rows[rows["end"] > self.shifts["start"].iloc[0]].sort_values("start")
        stops: dict[str, list[Span]] = {}
        times = (self.minutes_at(rows[edge]).tolist() for edge in ("start", "end"))
        for resource, start, end in zip(rows["resource"].tolist(), *times, strict=True):
            own = stops.setdefault(resource, [])
            if own and start <= own[-1][1]:
                own[-1] = own[-1][0], max(own[-1][1], end)
            else:
                own.append((start, end))
        return stops


@dataclass(frozen=True, eq=False)
class WorkingDays:
    """The days on which a shift starts. Before the first shift and after the last, the usual days of the week.

    A week that begins on Sunday night does not make Sunday one of them.
    """

    days: np.busdaycalendar

    @classmethod
    def of(cls, plant: Plant) -> Self:
        starts = plant.calendar["start"]
        by_day = starts[starts.dt.hour < EVENING_HOUR]
        worked = pd.DatetimeIndex((by_day if len(by_day) else starts).dt.normalize().unique())
        known = pd.date_range(worked[0], worked[-1])
        week = [day in worked.day_of_week or (day < 5 and day not in known.day_of_week) for day in range(7)]
        return cls(np.busdaycalendar(week, known.difference(worked).to_numpy("datetime64[D]")))

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> list[pd.Timestamp]:
        days = pd.date_range(first, last)
        return list(days[np.is_busday(days.to_numpy("datetime64[D]"), busdaycal=self.days)])

    def on_or_before(self, days: "pd.Series[pd.Timestamp]") -> "pd.Series[pd.Timestamp]":
        found = np.busday_offset(days.to_numpy("datetime64[D]"), 0, "backward", busdaycal=self.days)
        return pd.Series(found, days.index).astype("datetime64[us]")

    def before(self, due: "pd.Series[pd.Timestamp]", days: "pd.Series[int]") -> "pd.Series[pd.Timestamp]":
        """The same time of day, so many working days earlier."""
        day = due_day(due).to_numpy("datetime64[D]")
        earlier = np.busday_offset(day, -days.to_numpy(), "forward", busdaycal=self.days)
        return due.mask(days > 0, due - (day - earlier))


def due_day(due: "pd.Series[pd.Timestamp]") -> "pd.Series[pd.Timestamp]":
    """A due time of midnight belongs to the day that it ends."""
    return due.dt.ceil("D") - DAY


def week_of(times: "pd.Series[pd.Timestamp]") -> "pd.Series[pd.Timestamp]":
    """Its Monday."""
    return times.dt.normalize() - times.dt.day_of_week * DAY


def _repeated(shifts: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
    """By the week if they span most of one, and otherwise by the day."""
    first = shifts["start"].iloc[0]
    span = shifts["end"].iloc[-1] - first
    unit = WEEK if span > 4 * DAY else DAY
    period = math.ceil(span / unit) * unit
    turn = np.repeat(np.arange(max(math.ceil((end - first) / period), 1)), len(shifts))
    rows = shifts.iloc[np.arange(len(turn)) % len(shifts)].reset_index(drop=True)
    start = rows["start"] + period * pd.Series(turn)
    names = rows["shift"].mask(turn > 0, start.dt.strftime("%Y-%m-%d %H:%M (repeated)"))
    return rows.assign(shift=names, start=start, end=start + (rows["end"] - rows["start"]))
