"""Demand in facility-location form: a variable for the pieces of each need that each shift supplies.

Tying each of these to the set-ups, and not only their sum, is what makes the LP relaxation tight.
"""

from collections import defaultdict

import numpy as np
import pulp

from meltplan.models.casting.milp.cell import Cell, Term
from meltplan.models.casting.milp.window import Window
from meltplan.models.casting.needs import Needs

Supply = list[tuple[int, Term]]  # (shift, pieces)


def meet_demand(lp: pulp.LpProblem, window: Window, needs: Needs, cells: list[Cell]) -> list[Term]:
    """Add the constraints, and return the terms of the holding and late cost."""
    routes, good_outside = window.problem.route_rows, window.good_outside
    by_product: dict[int, dict[int, list[Cell]]] = defaultdict(lambda: defaultdict(list))
    for cell in cells:
        by_product[routes[cell.route]["product"]][cell.shift].append(cell)
    costs: list[Term] = [needs.stock_cost]
    if not window.outside:  # the objective of a whole plan is its cost, with the products that no machine can cast
        owners = np.repeat(np.arange(len(good_outside)), np.diff(needs.first))
        costs.append(float((needs.pieces * needs.piece_cost[:, -1])[~np.isin(owners, list(by_product))].sum()))
    for product, shifts in by_product.items():
        own = range(needs.first[product], needs.first[product + 1])
        sources: Supply = [
            (shift, pulp.lpSum(routes[cell.route]["good_per_shot"] * cell.shots for cell in here))
            for shift, here in shifts.items()
        ]
        sources += [
            (int(shift), float(good_outside[product, shift])) for shift in np.flatnonzero(good_outside[product])
        ]
        served: dict[int, Supply] = {need: [] for need in own}
        for source, (shift, good) in enumerate(sources):
            surplus = lp.add_variable(f"surplus_{product}_{source}", 0)
            costs.append(surplus * needs.surplus_cost[product, shift])
            for need in own:
                pieces = lp.add_variable(f"serve_{need}_{source}", 0)
                served[need].append((shift, pieces))
                costs.append(pieces * needs.piece_cost[need, shift])
            lp += pulp.lpSum(served[need][-1][1] for need in own) + surplus == good
        for need in own:
            short = lp.add_variable(f"short_{need}", 0)
            costs.append(short * needs.piece_cost[need, -1])
            lp += pulp.lpSum(pieces for _, pieces in served[need]) + short == needs.pieces[need]
            _need_a_setup(lp, need, float(needs.pieces[need]), served[need][: len(shifts)], shifts)
        if (np.diff(needs.weight[own]) > 0).any():
            _serve_in_turn(lp, needs, served)
    return costs


def _need_a_setup(lp: pulp.LpProblem, need: int, pieces: float, served: Supply, cells: dict[int, list[Cell]]) -> None:
    """A die change allows a need's pieces once, and what is unspent lasts only while the die stays on."""
    allowance: Term = pieces * pulp.lpSum(cell.before.on for cell in cells[served[0][0]])
    for shift, cast in served:
        stays = pulp.lpSum(cell.after.on for cell in cells[shift])
        unspent: Term = 0
        if stays.keys():
            unspent = lp.add_variable(f"allow_{need}_{shift}", 0)
            lp += unspent <= pieces * stays
        lp += cast + unspent <= allowance + pieces * pulp.lpSum(cell.change for cell in cells[shift])
        allowance = unspent


def _serve_in_turn(lp: pulp.LpProblem, needs: Needs, served: dict[int, Supply]) -> None:
    """A need gets no piece until the one before it is met. Only a later, more urgent one would jump the queue."""
    for need in list(served)[:-1]:
        for shift in sorted({shift for shift, _ in served[need]}):
            met = lp.add_variable(f"met_{need}_{shift}", cat=pulp.LpBinary)
            this, following = (pulp.lpSum(p for when, p in served[n] if when <= shift) for n in (need, need + 1))
            lp += this >= met * needs.pieces[need]
            lp += following <= met * needs.pieces[need + 1]
