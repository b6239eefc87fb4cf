"""A lower bound at any size, by Lagrangian relaxation. docs/developer/algorithm.md says what it leaves out."""

from meltplan.models.casting.bound.ascent import Effort, ascend
from meltplan.models.casting.bound.curves import sales
from meltplan.models.casting.bound.relaxation import Relaxation
from meltplan.models.casting.bound.shop import Stock, presses
from meltplan.models.casting.problem import Problem


def lower_bound(problem: Problem, effort: Effort) -> float:
    """No plan costs less than this. More `effort` gives a higher bound."""
    shop, holding, opening = presses(problem), problem.products["holding_cost"], problem.products["stock"].clip(0)
    facts = zip(sales(problem), holding.tolist(), opening.tolist(), shop.reach(len(holding)), strict=True)
    stocks = [Stock(cost, sold.curve(cost).after(pieces).capped(most)) for sold, cost, pieces, most in facts]
    return ascend(Relaxation(shop, stocks, holding @ opening * shop.shifts["days"].sum()), effort)
