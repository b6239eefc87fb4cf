"""Schedule a plant."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pulp

from meltplan.models.casting.bound import lower_bound
from meltplan.models.casting.costing import Anchor, missed_pins, plan_cost
from meltplan.models.casting.efficiency import DoesNotFit, efficiency_model, solve_efficiency
from meltplan.models.casting.engine import optimise
from meltplan.models.casting.incumbent import Incumbent, Progress, within_proof
from meltplan.models.casting.milp.model import Model
from meltplan.models.casting.milp.window import whole
from meltplan.models.casting.pins import keep_pins, pins_alone
from meltplan.models.casting.problem import Problem, build_problem
from meltplan.models.casting.runs import Run, good_pieces, shots_cast, to_runs, to_schedule
from meltplan.models.casting.shop import Shop, fit
from meltplan.models.casting.solver import choose_solver
from meltplan.models.plant import Plant
from meltplan.models.tables import PINS

__all__ = ["Progress", "Solution", "export_model", "solve", "with_bound"]


@dataclass(frozen=True)
class Solution:
    schedule: pd.DataFrame
    cost: float
    bound: float | None  # no plan that keeps the frozen shifts costs less
    status: Literal["optimal", "feasible"]
    seconds: float
    notes: tuple[str, ...] = ()


def solve(
    plant: Plant,
    *,
    start: pd.DataFrame | None = None,
    frozen: int = 0,
    change_cost: float = 0.0,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """The best schedule found within the plant's time limit, and never one worse than a valid `start`.

    The first `frozen` shifts of `start` stay, unless a pin says otherwise. Each other run whose shots differ from
    `start` is priced at `change_cost`, which steers the search but is no part of the cost reported.
    """
    began, problem = time.monotonic(), build_problem(plant)
    choose_solver(plant.settings)
    runs = [] if start is None else fit(problem, to_runs(problem, start))
    against_pins = [shift for _, shift in missed_pins(problem, shots_cast(problem, runs))]
    frozen = 0 if start is None else min(frozen, len(problem.days), *against_pins)
    notes: tuple[str, ...] = ()
    if plant.settings.objective == "melt_efficiency":
        try:
            return _most_efficient(plant, problem, runs, frozen, began)
        except DoesNotFit as reason:
            notes = (
                f"Park and Yang's model does not fit this plant, as {reason}. The plan is for least cost instead.",
            )

    kept = [run for run in runs if run.shift < frozen]
    gap = 0.0
    if frozen < len(problem.days) and len(problem.routes):
        rest = _after(problem, kept, frozen)
        later = [run._replace(shift=run.shift - frozen) for run in runs if run.shift >= frozen]
        sunk = plan_cost(problem, kept) - plan_cost(rest, []) if frozen else 0.0
        incumbent = Incumbent(rest, Anchor.at(rest, later, change_cost), began, _adding(sunk, progress))
        _first_valid_plan(incumbent, later)
        optimise(incumbent)
        kept += [run._replace(shift=run.shift + frozen) for run in incumbent.best.runs]
        gap = incumbent.best.cost - incumbent.bound
    kept = fit(problem, kept)
    cost = plan_cost(problem, kept)
    proven = within_proof(cost, cost - gap)
    bound = cost if proven and within_proof(cost - gap, cost) else cost - gap  # equal but for rounding
    status: Literal["optimal", "feasible"] = "optimal" if proven else "feasible"
    return Solution(to_schedule(problem, kept), cost, bound, status, time.monotonic() - began, notes)


def with_bound(plant: Plant, solution: Solution) -> Solution:
    """Give a bound to a plan that came by other ways than `solve`, such as last night's, in a second or two."""
    settings, problem = plant.settings, build_problem(plant)
    if solution.bound is not None or settings.objective != "cost" or not len(problem.routes):
        return solution
    deadline = math.inf if settings.iterations else time.monotonic() + min(settings.time_limit / 10, 4)
    return replace(solution, bound=lower_bound(problem, 1.2 * solution.cost, 300, deadline))


def export_model(plant: Plant) -> pulp.LpProblem:
    """The whole MILP, to write out or to solve by other means."""
    if plant.settings.objective == "melt_efficiency":
        return efficiency_model(plant)
    problem = build_problem(plant)
    return Model(whole(problem), Anchor.at(problem, [], 0.0)).lp


def _after(problem: Problem, runs: list[Run], shifts: int) -> Problem:
    shop = Shop(problem).follow(runs, shifts)
    return problem.after(shifts, good_pieces(problem, runs).sum(axis=1), np.array(shop.mounted), shop.setup_left_min)


def _first_valid_plan(incumbent: Incumbent, start: list[Run]) -> None:
    problem = incumbent.problem
    runs = keep_pins(problem, start)
    too_small = {
        id(run)
        for lot in Shop(problem).follow(runs).lots
        if lot.shots < problem.routes["min_shots"][lot.route]
        for run in lot.runs
    }
    incumbent.offer([run for run in runs if id(run) not in too_small])
    if math.isinf(incumbent.best.priced):
        incumbent.offer(pins_alone(problem))


def _adding(sunk: float, progress: Callable[[Progress], None] | None) -> Callable[[Progress], None]:
    """Report progress with the cost of the frozen shifts added back."""

    def listener(now: Progress) -> None:
        if progress:
            progress(replace(now, cost=now.cost + sunk, bound=None if now.bound is None else now.bound + sunk))

    return listener


def _most_efficient(plant: Plant, problem: Problem, runs: list[Run], frozen: int, began: float) -> Solution:
    """The paper's model knows no frozen shifts, so they are handed to it as pins."""
    shots = shots_cast(problem, runs)
    frozen_pins = [
        {"shift": problem.shift_names[shift], "machine": machine, "product": product, "shots": shots[route, shift]}
        for (product, machine), route in problem.route_of.items()
        for shift in range(frozen)
    ]
    pins = pd.concat([plant.pins, PINS.complete(frozen_pins)]).drop_duplicates(list(PINS.key), ignore_index=True)
    plan = solve_efficiency(replace(plant, pins=pins))
    cost = plan_cost(problem, to_runs(problem, plan.schedule))
    return Solution(plan.schedule, cost, None, "optimal" if plan.proven else "feasible", time.monotonic() - began)
