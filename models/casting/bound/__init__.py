"""A lower bound at any size, by Lagrangian relaxation. docs/developer/algorithm.md says what it leaves out."""

import math

from meltplan.models.casting.bound.ascent import ascend
from meltplan.models.casting.bound.curves import sales
from meltplan.models.casting.bound.relaxation import Relaxation
from meltplan.models.casting.bound.shop import Stock, presses
from meltplan.models.casting.problem import Problem


def lower_bound(problem: Problem, steps: int, deadline: float = math.inf) -> float:
    """No plan costs less than this. More `steps` give a higher bound, if there is time for them."""
    shop, holding, opening = presses(problem), problem.products["holding_cost"], problem.products["stock"].clip(0)
    facts = zip(sales(problem), holding.tolist(), opening.tolist(), shop.reach(len(holding)), strict=True)
    stocks = [Stock(cost, sold.curve(cost).after(pieces).capped(most)) for sold, cost, pieces, most in facts]
    return ascend(Relaxation(shop, stocks, holding @ opening * shop.shifts["days"].sum()), steps, deadline)
