"""The stock balance that both LPs share."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pulp

from meltplan.models.casting.problem import EPS_PIECES, Problem

Sum = dict[Any, float]  # variables and their coefficients


class Programme:
    """A PuLP model whose costs and rows are gathered by name."""

    def __init__(self, name: str) -> None:
        self.lp = pulp.LpProblem(name, pulp.LpMinimize)
        self.costs: Sum = {}
        self.rows: dict[Hashable, Sum] = defaultdict(dict)

    def variable(self, cost: float = 0.0, least: float = 0.0, most: float | None = None) -> Any:
        variable = self.lp.add_variable(f"x{len(self.costs)}", least, most)
        self.costs[variable] = cost
        return variable

    def require(self, terms: Sum, sense: int, limit: float) -> None:
        self.lp.addConstraint(pulp.LpConstraint(pulp.LpAffineExpression(terms), sense, rhs=limit))

    def model(self) -> pulp.LpProblem:
        self.lp.setObjective(pulp.LpAffineExpression(self.costs))
        return self.lp


def balance_stock(
    programme: Programme, problem: Problem, product: int, shifts: Sequence[int], made: Mapping[int, Sum]
) -> None:
    """Cost a product's stock at the end of each of `shifts`, given the pieces `made` by then.

    Whatever is wanted before the next of those shifts is wanted at this one. Missing pieces are taken from the orders
    that weigh least, which is a relaxation of serving them in turn.
    """
    facts, due = problem.products[product], problem.due_so_far[product]
    demands = problem.demands[problem.demands["product"] == product]
    firsts, stops = np.array(shifts), np.array([*shifts[1:], len(due)])
    days, late_days = (np.add.reduceat(problem.shifts[name], firsts).tolist() for name in ("days", "late_days"))
    buffers = (np.maximum.reduceat(due + problem.buffers[product], firsts) - due[stops - 1]).tolist()
    before: Sum = {}
    due_before = facts["stock"]
    for shift, stop, held_days, missing_days, buffer in zip(
        shifts, stops.tolist(), days, late_days, buffers, strict=True
    ):
        held = programme.variable(facts["holding_cost"] * held_days)
        tiers: dict[float, float] = defaultdict(float, {0.0: -facts["stock"]} if facts["stock"] < 0 else {})
        for pieces, weight in demands[["pieces", "weight"]][demands["shift"] < stop].tolist():
            tiers[weight] += pieces
        net: Sum = {held: 1.0}
        for weight, pieces in tiers.items():
            net[programme.variable(facts["late_cost"] * weight * missing_days, most=pieces)] = -1.0
        arrivals = {**made.get(shift, {}), **before, **{variable: -sign for variable, sign in net.items()}}
        programme.require(arrivals, pulp.LpConstraintEQ, due[stop - 1] - due_before)
        before, due_before = net, due[stop - 1]

        ahead = facts["build_ahead"] * (stop == len(due))
        if buffer + ahead > EPS_PIECES:
            lacking = programme.variable(facts["safety_cost"] * held_days, most=buffer)
            not_built = programme.variable(facts["safety_cost"] * problem.shifts["late_days"][-1], most=ahead)
            programme.require({held: 1.0, lacking: 1.0, not_built: 1.0}, pulp.LpConstraintGE, buffer + ahead)
