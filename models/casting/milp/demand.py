"""Demand in facility-location form: a variable for the pieces of each need that each shift supplies.

Tying each of these to the set-ups, and not only their sum, is what makes the LP relaxation tight.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pulp

from meltplan.models.casting.milp.cell import CellVariables, Term
from meltplan.models.casting.needs import Needs
from meltplan.models.casting.problem import Problem

Supply = list[tuple[int, Term]]  # (shift, pieces)


def meet_demand(lp: pulp.LpProblem, problem: Problem, needs: Needs, cells: list[CellVariables]) -> list[Term]:
    """Add the constraints, and return the terms of the holding, late and safety cost."""
    by_product: list[dict[int, list[CellVariables]]] = [defaultdict(list) for _ in problem.products]
    for cell in cells:
        for product in problem.yields[cell.mode]:
            by_product[product][cell.shift].append(cell)
    costs: list[Term] = [needs.stock_cost]
    for product, shifts in enumerate(by_product):
        own = range(needs.first[product], needs.first[product + 1])
        served: dict[int, Supply] = {need: [] for need in own}
        surplus: Supply = []
        for shift, here in shifts.items():
            surplus.append((shift, lp.add_variable(f"surplus_{product}_{shift}", 0)))
            costs.append(surplus[-1][1] * needs.surplus_cost[product, shift])
            for need in own:
                served[need].append((shift, lp.add_variable(f"serve_{need}_{shift}", 0)))
                costs.append(served[need][-1][1] * needs.piece_cost[need, shift])
            good = pulp.lpSum(problem.yields[cell.mode][product] * cell.shots for cell in here)
            lp += pulp.lpSum(served[need][-1][1] for need in own) + surplus[-1][1] == good
        for need in own:
            short = lp.add_variable(f"short_{need}", 0)
            costs.append(short * needs.piece_cost[need, -1])
            lp += pulp.lpSum(pieces for _, pieces in served[need]) + short == needs.pieces[need]
            if shifts:
                _need_a_setup(lp, need, float(needs.pieces[need]), served[need], shifts)
        if (np.diff(needs.weight[own]) > 0).any():
            _serve_in_turn(lp, needs, served)
        costs += _hold_buffers(lp, problem, product, surplus, [(needs.due_shift[need], served[need]) for need in own])
    return costs


def _hold_buffers(
    lp: pulp.LpProblem, problem: Problem, product: int, surplus: Supply, served: list[tuple[int, Supply]]
) -> Iterator[Term]:
    """The stock at a shift's end is what is left of the opening stock, the surplus, and the pieces that are early."""
    facts, last = problem.products[product], len(problem.shifts) - 1
    for shift, buffer in enumerate(problem.buffers[product]):
        if buffer + (ahead := facts["build_ahead"] * (shift == last)) > 0:
            early = [supply for due, supply in served if due > shift]
            held = pulp.lpSum(pieces for supply in (surplus, *early) for when, pieces in supply if when <= shift)
            held += max(facts["stock"] - problem.due_so_far[product, shift], 0)
            for name, pieces, days in (("buffer", buffer, "days"), ("ahead", ahead, "late_days")):
                lacking = lp.add_variable(f"lacks_{name}_{product}_{shift}", 0, pieces)
                held += lacking
                yield lacking * facts["safety_cost"] * problem.shifts[days][shift]
            lp += held >= buffer + ahead


def _need_a_setup(
    lp: pulp.LpProblem, need: int, pieces: float, served: Supply, cells: dict[int, list[CellVariables]]
) -> None:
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
