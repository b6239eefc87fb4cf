"""Plan a plant."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pulp

from meltplan.models.casting.baseline import evaluate_schedule, unmet_pins, with_baseline, with_frozen
from meltplan.models.casting.bound.ascent import Effort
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
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.plan import NO_CELLS, Cells, Plan
from meltplan.models.planning.stages import plan_stages, with_steps
from meltplan.models.plant import Plant
from meltplan.models.steps.bound import lower_bound
from meltplan.models.steps.build import build_line

__all__ = ["Found", "Progress", "Solution", "export_model", "improve", "improve_casting", "solve"]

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
    step_plan: pd.DataFrame | None = None  # the work after casting, in a plant that has steps


class Found(NamedTuple):
    plan: Plan
    bound: float | None = None
    proven: bool = False
    notes: tuple[str, ...] = ()
    kept_steps: pd.DataFrame | None = None  # the frozen work at the stations that it had to keep
    released: Cells = NO_CELLS  # from which its changes at the stations count


def solve(
    plant: Plant,
    *,
    start: pd.DataFrame | None = None,
    frozen: int = 0,
    change_cost: float = 0.0,
    step_plan: pd.DataFrame | None = None,
    progress: Listener | None = None,
    params: Parameters = DEFAULTS,
) -> Solution:
    """The best schedule found within the plant's time limit, and never one worse than a valid `start`.

    The first `frozen` shifts of `start` stay, unless a pin says otherwise. Each other run whose shots differ from
    `start` is priced at `change_cost`, which steers the search but is no part of the cost reported. `step_plan` is
    the work after casting that goes with `start`.
    """
    plant, began = plant.anew(), time.monotonic()
    first = starting_plan(casting_problem(plant), start, frozen, change_cost)
    if start is not None and step_plan is None:
        step_plan = with_steps(plant, first).step_plan
    seconds = plant.settings.time_limit - (time.monotonic() - began)
    plan, bound, proven, notes, *_ = improve(plant, first, frozen, progress, params, seconds, step_plan)
    status: Literal["optimal", "feasible"] = "optimal" if proven else "feasible"
    return Solution(plan.schedule, plan.cost, bound, status, time.monotonic() - began, notes, plan.step_plan)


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
    step_plan: pd.DataFrame | None = None,
) -> Found:
    """Search from the casting plan `start` and its `step_plan`, for at most `seconds`, or else the time limit."""
    settings, notes = start.problem.settings, tuple[str, ...]()
    seconds = settings.time_limit if seconds is None else max(seconds, min(settings.time_limit / 2, LEAST_SECONDS))
    choose_solver(settings)
    if settings.objective == "melt_efficiency":
        try:
            casting, proven, _ = solve_efficiency(plant, start.problem, seconds)
            return Found(with_steps(plant, casting), None, proven and not plant.has_steps)
        except DoesNotFit as reason:
            notes = (
                f"Park and Yang's model does not fit this plant, as {reason}. The plan is for least cost instead.",
            )
    if plant.has_steps:
        with ThreadPoolExecutor(1) as second_core:
            proving = second_core.submit(_bound_with_steps, plant, start.problem, params, seconds)
            plan, kept, released = plan_stages(plant, start, step_plan, frozen, seconds, params, progress)
        return _found(plan, proving.result())._replace(notes=notes, kept_steps=kept, released=released)
    return improve_casting(start, frozen, progress, params, seconds)._replace(notes=notes)


def improve_casting(
    start: EvaluatedPlan, frozen: int, progress: Listener | None, params: Parameters, seconds: float
) -> Found:
    """Solve the casting problem that `start` is a plan for."""
    incumbent = Incumbent(keep_pins(start, params), params, seconds, progress)
    optimise(incumbent)
    return _found(Plan(trim(incumbent.best, frozen)), incumbent.bound)


def _bound_with_steps(plant: Plant, problem: Problem, params: Parameters, seconds: float) -> float | None:
    if not params.bound:
        return None
    effort = Effort.beside_search(params, plant.settings.iterations, seconds)
    return lower_bound(build_line(plant, problem), effort)


def _found(plan: Plan, bound: float | None) -> Found:
    if bound is None or not within_proof(plan.cost, bound):
        return Found(plan, bound)
    return Found(plan, plan.cost if within_proof(bound, plan.cost) else bound, True)  # equal but for rounding


def export_model(plant: Plant) -> pulp.LpProblem:
    """The whole MILP, to write out or to solve by other means."""
    problem = casting_problem(plant := plant.anew())
    return efficiency_model(plant, problem) if plant.settings.objective == "melt_efficiency" else Model(problem).lp
