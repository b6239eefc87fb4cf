"""Bring a product's pieces forward, with no piece of any other order later.

The annealer cannot hold hundreds of deadlines to the piece, so a machine's lots are re-packed exactly instead. Where
that fails on a plant small enough, the whole MILP tries.
"""

from dataclasses import replace

import numpy as np

from meltplan.models.advice.squeeze import Machine
from meltplan.models.advice.standing import SLACK, Standing
from meltplan.models.casting.milp.improve import is_tiny
from meltplan.models.casting.problem import Floats
from meltplan.models.casting.runs import to_runs
from meltplan.models.casting.solve import solve
from meltplan.models.tables import ORDERS

# A piece a day late, in die changes: the hurried product outweighs any die change, and the others outweigh it.
HURRIED, PROTECTED = 20, 2_000
ITERATIONS = 5_000  # any number makes the solver's result repeatable


def hurry(standing: Standing, product: int, wanted: Floats) -> Standing:
    """A plan in which the product's supply reaches `wanted` [shift] or, failing that, may come nearer to it."""
    routes = np.flatnonzero(standing.problem.routes["product"] == product).tolist()
    if found := [plan for route in routes if (plan := Machine(standing, route).squeeze(wanted))]:
        return min(found, key=lambda priced: priced[0])[1]
    return _solved_whole(standing, product, wanted) if is_tiny(standing.problem) else standing


def most_by(standing: Standing, product: int, wanted: Floats) -> Standing:
    """As `hurry`, but if one machine cannot do it all, each in turn does as much as it can."""
    standing = hurry(standing, product, wanted)
    for route in np.flatnonzero(standing.problem.routes["product"] == product).tolist():
        machine, can_miss = Machine(standing, route), shortfall(standing, product, wanted)
        must_miss = -1  # bisect on the pieces left out
        while can_miss - must_miss > 1:
            missed = 0 if must_miss < 0 else (can_miss + must_miss) // 2
            if found := machine.squeeze(wanted - missed):
                can_miss, standing = missed, found[1]
            else:
                must_miss = missed
    return standing


def shortfall(standing: Standing, product: int, wanted: Floats) -> int:
    return int(np.ceil((wanted - standing.supply[product] - SLACK).max().clip(0)))


def _solved_whole(standing: Standing, product: int, wanted: Floats) -> Standing:
    """The orders become what the plan now delivers, with lateness priced out of reach."""
    plant, problem, routes = standing.plant, standing.problem, standing.problem.routes
    required = standing.served.copy()
    required[product] = np.maximum(required[product], wanted)
    due = np.diff((required - problem.products["stock"][:, None] - SLACK / 10).clip(0), prepend=0)
    owed, shift = np.nonzero(due > 0)
    lines = {"product": problem.product_names[owed], "due": plant.shifts["end"].to_numpy()[shift]}
    change_cost = routes["setup_cost"] + problem.settings.overtime_cost * (routes["setup_min"] + routes["cycle_min"])
    weight = np.where(np.arange(len(required)) == product, HURRIED, PROTECTED)
    strict = replace(
        plant.with_settings(objective="cost", fixed_melt=plant.settings.melts_capacity, iterations=ITERATIONS),
        products=plant.products.assign(stock=0.0, late_cost=weight * change_cost.max(initial=1)),
        orders=ORDERS.complete(lines | {"order": "", "quantity": due[owed, shift]}),
    )
    solution = solve(strict, start=standing.schedule, frozen=standing.frozen)
    solved = replace(standing, plan=to_runs(problem, solution.schedule))
    return solved if solved.keeps_up_with(standing) else standing
