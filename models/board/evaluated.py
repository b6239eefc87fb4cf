"""A draft against today's data: its runs as the rules allow them, its lots, and what becomes of each order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from meltplan.models.board.draft import Draft, Refused, Stop, with_stops
from meltplan.models.board.lots import Cell, Lot, lots_of
from meltplan.models.calendar import Calendar
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import with_demand
from meltplan.models.casting.capacity import machine_minutes
from meltplan.models.casting.demand import Demand
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.problem import NONE, Ints, Mask, Problem
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.lots import lot_ids
from meltplan.models.outcome.runs import output_rows, run_table
from meltplan.models.outcome.tables import orders_with_slack
from meltplan.models.planning.draws import casting_problem, drawn_castings, required_castings
from meltplan.models.planning.plan import Plan
from meltplan.models.planning.stages import with_castings_at_once, with_steps
from meltplan.models.plant import Plant
from meltplan.models.tables import PINS

Pins = Mapping[Cell, int]  # exactly so many shots


@dataclass(frozen=True, eq=False)
class EvaluatedDraft:
    state: PlanningState
    plant: Plant  # with the draft's stops. Neither it nor the plan's problem has any pins of the presses
    plan: EvaluatedPlan
    locks: Pins  # the planner's. One of 0 shots keeps a product out of a shift
    fixed: Pins  # from the plant's own pins table
    stops: tuple[Stop, ...] = ()
    # Shared by the drafts that are made from one another: the one that was timed last.
    _timed: dict[str, tuple["EvaluatedDraft", pd.DataFrame]] = field(default_factory=dict)

    @classmethod
    def of(cls, state: PlanningState, own_pins: pd.DataFrame, draft: Draft) -> Self:
        """Runs are cut to what is still possible. Pins that they then miss are left out."""
        plant = with_stops(replace(state.plant, pins=state.plant.pins.dropna(subset="step")), draft.stops)
        plan = evaluate_schedule(casting_problem(plant), draft.schedule, state.frozen)
        # The evaluator lets a ranked run off its minimum lot. One rank for all leaves their order free.
        let_off = plan.problem.with_fields("cells", rank=plan.problem.cells["rank"].clip(max=1))
        locks, fixed = (met(plan, by_cell(plan.problem, pins)) for pins in (draft.pins, own_pins))
        return cls(state, plant, replace(plan, problem=let_off), locks, fixed, draft.stops)

    @property
    def problem(self) -> Problem:
        return self.plan.problem

    @cached_property
    def whole(self) -> Plan:
        """The stations keep the order of their released work, on the draft's castings."""
        return with_steps(self.plant, self.plan, self.state.released_steps, self.state.frozen)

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
        return replace(self.plant, pins=by_name(self.problem, {**self.fixed, **self.locks}))

    @property
    def plant_to_search(self) -> Plant:
        """`pinned_plant`, in which a die that is set up and waits for melt or people goes on waiting.

        The search starts a lot as soon as its die is on. That would take from other machines, and spoil the draft.
        """
        idle_min, waits = self.problem.minutes - self.plan.by_machine(self.plan.run_min), dict[Cell, int]()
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
        return replace(self, plant=plant, plan=replace(self.plan, problem=problem), stops=stops)

    def as_draft(self, label: str, based_on: str | None) -> Draft:
        pins = by_name(self.problem, self.locks)
        return Draft(label, based_on, self.problem.shift_names[0], self.plan.schedule, pins, self.stops)

    @cached_property
    def _times(self) -> pd.DataFrame:
        """`run_table`. Only the machines that differ from the draft timed last are timed anew."""
        plan = self.plan
        if "last" in self._timed:
            last, table = self._timed["last"]
            same = self.same_machines(last)
            kept = same[plan.modes["machine"]]
            table = table[same[last.plan.modes["machine"]]].set_axis(np.flatnonzero(kept))
            if not kept.all():
                others = run_table(self.plant, replace(plan, runs=plan.runs[~kept], lots=plan.lots[~kept]))
                table = pd.concat([table, others.set_axis(np.flatnonzero(~kept))]).sort_index()
        else:
            table = run_table(self.plant, plan)
        self._timed["last"] = self, table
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

    def is_locked(self, lot: Lot) -> bool:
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
        variation = dict(zip(self.state.output_rates["die"], self.state.output_rates["variation"], strict=True))
        return orders_with_slack(self.plant, self.whole, self.output, variation)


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
