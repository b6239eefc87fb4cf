"""Put the MILP to work on the incumbent: whole, or on one neighbourhood at a time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pulp

from meltplan.models.casting.evaluation import evaluate
from meltplan.models.casting.incumbent import Incumbent
from meltplan.models.casting.lp.solver import SolverResult, run_solver
from meltplan.models.casting.milp.cell import CellVariables
from meltplan.models.casting.milp.model import Model
from meltplan.models.casting.problem import Problem


def solve_whole(incumbent: Incumbent, seconds: float | None, whole_shots: bool, **stop: Any) -> None:
    """Improve both plan and bound. The bound holds with fractional shots too, and comes much sooner."""
    model = Model(incumbent.problem)
    result = _solve(incumbent, model, seconds, whole_shots, **stop)
    if result.bound is not None:
        incumbent.raise_bound(result.bound, with_changes=True)
    if result.found:
        _offer(incumbent, model)


def fix_and_optimise(incumbent: Incumbent, rng: np.random.Generator, patience_s: float) -> None:
    """Free the die changes of a few shifts or products and hold the rest, until that stalls."""
    params, model = incumbent.params, Model(incumbent.problem)
    failures, size, last_gain = 0, float(params.tiny_cells), time.monotonic()
    while (
        failures < params.fruitless_neighbourhoods
        and time.monotonic() < last_gain + patience_s
        and not incumbent.finished
    ):
        incumbent.report("neighbourhoods")
        is_free = _random_neighbourhood(incumbent.problem, int(size), rng)
        seconds = min(params.neighbourhood_s, incumbent.seconds_left)
        result = _solve(incumbent, model, seconds, False, is_free, lean=True)
        size = min(max(size * (1.1 if result.proven else 0.8), 10), len(model.cells))
        promising = result.found and model.lp.objective.value() < incumbent.best.objective * (1 - 1e-7)
        failures += 1
        if promising and _offer(incumbent, model):
            failures, last_gain = 0, time.monotonic()


def _random_neighbourhood(problem: Problem, cells: int, rng: np.random.Generator) -> Callable[[CellVariables], bool]:
    """About so many cells: some products over a stretch of shifts, from all of the one to all of the other."""
    modes, shifts = problem.cells.shape
    shortest = min(max(round(cells / modes), 2), shifts)
    length = shortest if rng.random() < 0.5 else int(rng.integers(shortest, shifts + 1))
    first = min(max(int(rng.integers(shifts)) - length // 2, 0), shifts - length)
    products = rng.permutation(np.unique(problem.first_products))
    chosen = np.isin(problem.first_products, products[: max(round(len(products) * cells / length / modes), 2)])
    return lambda cell: first <= cell.shift < first + length and bool(chosen[cell.mode])


def _solve(
    incumbent: Incumbent,
    model: Model,
    seconds: float | None,
    whole_shots: bool,
    is_free: Callable[[CellVariables], bool] = lambda cell: True,
    **stop: Any,
) -> SolverResult:
    """Solve from the incumbent's die changes, which stay as they are outside the free cells."""
    runs = incumbent.best.runs
    changes = set(runs[["mode", "shift"]][runs["die_change"]].tolist())
    start = {cell.change: float((cell.mode, cell.shift) in changes) for cell in model.cells}
    for cell in model.cells:
        cell.change.bounds(*((0, 1) if is_free(cell) else (start[cell.change],) * 2))
        cell.shots.cat = pulp.LpInteger if whole_shots else pulp.LpContinuous
    return run_solver(model.lp, incumbent.problem.settings, seconds, start=start if changes else None, **stop)


def _offer(incumbent: Incumbent, model: Model) -> bool:
    """Offer the model's solution; if its shots are fractional, solve for whole ones under the same die changes."""
    gained = incumbent.offer(evaluate(model.problem, model.runs()))
    shots = np.array([cell.shots.valueOrDefault() for cell in model.cells])
    if np.abs(shots - shots.round()).max(initial=0) < 1e-6 or not incumbent.seconds_left:
        return gained
    for cell in model.cells:
        cell.change.bounds(*(round(cell.change.valueOrDefault()),) * 2)
        cell.shots.cat = pulp.LpInteger
    seconds = min(incumbent.params.neighbourhood_s, incumbent.seconds_left)
    found = run_solver(model.lp, model.problem.settings, seconds, nodes=100).found
    return (found and incumbent.offer(evaluate(model.problem, model.runs()))) or gained
