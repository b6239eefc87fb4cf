"""The stations' rows of work as bars. A large plant has ten thousand rows, so they are joined as arrays."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from meltplan.models.board.evaluated import EvaluatedDraft
from meltplan.models.casting.problem import Floats
from meltplan.reports import gantt


class StationBar(NamedTuple):
    """What the report's template needs of a `gantt.Bar`."""

    kind: str
    left: float
    right: float
    product: str
    marks: tuple[str, ...]
    lot: str
    story: str = ""  # its lot's button lies over it


def station_bars(draft: EvaluatedDraft) -> dict[str, list[StationBar]]:
    """By station. Work of one lot that carries straight on is one bar. Overtime is drawn at its shift's end."""
    line, rows, place = draft.steps.line, draft.station_rows, draft.station_rows["place"].to_numpy()
    starts, ends = line.shifts["start"][place], line.shifts["end"][place]

    def across(minutes: Floats) -> Floats:
        return np.asarray(place + ((minutes - starts) / (ends - starts)).clip(0, 1)).round(4)

    start, end, setup_min = *(line.calendar.minutes_at(rows[edge]) for edge in ("start", "end")), rows["setup_min"]
    left, middle, right = across(start), across(np.minimum(start + setup_min.to_numpy(), end)), across(end)
    behind = gantt.is_behind(rows, draft.orders)
    is_new = (rows["lot"] != rows["lot"].shift()).to_numpy() | (setup_min > 0) | (behind != np.roll(behind, 1))
    first = np.flatnonzero(is_new | (left - np.roll(right, 1) > gantt.TOUCHING))
    names = rows[["station", "product", "lot", "setup_min"]].iloc[first].to_numpy().tolist()
    places = np.column_stack([left[first], middle[first], right[np.append(first, len(rows))[1:] - 1]]).tolist()
    locked = {lot.name for lot in draft.station_lots.values() if draft.is_locked(lot)}
    bars = defaultdict(list)
    for (station, product, lot, sets_up), (begins, ready, until), is_late in zip(
        names, places, behind[first], strict=True
    ):
        if sets_up:
            bars[station].append(StationBar("setup", begins, ready, product, (), lot))
        if until > ready or not sets_up:
            marks = (f"c{gantt.colour(product)}", *["behind"] * int(is_late), *["pinned"] * (lot in locked))
            bars[station].append(StationBar("run", ready, until, product, marks, lot))
    return bars
