"""A plan for the whole plant, and its one cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan, change_price, stock_costs
from meltplan.models.casting.problem import EPS_PIECES, Floats, Problem
from meltplan.models.steps.plan import StepPlan

Cells = Mapping[tuple[int, int, int], int]  # as `StepPlan.cells`
NO_CELLS: Cells = {}
# The prices that stock levels pay, each with its fields of `Problem.products`.
STOCK_PRICES = {
    "late_order": {"late_order_cost"},
    "last_shift": {"risk_cost", "piece_risk_cost"},
    "early": {"excess_cost"},
}


class Terms(NamedTuple):
    """What a search is given."""

    problem: Problem  # with the released runs, and the buffers and orders that are left to pins
    released: Cells = NO_CELLS  # at the stations


@dataclass(frozen=True, eq=False)
class Plan:
    casting: EvaluatedPlan
    steps: StepPlan | None = None  # for that casting plan, in a plant that has steps

    @property
    def schedule(self) -> pd.DataFrame:
        return self.casting.schedule

    @property
    def step_plan(self) -> pd.DataFrame | None:
        return None if self.steps is None else self.steps.table

    @property
    def later_work(self) -> pd.DataFrame | None:
        """Dated shifts alone have none that is worth keeping: the shifts after them are made up."""
        return self.steps.later_work if self.steps and self.steps.line.plant.has_pattern else None

    @property
    def supply(self) -> Floats:
        """[product, shift]: the finished pieces that there have been for the orders by the shift's end."""
        return self.casting.supply if self.steps is None else self.steps.supply

    @cached_property
    def costs(self) -> dict[str, float]:
        if self.steps is None:
            return self.casting.costs
        costs = self.casting.costs | stock_costs(self.steps.line.market, self.steps.supply)[0]
        return costs | {name: costs.get(name, 0.0) + cost for name, cost in self.steps.costs.items()}

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    def keeps(self, frozen_work: pd.DataFrame | None) -> bool:
        """Whether each station has at least those `pieces` of each product and step in each shift."""
        if self.steps is None or frozen_work is None or frozen_work.empty:
            return True
        cell = ["shift", "station", "product", "step"]
        least, done = (rows.groupby(cell)["pieces"].sum() for rows in (frozen_work, self.steps.table))
        return bool((done.reindex(least.index, fill_value=0) >= least).all())

    def objective(self, released: Cells) -> float:
        """What the search minimises: the cost with its prices. Infinite if a pin is not kept."""
        if self.steps is None:
            return self.casting.objective
        if self.casting.missed.any() or self.steps.missed_pins:
            return math.inf
        return self.cost + sum(self.prices(Terms(self.casting.problem, released)).values())

    def prices(self, terms: Terms) -> dict[str, float]:
        """All that a search on those terms minimises beside the cost. docs/planner/costs.md explains each."""
        casting, steps, (problem, released) = self.casting, self.steps, terms
        rates = problem.shifts["change_cost"]
        prices = {"change": change_price(problem, casting.shots), "restart": casting.runs["penalty"].sum()}
        market, rate_names = steps.line.market if steps else problem, {*chain(*STOCK_PRICES.values())}
        supply = self.supply - EPS_PIECES / 10  # so that half a piece counts as missing, whatever the rounding
        for name, own in STOCK_PRICES.items():
            alone = market.with_fields("products", **dict.fromkeys(rate_names - own, 0.0))
            costs, prices[name] = stock_costs(alone, supply)
        if steps is None:
            prices["pins"] = sum(costs.values()) - sum(stock_costs(casting.problem, supply)[0].values())
        else:
            cells = {*released, *steps.cells}
            prices["change"] += sum(rates[cell[2]] for cell in cells if released.get(cell) != steps.cells.get(cell))
            wanted, ahead, rate = self.castings_ahead(problem)
            lacking = np.clip(wanted - problem.good_from(casting.shots).sum(axis=1), 0, ahead)
            prices["later"] = steps.later_cost + rate @ lacking
        return {name: float(price) for name, price in prices.items()}

    def castings_ahead(self, problem: Problem) -> tuple[Floats, Floats, Floats]:
        """[product]: the castings that the horizon is to make; those of them that are for later steps; their rate."""
        assert self.steps is not None
        ahead = self.steps.line.plant.castings_ahead.reindex(problem.product_names, fill_value=0.0).to_numpy()
        wanted = problem.due_so_far[:, -1] + problem.buffers[:, -1] + ahead - problem.products["stock"]
        return wanted, np.asarray(ahead), problem.shifts["late_days"][-1] * problem.products["safety_cost"]
