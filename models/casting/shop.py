"""The shop as the solvers see it: which die is on each machine, and how much of a run can be done."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from meltplan.models.casting.problem import NONE, Floats, Problem
from meltplan.models.casting.runs import Run

TOLERANCE = 1e-5  # minutes or kilograms; a tenth of what the verifier allows


@dataclass
class Lot:
    """A die change, and the runs from there to the next."""

    route: int
    shift: int
    runs: list[Run] = field(default_factory=list)

    @property
    def shots(self) -> int:
        return sum(run.shots for run in self.runs)


def fit(problem: Problem, runs: Iterable[Run]) -> list[Run]:
    """The runs, with set-ups worked out anew and shots trimmed to what fits."""
    shop, wanted = Shop(problem), list(runs)
    done = [run for shift, here in enumerate(by_shift(problem, wanted)) for run in shop.work(shift, here)]
    # A run that was left out may have decided which copy of a die was taken.
    return fit(problem, done) if len(done) < len(wanted) and problem.dies.max(initial=0) > 1 else done


def by_shift(problem: Problem, runs: Iterable[Run]) -> list[list[Run]]:
    """Each shift's runs, machine by machine in order of name, which settles who gives up a spare die."""
    names = list(problem.machine_names[problem.routes["machine"]])
    shifts: list[list[Run]] = [[] for _ in problem.days]
    for run in sorted(runs, key=lambda run: names[run.route]):
        shifts[run.shift].append(run)
    return shifts


class Shop:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.routes = problem.route_rows
        self.mounted: list[int] = problem.mounted.tolist()
        self.left_min: list[float] = np.where(problem.mounted == NONE, 0.0, problem.setup_left_min).tolist()
        self.lots: list[Lot] = []
        self._lot_on: dict[int, Lot] = {}
        self.cold = [
            left > 0 and self.routes[route]["warmup_shots"] > 0
            for route, left in zip(self.mounted, self.left_min, strict=True)
        ]

    @property
    def setup_left_min(self) -> Floats:
        """A die that lacks only its warm-up keeps a minute of set-up, which is how a plant marks it as cold."""
        left_min = np.array(self.left_min)
        return np.where(np.array(self.cold) & (left_min == 0), 1.0, left_min)

    def follow(self, runs: Iterable[Run], shifts: int | None = None) -> Self:
        """Take the runs of the first `shifts`, or of all, as done."""
        for shift, done in enumerate(by_shift(self.problem, runs)[:shifts]):
            users = self._users(done)
            self._begin(shift, users)
            for run in done:
                self._mount(run, users)
                self._record(run)
        return self

    def work(self, shift: int, wanted: list[Run]) -> list[Run]:
        """Do as much of a shift's runs as can be done."""
        wanted = self._within_dies(shift, wanted)
        users = self._users(wanted)
        contested = {
            die
            for die, holders in self._copies_mounted().items()
            if holders > 1 and self._lacks_copies(die, shift, users)
        }
        self._begin(shift, users)
        minutes = (self.problem.minutes[:, shift] + self.problem.overtime_min[:, shift]).tolist()
        melt_kg, crew_min = self.problem.melt_kg[:, shift].tolist(), float(self.problem.crew_min[shift])
        done: list[Run] = []
        for run in wanted:
            route = self.routes[run.route]
            machine, alloy = route["machine"], route["alloy"]
            possible = self._trimmed(run, minutes[machine], melt_kg[alloy], crew_min)
            if possible.is_empty and not (self.mounted[machine] == run.route and route["die"] in contested):
                continue
            self._mount(possible, users)
            self._record(possible)
            shots = possible.warmup_shots + possible.shots
            minutes[machine] -= possible.setup_min + shots * route["cycle_min"]
            melt_kg[alloy] -= shots * route["shot_kg"]
            crew_min -= possible.setup_min
            if done and done[-1].route == run.route:
                last = done.pop()
                warmup_shots, shots = last.warmup_shots + possible.warmup_shots, last.shots + possible.shots
                possible = Run(shift, run.route, last.setup_min + possible.setup_min, warmup_shots, shots)
            done.append(possible)
        return done

    def _trimmed(self, run: Run, minutes: float, melt_kg: float, crew_min: float) -> Run:
        route = self.routes[run.route]
        on_machine = self.mounted[route["machine"]] == run.route
        owed_min = self.left_min[route["machine"]] if on_machine else route["setup_min"]
        wants_to_cast = run.shots or run.warmup_shots
        room_min = min(minutes, crew_min, math.inf if wants_to_cast else run.setup_min)
        if owed_min > room_min + TOLERANCE:
            return Run(run.shift, run.route, room_min if room_min > TOLERANCE else 0.0, 0, 0)
        room_shots = (minutes - owed_min + TOLERANCE) / route["cycle_min"]
        if route["shot_kg"]:
            room_shots = min(room_shots, (melt_kg + TOLERANCE) / route["shot_kg"])
        warmup_shots = route["warmup_shots"] if self.cold[route["machine"]] or not on_machine else 0
        if not wants_to_cast or warmup_shots > room_shots:
            return Run(run.shift, run.route, owed_min, 0, 0)
        return Run(run.shift, run.route, owed_min, warmup_shots, min(run.shots, int(room_shots) - warmup_shots))

    def _within_dies(self, shift: int, runs: list[Run]) -> list[Run]:
        """Where too many machines want a die, those that cast with it and already hold it come first."""
        allowed: dict[int, set[int]] = defaultdict(set)
        for run in sorted(runs, key=lambda r: (not r.shots, self.mounted[self.routes[r.route]["machine"]] != r.route)):
            route = self.routes[run.route]
            if len(allowed[route["die"]]) < self.problem.dies[route["die"], shift]:
                allowed[route["die"]].add(route["machine"])
        return [run for run in runs if self.routes[run.route]["machine"] in allowed[self.routes[run.route]["die"]]]

    def _lacks_copies(self, die: int, shift: int, users: dict[int, set[int]]) -> bool:
        """Whether a copy must come off some machine. An idle one then keeps its own by an empty run."""
        return bool(len(users[die].union(self._holders(die))) > self.problem.dies[die, shift])

    def _users(self, runs: list[Run]) -> dict[int, set[int]]:
        users: dict[int, set[int]] = defaultdict(set)
        for run in runs:
            users[self.routes[run.route]["die"]].add(self.routes[run.route]["machine"])
        return users

    def _begin(self, shift: int, users: dict[int, set[int]]) -> None:
        if not self.problem.settings.carry_over:
            for machine in range(len(self.mounted)):
                self._take_off(machine)
        for die, holders in self._copies_mounted().items():
            if holders > self.problem.dies[die, shift]:
                self._leave_mounted(self.problem.dies[die, shift], die, users)

    def _mount(self, run: Run, users: dict[int, set[int]]) -> None:
        route = self.routes[run.route]
        machine = route["machine"]
        if self.mounted[machine] != run.route:
            self._take_off(machine)
            self._leave_mounted(self.problem.dies[route["die"], run.shift] - 1, route["die"], users)
            self.mounted[machine], self.left_min[machine] = run.route, route["setup_min"]
            self.cold[machine] = route["warmup_shots"] > 0
            self._lot_on[machine] = Lot(run.route, run.shift)
            self.lots.append(self._lot_on[machine])

    def _record(self, run: Run) -> None:
        machine = self.routes[run.route]["machine"]
        left_min = self.left_min[machine] - run.setup_min
        self.left_min[machine] = left_min if left_min > TOLERANCE and not run.shots else 0.0
        if machine in self._lot_on:
            self._lot_on[machine].runs.append(run)
        self.cold[machine] &= not (run.shots or run.warmup_shots)

    def _copies_mounted(self) -> Counter[int]:
        return Counter(self.routes[route]["die"] for route in self.mounted if route != NONE)

    def _holders(self, die: int) -> list[int]:
        return [m for m, route in enumerate(self.mounted) if route != NONE and self.routes[route]["die"] == die]

    def _leave_mounted(self, copies: int, die: int, users: dict[int, set[int]]) -> None:
        holders = sorted(self._holders(die), key=users[die].__contains__)
        for machine in holders[: max(0, len(holders) - copies)]:
            self._take_off(machine)

    def _take_off(self, machine: int) -> None:
        self.mounted[machine], self.left_min[machine], self.cold[machine] = NONE, 0.0, False
