"""A draft against today's data: its runs as the rules allow them, its lots, and what becomes of each order."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd

from meltplan.models.board import station_draft
from meltplan.models.board.draft import Draft, Refused, Rush, Stop, WorkByStep, with_stops
from meltplan.models.board.lots import Cell, Lot, lots_of
from meltplan.models.board.station_draft import StationDraft, StationLot, pins_by_cell, pins_by_name
from meltplan.models.board.stations import StationCell, Timed
from meltplan.models.calendar import Calendar
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import with_demand
from meltplan.models.casting.capacity import machine_minutes
from meltplan.models.casting.demand import Demand
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.problem import NONE, Ints, Mask, Problem, number_of
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.lots import lot_ids
from meltplan.models.outcome.runs import output_rows, run_table
from meltplan.models.outcome.tables import orders_with_slack
from meltplan.models.planning.draws import casting_problem, drawn_castings, required_castings
from meltplan.models.planning.plan import Plan
from meltplan.models.planning.stages import with_castings_at_once
from meltplan.models.plant import Plant
from meltplan.models.tables import PINS

Pins = Mapping[Cell, int]  # exactly so many shots
Found = TypeVar("Found")
Key = TypeVar("Key", Cell, StationCell)


@dataclass(frozen=True, eq=False)
class EvaluatedDraft:
    state: PlanningState
    plant: Plant  # with the draft's stops. Neither it nor the plan's problem has any pins
    plan: EvaluatedPlan
    locks: Pins  # the planner's. One of 0 shots keeps a product out of a shift
    fixed: Pins  # from the plant's own pins table
    stops: tuple[Stop, ...] = ()
    at_stations: StationDraft | None = None  # in a plant that has steps
    # Shared by the drafts that are made from one another: what was worked out last, and for which.
    _last: dict[str, tuple["EvaluatedDraft", Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, state: PlanningState, own_pins: pd.DataFrame, draft: Draft, base: Self | None = None) -> Self:
        """Runs are cut to what is still possible. Pins that they then miss are left out.

        The stations' work is that of `base`, but for the draft's edits. With none, this is the released plan.
        """
        plant = with_stops(replace(state.plant, pins=state.plant.pins[:0]), draft.stops)
        plan = evaluate_schedule(casting_problem(plant), draft.schedule, state.frozen)
        # The evaluator lets a ranked run off its minimum lot. One rank for all leaves their order free.
        let_off = plan.problem.with_fields("cells", rank=plan.problem.cells["rank"].clip(max=1))
        locks, fixed = (met(plan, by_cell(plan.problem, pins)) for pins in (draft.pins, own_pins))
        found = cls(state, plant, replace(plan, problem=let_off), locks, fixed, draft.stops)
        if not plant.has_steps:
            return found
        steps = (base.steps if base else StationDraft.of(state, plan)).with_work_of(draft)
        at_stations, own = (pins_by_cell(steps.stations, pins) for pins in (draft.pins, own_pins))
        steps = replace(steps.with_stops(plant, draft.stops), locks=at_stations, fixed=own)
        return replace(found, at_stations=steps).keeping_station_pins()

    @property
    def problem(self) -> Problem:
        return self.plan.problem

    @property
    def steps(self) -> StationDraft:
        assert self.at_stations
        return self.at_stations

    @property
    def work(self) -> WorkByStep:
        """All the stations' work, and not the edits alone."""
        return self.at_stations.work if self.at_stations else {}

    @cached_property
    def timed(self) -> Timed:
        """The stations' work, on the draft's castings."""
        return self._as_last("timed", lambda: self.steps.stations.timed(self.steps.line, self.plan, self.steps.work))

    @cached_property
    def whole(self) -> Plan:
        return Plan(self.plan, self.timed.plan if self.at_stations else None)

    @cached_property
    def station_rows(self) -> pd.DataFrame:
        return self._as_last("rows", lambda: station_draft.station_rows(self.timed.plan, self.state))

    @cached_property
    def station_lots(self) -> dict[str, StationLot]:
        if not self.at_stations:
            return {}
        return self._as_last("lots", lambda: station_draft.station_lots(self.station_rows, self.timed.plan))

    def keeping_station_pins(self) -> Self:
        """Without those that it misses."""
        return replace(self, at_stations=self.steps.keeping(self.timed.plan)) if self.at_stations else self

    @property
    def _basis(self) -> tuple[object, ...]:
        return (self.plan, self.steps.work, self.steps.line) if self.at_stations else (self.plan, self.plant)

    def _as_last(self, name: str, work_out: Callable[[], Found]) -> Found:
        """Drafts that differ only in their locks come to the same."""
        if name in self._last:
            last, found = self._last[name]
            if all(mine is theirs for mine, theirs in zip(self._basis, last._basis, strict=True)):
                return cast(Found, found)
        self._last[name] = self, (new := work_out())
        return new

    @cached_property
    def demand(self) -> Demand:
        """What the orders and the stations ask of the foundry."""
        steps = self.whole.steps
        return drawn_castings(with_castings_at_once(steps)) if steps else required_castings(self.plant)

    @cached_property
    def against_demand(self) -> EvaluatedPlan:
        return (
            evaluate(with_demand(self.problem, self.plant, self.demand), self.plan.runs)
            if self.whole.steps
            else self.plan
        )

    @property
    def pinned_plant(self) -> Plant:
        return replace(
            self.plant,
            pins=self._named({**self.fixed, **self.locks}, self.at_stations.pins if self.at_stations else {}),
        )

    def _named(self, pins: Pins, at_stations: station_draft.StationPins) -> pd.DataFrame:
        rows = by_name(self.problem, pins)
        return (
            pd.concat([rows, pins_by_name(self.steps.stations, at_stations)], ignore_index=True)
            if at_stations
            else rows
        )

    @property
    def plant_to_search(self) -> Plant:
        """`pinned_plant`, in which a die that is set up and waits for melt or people goes on waiting.

        The search starts a lot as soon as its die is on. That would take from other machines, and spoil the draft.
        """
        idle_min, waits = self.plan.idle_min, dict[Cell, int]()
        for lot in self.lots.values():
            if (first := int(np.argmax(lot.runs["shots"] > 0))) and not lot.runs["setup_min"][first]:
                shifts, cycle_min = range(*lot.runs["shift"][first - 1 : first + 1]), self.problem.modes["cycle_min"]
                waits |= {
                    (lot.mode, shift): 0 for shift in shifts if idle_min[lot.machine, shift] >= cycle_min[lot.mode]
                }
        return replace(self, locks={**met(self.plan, waits), **self.locks}).pinned_plant

    def with_stops(self, stops: tuple[Stop, ...]) -> Self:
        """With other stops, and with runs that have yet to be fitted to them."""
        plant = with_stops(replace(self.plant, downtime=self.state.plant.downtime), stops)
        minutes, overtime_min = (np.array(table, np.float64, order="C") for table in machine_minutes(plant))
        problem = replace(self.problem, minutes=minutes, overtime_min=overtime_min, calendar=Calendar.of(plant))
        stations = self.at_stations and self.at_stations.with_stops(plant, stops)
        return replace(self, plant=plant, plan=replace(self.plan, problem=problem), stops=stops, at_stations=stations)

    def as_draft(self, label: str, based_on: str | None) -> Draft:
        locks, work = (self.at_stations.locks, self.at_stations.edited) if self.at_stations else ({}, {})
        (shift, start), pins = self.plant.shifts[["shift", "start"]].iloc[0], self._named(self.locks, locks)
        return Draft(label, based_on, shift, self.plan.schedule, pins, self.stops, work=work, first_start=start)

    @cached_property
    def _times(self) -> pd.DataFrame:
        """`run_table`. Only the machines that differ from the draft timed last are timed anew."""
        plan = self.plan
        if "times" in self._last:
            last, table = self._last["times"]
            same = self.same_machines(last)
            kept = same[plan.modes["machine"]]
            table = table[same[last.plan.modes["machine"]]].set_axis(np.flatnonzero(kept))
            if not kept.all():
                others = run_table(self.plant, replace(plan, runs=plan.runs[~kept], lots=plan.lots[~kept]))
                table = pd.concat([table, others.set_axis(np.flatnonzero(~kept))]).sort_index()
        else:
            table = run_table(self.plant, plan)
        table = cast(pd.DataFrame, table)
        self._last["times"] = self, table
        return table

    def same_machines(self, other: "EvaluatedDraft") -> Mask:
        """[machine]: whether its runs and stops are those of the other draft."""
        fields = ["mode", "shift", "setup_min", "warmup_shots", "shots", "die_change", "serviced", "flows", "wait_min"]
        mine, theirs = self.plan, other.plan
        stopped = [stop.resource for stop in {*self.stops} ^ {*other.stops}]
        same = [
            np.array_equal(
                mine.runs[fields][mine.modes["machine"] == machine],
                theirs.runs[fields][theirs.modes["machine"] == machine],
            )
            for machine in range(len(self.problem.machines))
        ]
        return np.asarray(same & ~self.problem.machine_names.isin(stopped))

    @cached_property
    def _lots(self) -> tuple[dict[str, Lot], list[str]]:
        old = self.state.memory
        ids = lot_ids(self.plant, self._times, self.plan.lots, old.runs, old.lot_ids)
        return lots_of(self.plan, ids.tolist())

    @property
    def lots(self) -> dict[str, Lot]:
        return self._lots[0]

    def lot(self, name: str) -> Lot:
        if name not in self.lots:
            raise Refused(f"The plan has no lot {name}.")
        return self.lots[name]

    def lots_on(self, machine: int) -> list[Lot]:
        return [lot for lot in self.lots.values() if lot.machine == machine]

    def is_locked(self, lot: Lot | StationLot) -> bool:
        if isinstance(lot, StationLot):
            return any(cell in self.steps.locks or cell in self.steps.fixed for cell in lot.cells)
        return any(cell in self.locks or cell in self.fixed for cell in lot.cells)

    @property
    def pinned_shots(self) -> Ints:
        """[mode, shift]"""
        shots = np.zeros_like(self.plan.shots)
        for cell, pinned in {**self.fixed, **self.locks}.items():
            shots[cell] = pinned
        return shots

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """As schedule.parquet, but `lot` names the board's lots."""
        runs = self.plan.runs
        pinned = (self.pinned_shots[runs["mode"], runs["shift"]] > 0) & (runs["shots"] > 0)
        return self._times.assign(lot=pd.array(self._lots[1], "str"), pinned=pinned)

    @cached_property
    def output(self) -> pd.DataFrame:
        return output_rows(self.plan, self.schedule)

    @cached_property
    def orders(self) -> pd.DataFrame:
        """As orders.parquet. Lines past the horizon are "outside", as judging them takes the look-ahead's LP."""
        plant = self.steps.line.plant if self.at_stations else self.plant  # which has the same orders, worked out once
        variation = dict(zip(self.state.output_rates["die"], self.state.output_rates["variation"], strict=True))
        return self._as_last("orders", lambda: orders_with_slack(plant, self.whole, self.output, variation))


@dataclass(frozen=True, eq=False)
class Edited:
    draft: EvaluatedDraft
    label: str
    notes: tuple[str, ...] = ()
    cell: Cell | None = None  # the first of the edited lot, as it is now
    rush: Rush | None = None  # that it was made for
    station_cell: StationCell | None = None  # as `cell`

    @property
    def lot(self) -> str | None:
        """The edited lot, under the name that it has now."""
        if self.station_cell:
            return next((lot.name for lot in self.draft.station_lots.values() if self.station_cell in lot.cells), None)
        return next((lot.name for lot in self.draft.lots.values() if self.cell and lot.has(self.cell)), None)


def named(known: pd.Index, name: str, noun: str) -> int:
    if (number := number_of(known, name)) == NONE:
        raise Refused(f"The plant has no {noun} {name!r}.")
    return number


def by_cell(problem: Problem, pins: pd.DataFrame) -> dict[Cell, int]:
    shifts = problem.shift_names.get_indexer(pd.Index(pins["shift"])).tolist()
    modes = [problem.mode_named(*key) for key in zip(pins["product"], pins["machine"], pins["die"], strict=True)]
    cells = zip(modes, shifts, strict=True)
    return {cell: shots for cell, shots in zip(cells, pins["shots"].tolist(), strict=True) if NONE not in cell}


def by_name(problem: Problem, pins: Pins) -> pd.DataFrame:
    modes, shifts = np.array(list(pins), np.int64).reshape(-1, 2).T
    rows = {
        "shift": problem.shift_names[shifts],
        "machine": problem.machine_names[problem.modes["machine"][modes]],
        "product": problem.product_names[problem.first_products[modes]],
        "shots": list(pins.values()),
        "die": problem.die_names[problem.modes["die"][modes]],
    }
    return PINS.complete(rows)


def met(plan: EvaluatedPlan, pins: Pins) -> dict[Cell, int]:
    """The pins that the plan keeps. Where one die of a product is pinned, the others may cast nothing."""
    return {
        (mode, shift): shots
        for (mode, shift), shots in pins.items()
        if plan.shots[mode, shift] == shots == plan.shots[_rivals(plan.problem, mode), shift].sum()
    }


def without(pins: Mapping[Key, int], cells: Iterable[Key]) -> dict[Key, int]:
    gone = set(cells)
    return {cell: pinned for cell, pinned in pins.items() if cell not in gone}


def pins_for(plan: EvaluatedPlan, cells: Iterable[Cell]) -> dict[Cell, int]:
    """Pins at the plan's shots. None can hold a shift in which a machine casts one product from two dies."""
    return met(plan, {cell: int(plan.shots[cell]) for cell in cells})


def _rivals(problem: Problem, mode: int) -> list[int]:
    """The modes that cast this one's product on its machine, itself included."""
    modes = problem.modes_for(problem.outputs["product"][problem.modes["first_output"][mode]])
    return list(modes[problem.modes["machine"][modes] == problem.modes["machine"][mode]].tolist())


def names(problem: Problem, mode: int) -> tuple[str, str]:
    """A mode's product and machine."""
    product = problem.outputs["product"][problem.modes["first_output"][mode]]
    return problem.product_names[product], problem.machine_names[problem.modes["machine"][mode]]


def modes_like(problem: Problem, mode: int) -> dict[int, int]:
    """By machine: the mode that casts the same products from the same die."""
    product = problem.outputs["product"][problem.modes["first_output"][mode]]
    return {
        int(problem.modes["machine"][other]): other
        for other in problem.modes_for(product).tolist()
        if problem.modes["die"][other] == problem.modes["die"][mode]
        and problem.yields[other].keys() == problem.yields[mode].keys()
    }
