"""When each run starts and ends by the clock.

Nobody says when the breaks are, so a machine's working minutes are spread evenly over the part of the shift in which
it is up. Overtime follows the shift's end; where the next shift or a stop leaves no room, it comes out of the breaks.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats
from meltplan.models.plant import Plant

MINUTE = pd.Timedelta(minutes=1)
Span = tuple[float, float]  # minutes after the first shift starts


def with_times(plant: Plant, runs: pd.DataFrame, load: pd.DataFrame) -> pd.DataFrame:
    """Adds `start`, `casting_start` (the set-up is over) and `end`. A run pauses for a stop in its middle."""
    zero = plant.shifts["start"].iloc[0]
    shifts = _spans(plant.shifts, zero)
    next_starts = [start for start, _ in shifts[1:]] + [np.inf]
    stops = {name: sorted(_spans(rows, zero)) for name, rows in plant.downtime.groupby("resource")}
    minutes = load["minutes"].to_numpy().reshape(len(plant.machines), len(shifts))
    setup_min, casting_min = runs["setup_min"].to_numpy(), runs["casting_min"].fillna(0).to_numpy()
    shift_numbers, machine_numbers = runs["shift_number"].to_numpy(), runs["machine_number"].to_numpy()
    machine_stops = [stops.get(machine, []) for machine in plant.machines["machine"]]

    times = np.zeros((3, len(runs)))
    for rows in runs.groupby(["shift_number", "machine_number"]).indices.values():
        shift, machine = shift_numbers[rows[0]], machine_numbers[rows[0]]
        worked = np.append(0, (setup_min[rows] + casting_min[rows]).cumsum())
        spans, pace = _working_spans(
            shifts[shift], next_starts[shift], machine_stops[machine], minutes[machine, shift], worked[-1]
        )
        start = _clock(spans, worked[:-1] * pace, "right")
        end = np.maximum(_clock(spans, worked[1:] * pace, "left"), start)
        times[:, rows] = start, _clock(spans, (worked[:-1] + setup_min[rows]) * pace, "right").clip(max=end), end
    start, casting_start, end = zero.to_datetime64() + (times * 60).round().astype("timedelta64[s]")
    return runs.assign(start=start, casting_start=casting_start, end=end)


def _spans(table: pd.DataFrame, zero: pd.Timestamp) -> list[Span]:
    return list(zip((table["start"] - zero) / MINUTE, (table["end"] - zero) / MINUTE, strict=True))


def _working_spans(
    shift: Span, next_start: float, stops: list[Span], minutes: float, busy_min: float
) -> tuple[Floats, float]:
    """The spans in which the machine works, and the clock minutes that pass for each working minute."""
    start, end = shift
    if minutes > 0:
        end = min(end + max(busy_min - minutes, 0), max(next_start, end))
    else:  # a shift of overtime alone
        end = min(max(end, start + busy_min), max(next_start, end))
    spans = np.array(list(_between_stops((start, end), stops)) or [(start, end)])
    pace = np.diff(spans).sum() / max(minutes, busy_min, 1e-9)
    return spans, pace if minutes > 0 else min(pace, 1)


def _between_stops(span: Span, stops: list[Span]) -> Iterator[Span]:
    start, end = span
    for stop_start, stop_end in [*stops, (end, end)]:
        if start < min(stop_start, end):
            yield start, min(stop_start, end)
        start = max(start, stop_end)


def _clock(spans: Floats, elapsed: Floats, side: Literal["left", "right"]) -> Floats:
    """The time when so many minutes of the spans have passed: at a stop, its start ("left") or its end ("right")."""
    passed = np.diff(spans).cumsum()
    span = np.searchsorted(passed[:-1].round(6), elapsed.round(6), side)
    return np.asarray(spans[span, 1] - (passed[span] - elapsed))
