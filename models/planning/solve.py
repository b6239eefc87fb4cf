"""Schedule a plant."""

import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pulp

from meltplan.models.casting.baseline import evaluate_schedule, unmet_pins, with_baseline, with_frozen
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.engine import optimise
from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate, to_runs
from meltplan.models.casting.incumbent import Incumbent, Listener, Progress, within_proof
from meltplan.models.casting.lp.solver import choose_solver
from meltplan.models.casting.milp.model import Model
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.pins import keep_pins
from meltplan.models.casting.problem import Problem
from meltplan.models.casting.surplus import trim
from meltplan.models.park_yang.efficiency import DoesNotFit, efficiency_model, solve_efficiency
from meltplan.models.plant import Plant

__all__ = ["Progress", "Solution", "export_model", "improve", "solve"]

DEFAULTS = Parameters()
LEAST_SECONDS = 1.0  # that the search gets, however long it took to make the problem


@dataclass(frozen=True, eq=False)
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
    progress: Listener | None = None,
    params: Parameters = DEFAULTS,
) -> Solution:
    """The best schedule found within the plant's time limit, and never one worse than a valid `start`.

    The first `frozen` shifts of `start` stay, unless a pin says otherwise. Each other run whose shots differ from
    `start` is priced at `change_cost`, which steers the search but is no part of the cost reported.
    """
    began = time.monotonic()
    first = starting_plan(build_problem(plant), start, frozen, change_cost)
    solution = improve(plant, first, frozen, progress, params, plant.settings.time_limit - (time.monotonic() - began))
    return replace(solution, seconds=time.monotonic() - began)


def starting_plan(problem: Problem, start: pd.DataFrame | None, frozen: int, change_cost: float) -> EvaluatedPlan:
    """`start`, as a plan for the problem that keeps its frozen shifts and prices each change to it."""
    if start is None:
        return evaluate(problem, as_runs())
    frozen = min(frozen, *np.nonzero(unmet_pins(problem, to_runs(problem, start)))[1], len(problem.shifts))
    runs = evaluate_schedule(problem, start, frozen).runs
    priced = np.arange(len(problem.shifts)) <= runs["shift"].max(initial=-1)
    return evaluate(with_baseline(with_frozen(problem, runs, frozen), runs, change_cost * priced), runs)


def improve(
    plant: Plant,
    start: EvaluatedPlan,
    frozen: int = 0,
    progress: Listener | None = None,
    params: Parameters = DEFAULTS,
    seconds: float | None = None,
) -> Solution:
    """Solve the problem that `start` is a plan for. It takes at most `seconds`, or else the time limit."""
    began, settings, notes = time.monotonic(), start.problem.settings, tuple[str, ...]()
    seconds = settings.time_limit if seconds is None else max(seconds, min(settings.time_limit / 2, LEAST_SECONDS))
    choose_solver(settings)
    if settings.objective == "melt_efficiency":
        try:
            plan, proven, _ = solve_efficiency(plant, start.problem, seconds)
            return Solution(
                plan.schedule, plan.cost, None, "optimal" if proven else "feasible", time.monotonic() - began
            )
        except DoesNotFit as reason:
            notes = (
                f"Park and Yang's model does not fit this plant, as {reason}. The plan is for least cost instead.",
            )
    incumbent = Incumbent(keep_pins(start, params), params, seconds, progress)
    optimise(incumbent)
    best = trim(incumbent.best, frozen)
    cost, bound = best.cost, incumbent.bound
    proven = within_proof(cost, bound)
    bound = cost if proven and within_proof(bound, cost) else bound  # equal but for rounding
    return Solution(best.schedule, cost, bound, "optimal" if proven else "feasible", time.monotonic() - began, notes)


def export_model(plant: Plant) -> pulp.LpProblem:
    """The whole MILP, to write out or to solve by other means."""
    problem: Problem = build_problem(plant)
    return efficiency_model(plant, problem) if plant.settings.objective == "melt_efficiency" else Model(problem).lp
