"""Working minutes against the clock. Times are in minutes from the start of the first shift."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.plant import Plant

MINUTE = pd.Timedelta(minutes=1)
DAY_MIN = 24 * 60
EPS_MIN = 1e-6
REPEATED_MIN = 400 * DAY_MIN  # after the shifts and their repeats, every minute counts
AGES_MIN = 100 * 365 * DAY_MIN


class Span(NamedTuple):
    start: float
    end: float
    minutes: float  # of work, spread evenly over it
    shift: str | None = None  # None if it is not one of the plant's own


class Clock:
    """Turns a time into the minutes worked by then, and back."""

    def __init__(self, spans: list[Span]) -> None:
        last = max((span.end for span in spans), default=0.0)
        working = [span for span in spans if span.minutes > EPS_MIN]
        self.spans = [Span(-AGES_MIN, 0, AGES_MIN), *working, Span(last, last + AGES_MIN, AGES_MIN)]
        self._starts = [span.start for span in self.spans]
        self._worked = list(accumulate((span.minutes for span in self.spans), initial=-AGES_MIN))

    def worked_by(self, time: float) -> float:
        number = max(bisect_right(self._starts, time) - 1, 0)
        span = self.spans[number]
        return self._worked[number] + span.minutes * min((time - span.start) / (span.end - span.start), 1)

    def start_of(self, worked: float) -> float:
        """When work goes on from that minute: after any break."""
        return self._time(bisect_right(self._worked, worked + EPS_MIN) - 1, worked)

    def end_of(self, worked: float) -> float:
        """When that minute is reached: before any break."""
        return self._time(bisect_left(self._worked, worked - EPS_MIN) - 1, worked)

    def by_shift(self, first: float, last: float) -> Iterator[Span]:
        """A stretch of working minutes, cut at each break."""
        for number in range(bisect_right(self._worked, first + EPS_MIN) - 1, len(self.spans)):
            begin, end = max(first, self._worked[number]), min(last, self._worked[number + 1])
            yield Span(self._time(number, begin), self._time(number, end), end - begin, self.spans[number].shift)
            if end >= last - EPS_MIN:
                return

    def _time(self, number: int, worked: float) -> float:
        number = min(max(number, 0), len(self.spans) - 1)
        span = self.spans[number]
        return span.start + (span.end - span.start) * min(max((worked - self._worked[number]) / span.minutes, 0), 1)


def shift_spans(shifts: pd.DataFrame) -> list[Span]:
    """Work may run past the last shift, so they are taken to repeat: by the week, if they span most of one."""
    starts, ends = (minutes_after(shifts["start"].iloc[0], shifts[edge]) for edge in ("start", "end"))
    known = list(map(Span, starts, ends, shifts["minutes"].tolist(), shifts["shift"].tolist()))
    unit = 7 * DAY_MIN if ends[-1] > 4 * DAY_MIN else DAY_MIN
    period = math.ceil(ends[-1] / unit) * unit
    offsets = range(period, period + REPEATED_MIN, period)
    return known + [
        Span(start + offset, end + offset, minutes) for offset in offsets for start, end, minutes, _ in known
    ]


def station_clocks(plant: Plant) -> dict[str | None, Clock]:
    """A station works the plant's shifts, but for its availability and downtime. None stands for no station."""
    usual, zero = shift_spans(plant.calendar), plant.shifts["start"].iloc[0]
    clocks: dict[str | None, Clock] = dict.fromkeys([None, *plant.station_names], Clock(usual))
    exceptions = plant.availability.dropna(subset="minutes")
    for station in {*exceptions["resource"], *plant.downtime["resource"]} & {*plant.station_names}:
        stated = exceptions[exceptions["resource"] == station].set_index("shift")["minutes"].to_dict()
        spans = [span._replace(minutes=stated[span.shift]) if span.shift in stated else span for span in usual]
        stops = plant.downtime[plant.downtime["resource"] == station]
        for start, end in zip(minutes_after(zero, stops["start"]), minutes_after(zero, stops["end"]), strict=True):
            if end > 0:
                spans = [part for span in spans for part in _around(span, start, end)]
        clocks[station] = Clock(spans)
    return clocks


def _around(span: Span, stop_start: float, stop_end: float) -> Iterator[Span]:
    if stop_end <= span.start or stop_start >= span.end:
        yield span
        return
    for start, end in ((span.start, stop_start), (stop_end, span.end)):
        if start < end:
            yield Span(start, end, span.minutes * (end - start) / (span.end - span.start), span.shift)


def minutes_after(zero: pd.Timestamp, times: pd.Series) -> list[float]:
    return list(((times - zero) / MINUTE).tolist())


def clock_times(zero: pd.Timestamp, minutes: "pd.Series[float]") -> pd.Series:
    """To the nearest second."""
    seconds = np.round(60 * minutes.to_numpy(float).clip(-AGES_MIN, AGES_MIN))
    return pd.Series((zero + pd.to_timedelta(seconds, "s")).as_unit("us"), minutes.index)
