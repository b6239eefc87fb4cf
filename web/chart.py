"""A draft as the report's Gantt, on one page. A lane is drawn again only when something on it has changed."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from meltplan.models.board.evaluated import EvaluatedDraft, modes_like, names
from meltplan.models.board.lots import Lot
from meltplan.models.board.station_draft import StationLot
from meltplan.models.calendar import Calendar
from meltplan.models.outcome.runs import load_table
from meltplan.models.plant import Plant
from meltplan.models.rows import grouped
from meltplan.reports import gantt
from meltplan.reports.page import templates
from meltplan.web.station_bars import StationBar, station_bars

MARKS = ("setup", "behind", "make_up", "pinned", "stop")
DRAWN = ["shift", "lot", "start", "casting_start", "end", "shots", "colour", "behind", "make_up", "pinned"]


class LotBar(BaseModel):
    lot: str
    products: list[str]
    die: str = Field(description="At a station: the family that it is set up for")
    shots: int = Field(description="At a station: pieces")
    step: str | None = Field(default=None, description="Its name, at a station")
    left: float = Field(description="In shifts from the start of the first")
    right: float
    locked: bool
    machines: list[str] = Field(description="Those that can take its die, or do its step")


class Lane(BaseModel):
    machine: str
    is_station: bool = False
    html: str
    lots: list[LotBar]


class Chart:
    def __init__(self, released: EvaluatedDraft) -> None:
        shifts, machines = released.plant.shifts, [*released.problem.machine_names, *stations_in_order(released.plant)]
        self.frame = str(_parts().chart(gantt.page(shifts, {machine: [] for machine in machines})))
        self.legend = str(_parts().legend(MARKS, pinned="Locked", with_stations=bool(released.plant.station_names)))
        self._drawn: dict[str, tuple[object, Lane]] = {}

    def lanes(self, draft: EvaluatedDraft) -> list[Lane]:
        return [*self._presses(draft), *(self._stations(draft) if draft.at_stations else ())]

    def _presses(self, draft: EvaluatedDraft) -> list[Lane]:
        machines = draft.problem.machine_names
        runs = gantt.marked_runs(draft.schedule, draft.orders, draft.state.memory.recovery)
        digests = pd.util.hash_pandas_object(runs[DRAWN], index=False).groupby(runs["machine"]).sum().to_dict()
        keys = {name: (digests.get(name), [stop for stop in draft.stops if stop.resource == name]) for name in machines}
        if changed := [name for name in machines if name not in self._drawn or self._drawn[name][0] != keys[name]]:
            shifts, load = draft.plant.shifts, load_table(draft.plan)
            stops = gantt.stop_times(load[load["machine"].isin(changed)], shifts, draft.plant.downtime)
            for name, bars in gantt.lanes(shifts, changed, runs[runs["machine"].isin(changed)], stops).items():
                lots = [_lot_bar(draft, draft.lots[lot], *span) for lot, span in _spans(bars).items()]
                lane = Lane(machine=name, html=str(_parts().lane(bars, len(shifts))), lots=lots)
                self._drawn[name] = keys[name], lane
        return [self._drawn[name][1] for name in machines]

    def _stations(self, draft: EvaluatedDraft) -> list[Lane]:
        plant, names, lots = (
            draft.plant,
            stations_in_order(draft.plant),
            grouped(draft.station_lots.values(), attrgetter("station")),
        )
        bars = station_bars(draft)
        keys = {name: (bars[name], [stop for stop in draft.stops if stop.resource == name]) for name in names}
        if changed := [name for name in names if name not in self._drawn or self._drawn[name][0] != keys[name]]:
            for name in changed:
                html = str(_parts().lane([*_station_stops(plant)[name], *bars[name]], len(plant.shifts)))
                spans = _spans(bars[name])
                own = [
                    _station_lot_bar(draft, lot, *spans[lot.name])
                    for lot in lots[draft.steps.stations.names.index(name)]
                ]
                self._drawn[name] = keys[name], Lane(machine=name, is_station=True, html=html, lots=own)
        return [self._drawn[name][1] for name in names]


def stations_in_order(plant: Plant) -> list[str]:
    """By name, with CNC2 before CNC10."""
    return sorted(
        plant.station_names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(9), name.casefold())
    )


@lru_cache(maxsize=2)
def _station_stops(plant: Plant) -> dict[str, list[gantt.Bar]]:
    names = stations_in_order(plant)
    station, shift = np.nonzero(Calendar.of(plant).stated(pd.Index(names), "minutes", plant.shifts["minutes"]) == 0)
    closed = {"machine": np.array(names)[station], "shift": plant.shifts["shift"].to_numpy()[shift]}
    stops = gantt.stop_times(pd.DataFrame(closed).assign(minutes=0, overtime_min=0), plant.shifts, plant.downtime)
    return gantt.lanes(plant.shifts, names, plant.plan[:0], stops)


def _spans(bars: Iterable[gantt.Bar | StationBar]) -> dict[str, tuple[float, float]]:
    """Of each lot."""
    spans: dict[str, tuple[float, float]] = {}
    for bar in bars:
        if bar.lot:
            spans[bar.lot] = spans.get(bar.lot, (bar.left,))[0], bar.right
    return spans


def _lot_bar(draft: EvaluatedDraft, lot: Lot, left: float, right: float) -> LotBar:
    problem = draft.problem
    return LotBar(
        lot=lot.name,
        products=[problem.product_names[product] for product in problem.yields[lot.mode]],
        die=problem.die_names[problem.modes["die"][lot.mode]],
        shots=lot.shots,
        left=round(left, 4),
        right=round(right, 4),
        locked=draft.is_locked(lot),
        machines=[names(problem, mode)[1] for mode in modes_like(problem, lot.mode).values()],
    )


def _station_lot_bar(draft: EvaluatedDraft, lot: StationLot, left: float, right: float) -> LotBar:
    stations = draft.steps.stations
    step = stations.line.operations[lot.operation].step
    assert step
    return LotBar(
        lot=lot.name,
        products=[step.product],
        die=next(option["family"] for option in step.options if option["station"] == stations.names[lot.station]),
        shots=lot.pieces,
        step=step.name,
        left=left,
        right=right,
        locked=draft.is_locked(lot),
        machines=stations.stations_for(lot.operation),
    )


@cache
def _parts() -> Any:
    return templates().get_template("parts.html").module
