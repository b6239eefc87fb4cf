"""Put the MILP to work on the incumbent: whole, or on one neighbourhood at a time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pulp

from meltplan.models.casting.incumbent import Incumbent
from meltplan.models.casting.milp.cell import Cell
from meltplan.models.casting.milp.model import Model
from meltplan.models.casting.milp.window import Window, whole, window_of
from meltplan.models.casting.problem import Problem
from meltplan.models.casting.search.halves import machine_ring
from meltplan.models.casting.shop import Shop
from meltplan.models.casting.solver import Outcome, run_solver

TINY_CELLS = 60  # routes × shifts up to which a proof in whole shots is usual
SMALL_CELLS = 1000  # and up to which the whole MILP is worth a core; without carry-over, three times as many
STALL = 200  # neighbourhoods in a row without a gain
NEIGHBOURHOOD_S = 1.0


def is_tiny(problem: Problem) -> bool:
    return problem.pinned.size <= TINY_CELLS


def is_small(problem: Problem) -> bool:
    return problem.pinned.size <= SMALL_CELLS * (1 if problem.settings.carry_over else 3)


def solve_whole(incumbent: Incumbent, seconds: float | None, whole_shots: bool, **stop: Any) -> None:
    """Improve both plan and bound. The bound holds with fractional shots too, and comes much sooner."""
    model = Model(whole(incumbent.problem), incumbent.anchor)
    outcome = _solve(incumbent, model, seconds, whole_shots, **stop)
    if outcome.bound is not None:
        incumbent.raise_bound(outcome.bound, priced=True)
    if outcome.found:
        _offer(incumbent, model)


def fix_and_optimise(incumbent: Incumbent, random: np.random.Generator, patience_s: float) -> bool:
    """Free the die changes of a few shifts or products and hold the rest, until that stalls. Says whether it gained.

    A small plant keeps all its quantities free. A large one is taken a window of machines and shifts at a time.
    """
    problem, failures, size, gained, last_gain = incumbent.problem, 0, 60.0, False, time.monotonic()
    whole_model = Model(whole(problem), incumbent.anchor) if is_small(problem) else None
    while failures < STALL and time.monotonic() < last_gain + patience_s and not incumbent.finished:
        incumbent.report("neighbourhoods")
        model = whole_model or Model(_random_window(incumbent, random), incumbent.anchor)
        before, is_free = incumbent.best.priced, _random_neighbourhood(model.window, int(size), random)
        outcome = _solve(incumbent, model, min(NEIGHBOURHOOD_S, incumbent.seconds_left), False, is_free)
        size = min(max(size * (1.1 if outcome.proven else 0.8), 10), len(model.cells))
        promising = outcome.found and (whole_model is None or model.lp.objective.value() < before * (1 - 1e-7))
        failures += 1
        if promising and _offer(incumbent, model):
            failures, gained, last_gain = 0, True, time.monotonic()
    return gained


def _random_window(incumbent: Incumbent, random: np.random.Generator) -> Window:
    problem, runs = incumbent.problem, incumbent.best.runs
    ring, shifts = machine_ring(problem), len(problem.days)
    machines, length = np.roll(ring, random.integers(len(ring)))[:2], min(shifts, 9)
    first = int(random.integers(shifts - length + 1))
    guests = problem.routes["product"][np.isin(problem.routes["machine"], machines)]
    return window_of(
        problem, runs, machines.tolist(), range(first, first + length), random.permutation(guests)[:4].tolist()
    )


def _random_neighbourhood(window: Window, cells: int, random: np.random.Generator) -> Callable[[Cell], bool]:
    """About so many cells: some products over a stretch of shifts, from all of the one to all of the other."""
    routes, shifts = window.problem.routes[window.routes], window.shifts
    shortest = min(max(round(cells / max(len(routes), 1)), 2), len(shifts))
    length = shortest if random.random() < 0.5 else int(random.integers(shortest, len(shifts) + 1))
    middle = int(random.integers(len(shifts)))
    stretch = shifts[min(max(middle - length // 2, 0), len(shifts) - length) :][:length]
    products = random.permutation(np.unique(routes["product"]))
    chosen = set(products[: max(round(len(products) * cells / length / max(len(routes), 1)), 2)].tolist())
    return lambda cell: cell.shift in stretch and window.problem.route_rows[cell.route]["product"] in chosen


def _solve(
    incumbent: Incumbent,
    model: Model,
    seconds: float | None,
    whole_shots: bool,
    is_free: Callable[[Cell], bool] = lambda cell: True,
    **stop: Any,
) -> Outcome:
    """Solve from the incumbent's die changes, which stay as they are outside the free cells."""
    changes = {(lot.route, lot.shift) for lot in Shop(incumbent.problem).follow(incumbent.best.runs).lots}
    start = {cell.change: float((cell.route, cell.shift) in changes) for cell in model.cells}
    for cell in model.cells:
        cell.change.bounds(*((0, 1) if is_free(cell) else (start[cell.change],) * 2))
        cell.shots.cat = pulp.LpInteger if whole_shots else pulp.LpContinuous
    return run_solver(model.lp, incumbent.problem.settings, seconds, start=start if changes else None, **stop)


def _offer(incumbent: Incumbent, model: Model) -> bool:
    """Offer the model's solution; if its shots are fractional, solve for whole ones under the same die changes."""
    gained = incumbent.offer(model.runs())
    shots = np.array([cell.shots.valueOrDefault() for cell in model.cells])
    if np.abs(shots - shots.round()).max(initial=0) < 1e-6 or not incumbent.seconds_left:
        return gained
    for cell in model.cells:
        cell.change.bounds(*(round(cell.change.valueOrDefault()),) * 2)
        cell.shots.cat = pulp.LpInteger
    seconds = min(NEIGHBOURHOOD_S, incumbent.seconds_left)
    found = run_solver(model.lp, incumbent.problem.settings, seconds, nodes=100).found
    return (found and incumbent.offer(model.runs())) or gained
