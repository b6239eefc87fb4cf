"""A first plan that keeps the planner's pins, changing as little as it can."""

from dataclasses import replace

import numpy as np

from meltplan.models.casting.costing import Anchor, missed_pins
from meltplan.models.casting.milp.model import Model
from meltplan.models.casting.milp.window import Window, window_of
from meltplan.models.casting.problem import Problem
from meltplan.models.casting.runs import Run, shots_cast
from meltplan.models.casting.shop import fit
from meltplan.models.casting.solver import run_solver
from meltplan.models.errors import Fault, InputError

REACH = 2  # shifts on either side of a pin in which other runs may give way
NODES = 200


def keep_pins(problem: Problem, runs: list[Run]) -> list[Run]:
    """Mend the runs around each pin that they miss. Failing that, start again from the pins alone."""
    for route, shift in _missed(problem, runs) if runs else ():
        if (route, shift) in _missed(problem, runs):
            runs = _mend_around(problem, runs, route, shift)
    return pins_alone(problem) if _missed(problem, runs) else runs


def pins_alone(problem: Problem) -> list[Run]:
    """The cheapest way to cast the pinned runs and nothing else. Raises InputError if there is none."""
    routes = np.flatnonzero((problem.pinned > 0).any(axis=1)).tolist()
    if not routes:
        return []
    bare = replace(problem, demands=problem.demands[:0])
    shifts = range(
        len(problem.days) if problem.routes["min_shots"].any() else np.argwhere(problem.pinned > 0)[:, 1].max() + 1
    )
    model = Model(Window(bare, routes, shifts), Anchor.at(problem, [], 0), missed_pin_cost=1e6)
    for nodes in (NODES, 100 * NODES):
        outcome = run_solver(model.lp, problem.settings, None, nodes=nodes)
        runs = fit(problem, model.runs()) if outcome.found else []
        if outcome.proven or not _missed(problem, runs):
            break
    if missed := _missed(problem, runs):
        raise InputError(
            _fault(problem, route, shift, shots_cast(problem, runs)[route, shift]) for route, shift in missed
        )
    return runs


def _mend_around(problem: Problem, runs: list[Run], route: int, shift: int) -> list[Run]:
    shifts = range(max(shift - REACH, 0), min(shift + REACH + 1, len(problem.days)))
    pinned = problem.route_rows[route]
    sharing_die = [
        run.route for run in runs if run.shift in shifts and problem.route_rows[run.route]["die"] == pinned["die"]
    ]
    machines = set(problem.routes["machine"][[route, *sharing_die]].tolist())
    products = problem.routes["product"][(problem.pinned[:, shifts] > 0).any(axis=1)].tolist()
    anchor = Anchor.at(problem, runs, max(problem.settings.change_cost, 1.0))
    model = Model(window_of(problem, runs, machines, shifts, products), anchor)
    return fit(problem, model.runs()) if run_solver(model.lp, problem.settings, None, nodes=NODES).found else runs


def _missed(problem: Problem, runs: list[Run]) -> list[tuple[int, int]]:
    return missed_pins(problem, shots_cast(problem, runs))


def _fault(problem: Problem, route: int, shift: int, fits: int) -> Fault:
    row = problem.route_rows[route]
    product, machine = problem.product_names[row["product"]], problem.machine_names[row["machine"]]
    run = f"{product} on {machine} in {problem.shift_names[shift]}"
    return Fault(
        "pins",
        f"{run} is pinned at {problem.pinned[route, shift]:,} shots, but beside the other pins only {fits:,} fit the "
        "set-up, minutes, melt and dies",
        "Lower the shots, or move or remove the pin",
        column="shots",
    )
