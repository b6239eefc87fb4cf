"""The part of a plan that a MILP may change."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from meltplan.models.casting.problem import NONE, Floats, Problem
from meltplan.models.casting.runs import Run, good_pieces
from meltplan.models.casting.shop import Shop


@dataclass(frozen=True)
class Window:
    problem: Problem  # with the dies mounted as the window opens, and the melt, crew and dies that the rest leaves
    routes: list[int]
    shifts: range
    outside: list[Run] = field(default_factory=list)
    handed_on: dict[int, float] = field(default_factory=dict)  # routes that go on after it: set-up minutes left

    @property
    def good_outside(self) -> Floats:
        return good_pieces(self.problem, self.outside)


def whole(problem: Problem) -> Window:
    return Window(problem, list(range(len(problem.routes))), range(len(problem.days)))


def window_of(
    problem: Problem, runs: list[Run], machines: Collection[int], shifts: range, products: Collection[int]
) -> Window:
    """The machines' shifts, open to `products` and to whatever runs there now."""
    machine_of = problem.routes["machine"].tolist()
    runs = with_holds(problem, runs)
    inside = [machine_of[run.route] in machines and run.shift in shifts for run in runs]
    outside = [run for run, within in zip(runs, inside, strict=True) if not within]
    opening, closing = Shop(problem).follow(runs, shifts.start), Shop(problem).follow(runs, shifts.stop)
    following = {machine_of[run.route]: run.route for run in reversed(outside) if run.shift == shifts.stop}
    handed_on = {
        route: float(closing.setup_left_min[machine])
        for machine, route in following.items()
        if machine in machines and closing.mounted[machine] == route and problem.settings.carry_over
    }
    wanted = {
        *products,
        *(problem.routes["product"][run.route] for run, within in zip(runs, inside, strict=True) if within),
    }
    return Window(
        problem=replace(
            _less(problem, outside), mounted=np.array(opening.mounted), setup_left_min=opening.setup_left_min
        ),
        routes=[
            r for r, route in enumerate(problem.routes) if route["machine"] in machines and route["product"] in wanted
        ],
        shifts=shifts,
        outside=outside,
        handed_on=handed_on,
    )


def with_holds(problem: Problem, runs: list[Run]) -> list[Run]:
    """The runs in order of shift, with an empty one wherever a die waits on its machine for a later run."""
    machine_of = problem.routes["machine"].tolist()
    last = {machine: (route, -1) for machine, route in enumerate(problem.mounted.tolist())}
    changes = {id(lot.runs[0]) for lot in Shop(problem).follow(runs).lots}
    holds = []
    for run in runs:
        route, shift = last[machine_of[run.route]]
        if route == run.route != NONE and id(run) not in changes:
            holds += [Run(idle, route, 0.0, 0, 0) for idle in range(shift + 1, run.shift)]
        last[machine_of[run.route]] = run.route, run.shift
    return sorted(runs + holds, key=lambda run: run.shift)


def _less(problem: Problem, runs: list[Run]) -> Problem:
    melt_kg, crew_min, dies = problem.melt_kg.copy(), problem.crew_min.copy(), problem.dies.copy()
    claims = set()
    for run in runs:
        route = problem.routes[run.route]
        melt_kg[route["alloy"], run.shift] -= (run.warmup_shots + run.shots) * route["shot_kg"]
        crew_min[run.shift] -= run.setup_min
        claims.add((route["die"], route["machine"], run.shift))
    for die, _, shift in claims:
        dies[die, shift] -= 1
    return replace(problem, melt_kg=melt_kg.clip(0), crew_min=crew_min.clip(0), dies=dies.clip(0))
