"""Make up pieces in the room that a schedule leaves, by MILP, with no quantity lowered."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pulp

from meltplan.models.casting.problem import NONE, Floats, Problem
from meltplan.models.casting.runs import Run, shots_cast, to_runs, to_schedule
from meltplan.models.casting.shop import fit
from meltplan.models.casting.solver import run_solver
from meltplan.models.casting.verify import verify
from meltplan.models.recovery.room import Use, molten_kg, used
from meltplan.models.recovery.sequence import Slot, Term, sequence_machine
from meltplan.models.recovery.tonight import DUST, Tonight

Means = Literal["residue", "melt", "overtime"]  # each includes the one before
TIME_SHARE = 0.05  # of time_limit, for each MILP
LEAST_SECONDS = 2.0
NODES = 100
HASTE = 1e-3  # of a piece's worth: no shot is cast in vain, and early room goes first, as later scrap can't use it


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    runs: list[Run]
    wanted: Floats  # [product, shift]: pieces to add by its end
    spare: Use
    unpaid_min: Floats  # [machine, shift]: spare minutes that are not overtime
    frozen: int

    def lateness(self, runs: list[Run]) -> float:
        """The late cost of the wanted pieces that `runs` still lack."""
        problem = self.problem
        extra = (shots_cast(problem, runs) - shots_cast(problem, self.runs)) * problem.routes["good_per_shot"][:, None]
        made = np.zeros_like(self.wanted)
        np.add.at(made, problem.routes["product"], extra)
        missing = np.maximum(self.wanted - made.cumsum(axis=1) - DUST, 0)
        return float(problem.products["late_cost"] @ missing @ problem.late_days)


def top_up(
    tonight: Tonight, schedule: pd.DataFrame, wanted: Floats, means: Means, rearrange: bool = True
) -> pd.DataFrame:
    """The schedule with as many of the `wanted` pieces [product, shift] as are worth their place.

    Longer runs are tried first. If they fall short, `rearrange` lets runs be added, and reordered to free set-ups.
    """
    if wanted.max(initial=0) <= DUST:
        return schedule
    task = _task(tonight, schedule, wanted, means)
    best, lateness = schedule, task.lateness(task.runs)
    for rearranging in (False, True) if rearrange else (False,):
        runs = _Model(task, rearranging).solve() if lateness else None
        # The model leaves out rare things, such as which of two copies of a die moves, so its answer is checked.
        if runs is not None and task.lateness(runs) < lateness and _lowers_nothing(task, runs):
            candidate = to_schedule(task.problem, runs)
            if not verify(tonight.plant, candidate, tonight.frozen).broken:
                best, lateness = candidate, task.lateness(runs)
    return best


def _task(tonight: Tonight, schedule: pd.DataFrame, wanted: Floats, means: Means) -> Task:
    problem = replace(tonight.problem, settings=tonight.wary(tonight.plant).settings)
    runs = fit(problem, to_runs(problem, schedule))
    use = used(problem, runs)
    minutes = np.maximum(problem.minutes, use.minutes)
    limits = replace(
        problem,
        minutes=problem.minutes + problem.overtime_min if means == "overtime" else minutes,
        overtime_min=np.zeros_like(minutes),
        melt_kg=molten_kg(tonight.plant, problem, schedule) if means == "residue" else problem.melt_kg,
    )
    spare = Use(
        np.maximum(limits.minutes - use.minutes, 0),
        np.maximum(limits.melt_kg - use.melt_kg, 0),
        np.maximum(limits.crew_min - use.crew_min, 0),
    )
    return Task(limits, runs, wanted, spare, minutes - use.minutes, tonight.frozen)


def _lowers_nothing(task: Task, runs: list[Run]) -> bool:
    return bool((shots_cast(task.problem, runs) >= shots_cast(task.problem, task.runs)).all())


class _Model:
    """Minutes, metal and set-ups are counted as changes from the released schedule."""

    def __init__(self, task: Task, rearrange: bool) -> None:
        self.task, self.problem = task, task.problem
        self.model = pulp.LpProblem("top_up")
        self.routes = pd.DataFrame(self.problem.routes).to_dict("records")
        self.released: list[list[list[Run]]] = [[[] for _ in self.problem.days] for _ in self.problem.mounted]
        for run in task.runs:
            self.released[self.routes[run.route]["machine"]][run.shift].append(run)
        self.costs: list[Term] = []
        self.minutes: dict[tuple[int, int], Term] = defaultdict(pulp.LpAffineExpression)
        self.melt_kg: dict[tuple[int, int], Term] = defaultdict(pulp.LpAffineExpression)
        self.crew_min: dict[int, Term] = defaultdict(pulp.LpAffineExpression)
        self.slots: dict[tuple[int, int], Slot] = {}
        self.extra: dict[tuple[int, int], Term] = {}  # shots, by route and shift
        for machine, offers in self._offers(rearrange).items():
            if rearrange:
                self._rearrange(machine, offers)
            for shift, routes in enumerate(offers):
                for route in routes:
                    self._extra_shots(route, shift)

    def solve(self) -> list[Run] | None:
        if not self.extra:
            return None
        self._late_pieces()
        self._within_the_room()
        self._within_the_dies()
        self.model.setObjective(pulp.lpSum(self.costs))
        settings = self.problem.settings
        seconds = None if settings.iterations else max(TIME_SHARE * settings.time_limit, LEAST_SECONDS)
        if not run_solver(self.model, settings, seconds, nodes=NODES).found:
            return None
        slots = np.ndindex(self.problem.minutes.shape)
        return fit(self.problem, [run for machine, shift in slots for run in self._solved(machine, shift)])

    def _offers(self, rearrange: bool) -> dict[int, list[list[int]]]:
        """By machine and shift, the routes for which one more shot might fit."""
        offers: dict[int, list[list[int]]] = defaultdict(lambda: [[] for _ in self.problem.days])
        wanted = self.task.wanted
        for number in np.flatnonzero(wanted[self.problem.routes["product"]].max(axis=1) > DUST).tolist():
            route = self.routes[number]
            last_useful = np.flatnonzero(wanted[route["product"]] > DUST)[-1]
            for shift in range(last_useful + 1):
                if self._might_fit(number, shift, rearrange):
                    offers[route["machine"]][shift].append(number)
        return offers

    def _might_fit(self, number: int, shift: int, rearrange: bool) -> bool:
        route, spare = self.routes[number], self.task.spare
        runs = self.released[route["machine"]][shift]
        if self.problem.pinned[number, shift] != NONE or spare.melt_kg[route["alloy"], shift] < route["shot_kg"] - 1e-6:
            return False
        minutes = spare.minutes[route["machine"], shift] + 1e-6
        if rearrange:
            minutes += max((run.setup_min for run in runs), default=0)
        if any(run.route == number for run in runs):
            return any(run.route == number and run.shots for run in runs) and minutes >= route["cycle_min"]
        before = [run.route for runs in self.released[route["machine"]][:shift] for run in runs][-1:]
        mounted = number == (before[0] if before else self.problem.mounted[route["machine"]])
        return rearrange and bool(minutes >= route["cycle_min"] + (0 if mounted else route["setup_min"]))

    def _rearrange(self, machine: int, offers: list[list[int]]) -> None:
        slots = sequence_machine(self.model, self.problem, machine, self.released[machine], offers, self.task.frozen)
        for shift, slot in enumerate(slots):
            self.slots[machine, shift] = slot
            for run in () if slot.rigid else slot.released:
                self._spend(run.route, shift, -run.setup_min, -run.warmup_shots)
            for number, setup in slot.setups.items():
                route = self.routes[number]
                self._spend(number, shift, route["setup_min"] * setup, route["warmup_shots"] * setup)
                self.costs.append(route["setup_cost"] * setup)

    def _extra_shots(self, number: int, shift: int) -> None:
        route = self.routes[number]
        slot = self.slots.get((route["machine"], shift))
        if slot is not None and number not in slot.cast:
            return
        most = max(math.ceil(self.task.wanted[route["product"]].max() / route["good_per_shot"]), route["min_shots"])
        shots = self.extra[number, shift] = self.model.add_variable(f"shots_{number}_{shift}", 0, most, pulp.LpInteger)
        if slot is None or number in slot.routes:
            changed = self.model.add_variable(f"longer_{number}_{shift}", 0, 1, pulp.LpInteger)
        else:
            changed = slot.cast[number]
            self.model += shots >= changed
            self.model += shots >= route["min_shots"] * slot.setups[number]
        self.model += shots <= most * changed
        self._spend(number, shift, 0, shots)
        worth = self.problem.products["late_cost"][route["product"]] * route["good_per_shot"]
        self.costs += [self.problem.settings.change_cost * changed, HASTE * worth * (shift + 1) * shots]

    def _spend(self, number: int, shift: int, setup_min: Term, shots: Term) -> None:
        route = self.routes[number]
        self.minutes[route["machine"], shift] += setup_min + route["cycle_min"] * shots
        self.melt_kg[route["alloy"], shift] += route["shot_kg"] * shots
        self.crew_min[shift] += setup_min

    def _late_pieces(self) -> None:
        """Shifts between which neither the want nor the supply can change share one variable."""
        made: dict[int, dict[int, Term]] = defaultdict(lambda: defaultdict(pulp.LpAffineExpression))
        for (number, shift), shots in self.extra.items():
            made[self.routes[number]["product"]][shift] += self.routes[number]["good_per_shot"] * shots
        for product, by_shift in made.items():
            wanted, so_far, late = self.task.wanted[product], pulp.LpAffineExpression(), 0
            for shift, days in enumerate(self.problem.late_days):
                if shift in by_shift or not shift or wanted[shift] != wanted[shift - 1]:
                    so_far, late = so_far + by_shift.get(shift, 0), 0
                    if wanted[shift] > DUST:
                        late = self.model.add_variable(f"late_{product}_{shift}", 0)
                        self.model += late + so_far >= wanted[shift]
                self.costs.append(self.problem.products["late_cost"][product] * days * late)

    def _within_the_room(self) -> None:
        spare = self.task.spare
        for (machine, shift), minutes in self.minutes.items():
            unpaid_min = self.task.unpaid_min[machine, shift]
            if spare.minutes[machine, shift] > unpaid_min + 1e-6:
                overtime = self.model.add_variable(f"overtime_{machine}_{shift}", 0)
                self.model += minutes - overtime <= unpaid_min
                self.costs.append(self.problem.settings.overtime_cost * overtime)
            self._at_most(minutes, spare.minutes[machine, shift])
        for where, poured_kg in self.melt_kg.items():
            self._at_most(poured_kg, spare.melt_kg[where])
        for shift, setup_min in self.crew_min.items():
            self._at_most(setup_min, spare.crew_min[shift])

    def _within_the_dies(self) -> None:
        users: dict[tuple[int, int], set[int]] = defaultdict(set)
        for run in self.task.runs:
            users[self.routes[run.route]["die"], run.shift].add(self.routes[run.route]["machine"])
        others: dict[tuple[int, int], Term] = defaultdict(pulp.LpAffineExpression)
        for (machine, shift), slot in self.slots.items():
            for number, holds in [*slot.cast.items(), *slot.idle.items()]:
                if machine not in users[die := self.routes[number]["die"], shift]:
                    others[die, shift] += holds
        for where, holders in others.items():
            self._at_most(holders, max(self.problem.dies[where] - len(users[where]), 0))

    def _at_most(self, amount: Term, limit: float) -> None:
        if len(amount) and math.isfinite(limit):
            self.model += amount <= limit + 1e-6

    def _solved(self, machine: int, shift: int) -> list[Run]:
        runs, slot = self.released[machine][shift], self.slots.get((machine, shift))
        routes = dict.fromkeys([run.route for run in runs] if slot is None else slot.cast)
        extra = {route: round(self.extra[route, shift].varValue) for route in routes if (route, shift) in self.extra}
        runs = [run._replace(shots=run.shots + extra.pop(run.route, 0)) if run.shots else run for run in runs]
        if slot is None:
            return runs
        added = [Run(shift, route, 0.0, 0, shots) for route, shots in extra.items() if shots]
        return replace(slot, released=runs).in_order(added)
