"""The part of the make-up MILP that adds runs, and reorders a shift's runs so that a die can stay on."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import pulp

from meltplan.models.casting.problem import NONE, Problem
from meltplan.models.casting.runs import Run

Term = Any  # a number, or one of PuLP's variables or expressions


@dataclass
class Slot:
    """One machine in one shift. Each dict is by route, and holds terms that are 0 or 1."""

    released: list[Run]
    rigid: bool  # its released runs keep their order and set-ups; a new one goes last
    cast: dict[int, Term] = field(default_factory=dict)
    first: dict[int, Term] = field(default_factory=dict)  # it goes first, on a die that is already mounted
    last: dict[int, Term] = field(default_factory=dict)
    idle: dict[int, Term] = field(default_factory=dict)  # its die stays on through a shift with no runs

    @property
    def routes(self) -> list[int]:
        return [run.route for run in self.released]

    @property
    def setups(self) -> dict[int, Term]:
        """The die changes that are the model's to choose."""
        settled = self.routes if self.rigid else ()
        return {route: cast - self.first.get(route, 0) for route, cast in self.cast.items() if route not in settled}

    @property
    def leaves(self) -> dict[int, Term]:
        return {route: self.last.get(route, 0) + self.idle.get(route, 0) for route in {**self.last, **self.idle}}

    def in_order(self, added: list[Run]) -> list[Run]:
        """Its runs as the solved model has them."""

        def place(run: Run) -> int:
            return -1 if _chosen(self.first, run.route) else int(_chosen(self.last, run.route))

        if self.rigid:
            return self.released + sorted(added, key=place)
        return sorted(self.released + added, key=place)


def sequence_machine(
    model: pulp.LpProblem, problem: Problem, machine: int, shifts: list[list[Run]], offers: list[list[int]], frozen: int
) -> list[Slot]:
    """A slot for each shift, from the machine's released runs and the routes that may be added to them."""
    before = int(problem.mounted[machine])
    mounted: dict[int, Term] = {} if before == NONE else {before: 1}
    slots = []
    for shift, (runs, offered) in enumerate(zip(shifts, offers, strict=True)):
        if not problem.settings.carry_over:
            before, mounted = NONE, {}
        carried = bool(runs) and _is_carried(problem, runs[0], before)
        slot = Slot(runs, rigid=bool(runs) and (shift < frozen or _straddles(runs, carried)))
        name = f"{machine}_{shift}"
        added = [] if runs and not runs[-1].shots else [route for route in offered if route not in slot.routes]
        slot.cast = dict.fromkeys(slot.routes, 1) | _binaries(model, f"cast_{name}", added)
        if slot.rigid:
            slot.last = _binaries(model, f"last_{name}", [runs[-1].route, *added])
            _keeps_its_order(model, slot, mounted.get(runs[0].route, 0) if carried else 1)
        else:
            slot.first = _binaries(model, f"first_{name}", [route for route in slot.cast if route in mounted])
            slot.last = _binaries(model, f"last_{name}", slot.cast)
            slot.idle = _binaries(model, f"idle_{name}", () if runs else mounted)
            _starts_on_the_mounted_die(model, slot, mounted)
        _leaves_one_die(model, slot)
        slots.append(slot)
        before, mounted = runs[-1].route if runs else before, slot.leaves
    return slots


def _is_carried(problem: Problem, run: Run, before: int) -> bool:
    setup_min = problem.routes[run.route]["setup_min"]
    return run.route == before and bool(run.setup_min < setup_min or not setup_min)


def _straddles(runs: list[Run], carried: bool) -> bool:
    """Whether a set-up runs into or out of the shift, or a die goes on twice: neither survives reordering."""
    finishes_setup = carried and runs[0].setup_min + runs[0].warmup_shots > 0
    return finishes_setup or not all(run.shots for run in runs) or len({run.route for run in runs}) < len(runs)


def _keeps_its_order(model: pulp.LpProblem, slot: Slot, finds_its_die: Term) -> None:
    if not isinstance(finds_its_die, int):
        model += finds_its_die >= 1
    for route in slot.setups:
        model += slot.last[slot.routes[-1]] + slot.cast[route] <= 1


def _starts_on_the_mounted_die(model: pulp.LpProblem, slot: Slot, mounted: dict[int, Term]) -> None:
    for route, first in slot.first.items():
        model += first <= mounted[route]
        model += first <= slot.cast[route]
    for route, other in permutations(slot.cast, 2):
        if route in slot.first:  # first and last only if alone
            model += slot.first[route] + slot.last[route] + slot.cast[other] <= 2
    for route, idle in slot.idle.items():
        model += idle <= mounted[route]
    for cast in slot.cast.values() if slot.idle else ():
        model += pulp.lpSum(slot.idle.values()) + cast <= 1


def _leaves_one_die(model: pulp.LpProblem, slot: Slot) -> None:
    for route, last in slot.last.items():
        model += last <= slot.cast[route]
    if len(slot.leaves) > 1:
        model += pulp.lpSum(slot.leaves.values()) <= 1


def _binaries(model: pulp.LpProblem, name: str, routes: Iterable[int]) -> dict[int, Term]:
    return {route: model.add_variable(f"{name}_{route}", 0, 1, pulp.LpInteger) for route in routes}


def _chosen(terms: dict[int, Term], route: int) -> bool:
    return route in terms and (terms[route].varValue or 0) > 0.5
