"""The stations' part of a draft: its work, its locks, and its lots as a planner handles them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from meltplan.models.board.draft import Draft, Stop, WorkByStep
from meltplan.models.board.stations import StationCell, Stations
from meltplan.models.calendar import Calendar
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import NONE, Ints, Problem
from meltplan.models.ledger.memory import Memory
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.stations import known_lots, station_lot_ids
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import Plant
from meltplan.models.recovery.repair import released_steps_left
from meltplan.models.steps.build import with_station_hours
from meltplan.models.steps.plan import StepPlan
from meltplan.models.steps.problem import Line
from meltplan.models.tables import PINS

StationPins = Mapping[StationCell, int]  # exactly so many pieces


@dataclass(frozen=True, eq=False)
class StationDraft:
    stations: Stations
    line: Line  # with the draft's stops
    released: WorkByStep
    work: WorkByStep
    locks: StationPins  # the planner's. One of 0 pieces keeps a step out of a shift
    fixed: StationPins  # from the plant's own pins table

    @classmethod
    def of(cls, state: PlanningState, casting: EvaluatedPlan, work: WorkByStep | None = None) -> Self:
        """The released plan's work, with no locks; or else `work`, if that has every step."""
        stations = Stations(state.plant, casting.problem, state.frozen)
        if work is None or not stations.operations.keys() <= work.keys():
            later: pd.DataFrame | None
            rows, later = released_steps_left(state), state.memory.later_work
            if rows is None:
                rows, later = (quick := with_steps(state.plant, casting)).step_plan, quick.later_work
            rows = pd.concat([rows, later], ignore_index=True)
            work = stations.work_of(casting, rows, pins_by_cell(stations, state.plant.pins))
        return cls(stations, stations.line, work, work, {}, {})

    def with_work_of(self, draft: Draft) -> Self:
        """But for what should have begun by now."""
        passed = -self.line.calendar.minutes_at(pd.DatetimeIndex([draft.first_start]))[0] if draft.work else 0.0
        edited = {
            step: tuple(one.later_by(-passed) for one in own if one.start >= passed) for step, own in draft.work.items()
        }
        return replace(self, work={**self.work, **edited})

    def with_stops(self, plant: Plant, stops: Iterable[Stop]) -> Self:
        """`plant` has the draft's `stops` already."""
        if {stop.resource for stop in stops}.isdisjoint(plant.station_names):
            return replace(self, line=self.stations.line)
        return replace(self, line=with_station_hours(self.stations.line, plant))

    def for_orders_of(self, plant: Plant, problem: Problem) -> Self:
        stations = Stations(plant, problem, self.stations.frozen)
        return replace(self, stations=stations, line=stations.line)

    def with_plan(self, casting: EvaluatedPlan, found: StepPlan) -> Self:
        """With the work that a search has found."""
        rows = pd.concat([found.table, found.later_work], ignore_index=True)
        return replace(self, work=self.stations.work_of(casting, rows, self.pins))

    def keeping(self, plan: StepPlan) -> Self:
        """Without the pins that the plan misses."""
        return replace(self, locks=met(plan, self.locks), fixed=met(plan, self.fixed))

    @property
    def pins(self) -> dict[StationCell, int]:
        return {**self.fixed, **self.locks}

    @property
    def edited(self) -> WorkByStep:
        return {step: own for step, own in self.work.items() if own != self.released.get(step)}


@dataclass(frozen=True, eq=False)
class StationLot:
    """The work on one step that a station does in a row, cut in two wherever it stands idle for a whole shift."""

    name: str
    station: int
    operation: int
    rows: slice  # of the draft's `station_rows`
    pieces: int
    shifts: list[int]  # in which it works on pieces
    batches: Ints

    @property
    def cells(self) -> list[StationCell]:
        return [(self.operation, self.station, shift) for shift in self.shifts]


def station_rows(plan: StepPlan, state: PlanningState) -> pd.DataFrame:
    """The step plan's rows of work at stations, each with its `lot`, and the `place` of its shift.

    Parts of one lot are named as the presses' are.
    """
    plant, table = plan.line.plant, plan.table
    rows = table.assign(lot=station_lot_ids(plant, table, _known_lots(state.memory), state.memory.lot_ids))
    rows = rows[table["station"].notna() & (table["pieces"] + table["minutes"] + table["setup_min"] > 0)]
    station = plan.line.ways["station"][plan.network.slots["way"][rows["batch"]]]
    place, open_shifts = _places(plan.line, rows["shift"]), _open_shifts(plant, tuple(plan.line.station_names))
    before = np.roll(place, 1)
    was_idle = open_shifts[station, np.maximum(place - 1, before)] > open_shifts[station, before]
    is_cut = (rows["pieces"].shift() > 0) & (rows["lot"] == rows["lot"].shift()) & was_idle
    if is_cut.any():
        part = 1 + is_cut.groupby(rows["lot"]).cumsum()
        rows.loc[part > 1, "lot"] += "/" + part[part > 1].astype("str")
    return rows.assign(place=place).reset_index(drop=True)


@lru_cache(maxsize=1)
def _known_lots(memory: Memory) -> pd.DataFrame | None:
    return known_lots(memory.step_runs)


@lru_cache(maxsize=2)
def _open_shifts(plant: Plant, stations: tuple[str, ...]) -> Ints:
    """[station, shift]: those in which it has had minutes, so far."""
    return np.asarray((Calendar.of(plant).available_min(pd.Index(stations)) > 0).cumsum(axis=1))


def station_lots(rows: pd.DataFrame, plan: StepPlan) -> dict[str, StationLot]:
    """By name, each station's in their order."""
    firsts, lots = np.flatnonzero(rows["lot"] != rows["lot"].shift()), {}
    batches, places, pieces = rows["batch"].to_numpy(), rows["place"].tolist(), rows["pieces"].astype(int).tolist()
    ways = plan.line.ways[plan.network.slots["way"][batches[firsts]]][["station", "operation"]].tolist()
    edges = [*firsts.tolist(), len(rows)]
    for name, (station, operation), *ends in zip(
        rows["lot"].iloc[firsts].tolist(), ways, edges, edges[1:], strict=False
    ):
        own = slice(*ends)
        shifts = list({place: None for place, some in zip(places[own], pieces[own], strict=True) if some})
        lots[name] = StationLot(name, station, operation, own, sum(pieces[own]), shifts, batches[own])
    return lots


def met(plan: StepPlan, pins: StationPins) -> dict[StationCell, int]:
    return {cell: pieces for cell, pieces in pins.items() if plan.cells.get(cell, 0) == pieces}


def pins_by_cell(stations: Stations, pins: pd.DataFrame) -> dict[StationCell, int]:
    """Those of a pins table that are at stations."""
    pins, line, found = pins.dropna(subset="step"), stations.line, {}
    facts = pins[["product", "step", "machine", "pieces"]].to_numpy().tolist()
    for (product, step, station, pieces), shift in zip(facts, _places(line, pins["shift"]).tolist(), strict=True):
        operation = stations.operations.get((product, int(step)), NONE)
        if shift != NONE and (operation, station) in stations.ways:
            found[operation, stations.names.index(station), shift] = int(pieces)
    return found


def pins_by_name(stations: Stations, pins: StationPins) -> pd.DataFrame:
    shifts, rows = stations.line.market.shift_names, []
    for (operation, station, shift), pieces in pins.items():
        product, step = stations.steps[operation]
        place = {"shift": shifts[shift], "machine": stations.names[station]}
        rows.append(place | {"product": product, "shots": 0, "step": str(step), "pieces": pieces})
    return PINS.complete(rows)


def _places(line: Line, shifts: "pd.Series[str]") -> Ints:
    return np.asarray(line.market.shift_names.get_indexer(pd.Index(shifts)))
