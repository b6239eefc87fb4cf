"""The plant's one calendar: its shifts on a clock that never changes, and when each resource works in them.

Times here are minutes from the first shift's start, so a night on which the clocks go back is an hour longer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from meltplan.models.plant import Plant
from meltplan.models.tables import NAME_SEPARATOR

Floats = NDArray[np.float64]
Span = tuple[float, float]

DAY = pd.Timedelta(days=1)
MINUTE = pd.Timedelta(minutes=1)
DAY_MIN = 24 * 60.0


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


def _repeated(shifts: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
    """By the week if they span most of one, and otherwise by the day."""
    first = shifts["start"].iloc[0]
    span = shifts["end"].iloc[-1] - first
    unit = 7 * DAY if span > 4 * DAY else DAY
    period = math.ceil(span / unit) * unit
    turn = np.repeat(np.arange(max(math.ceil((end - first) / period), 1)), len(shifts))
    rows = shifts.iloc[np.arange(len(turn)) % len(shifts)].reset_index(drop=True)
    start = rows["start"] + period * pd.Series(turn)
    names = rows["shift"].mask(turn > 0, start.dt.strftime("%Y-%m-%d %H:%M (repeated)"))
    return rows.assign(shift=names, start=start, end=start + (rows["end"] - rows["start"]))
