"""What the solvers minimise: a plan's cost, plus a price on each departure from the released plan."""

import math
from dataclasses import dataclass

import numpy as np

from meltplan.models.casting.problem import NONE, Ints, Problem
from meltplan.models.casting.runs import Run, busy_minutes, good_pieces, shots_cast
from meltplan.models.casting.shop import Shop, fit


@dataclass(frozen=True)
class Anchor:
    """A released plan, and the price of each run that differs from it."""

    shots: Ints  # [route, shift]; NONE in the shifts beyond its last run, which are free to fill
    change_cost: float

    @classmethod
    def at(cls, problem: Problem, runs: list[Run], change_cost: float) -> "Anchor":
        shots = shots_cast(problem, runs)
        shots[:, max((run.shift + 1 for run in runs if change_cost), default=0) :] = NONE
        return cls(shots, change_cost if runs else 0.0)

    def price(self, shots: Ints) -> float:
        return self.change_cost * int(((self.shots != NONE) & (self.shots != shots)).sum())


@dataclass(frozen=True)
class Candidate:
    runs: list[Run]
    cost: float
    priced: float  # with the price of its changes; infinite if it misses a pin or a minimum lot


def appraise(problem: Problem, anchor: Anchor, runs: list[Run]) -> Candidate:
    """Fit a solver's runs to the shop, drop the die changes that lead to no shot, and cost what remains."""
    runs = fit(problem, runs)
    lots = Shop(problem).follow(runs).lots
    if needless := {id(run) for lot in lots if not lot.shots for run in lot.runs}:
        runs = fit(problem, [run for run in runs if id(run) not in needless])
        lots = Shop(problem).follow(runs).lots
    shots, cost = shots_cast(problem, runs), plan_cost(problem, runs)
    big_enough = all(lot.shots >= problem.routes["min_shots"][lot.route] for lot in lots)
    valid = big_enough and not missed_pins(problem, shots)
    return Candidate(runs, cost, cost + anchor.price(shots) if valid else math.inf)


def plan_cost(problem: Problem, runs: list[Run]) -> float:
    changes = [lot.route for lot in Shop(problem).follow(runs).lots]
    overtime_min = np.maximum(busy_minutes(problem, runs) - problem.minutes, 0).sum()
    running = problem.routes["setup_cost"][changes].sum() + overtime_min * problem.settings.overtime_cost
    return float(running + problem.stock_cost(good_pieces(problem, runs)))


def missed_pins(problem: Problem, shots: Ints) -> list[tuple[int, int]]:
    """Each as (route, shift)."""
    return [
        (route, shift) for route, shift in np.argwhere((problem.pinned != NONE) & (problem.pinned != shots)).tolist()
    ]
