"""A plan for the whole plant, and its one cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan, stock_costs
from meltplan.models.casting.problem import NONE, Floats
from meltplan.models.steps.plan import StepPlan

Cells = Mapping[tuple[int, int, int], int]  # as `StepPlan.cells`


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
    def _stock(self) -> tuple[dict[str, float], float]:
        assert self.steps is not None
        return stock_costs(self.steps.line.market, self.steps.supply)

    @cached_property
    def costs(self) -> dict[str, float]:
        if self.steps is None:
            return self.casting.costs
        costs = self.casting.costs | self._stock[0]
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
        """The cost with its prices, and with what it leaves to later shifts. Infinite if a pin is not kept."""
        casting, steps = self.casting, self.steps
        if steps is None:
            return casting.objective
        if casting.missed.any() or steps.missed_pins:
            return math.inf
        problem, products = casting.problem, casting.problem.products
        baseline, prices = problem.cells["baseline"], problem.shifts["change_cost"]
        changes = ((baseline != NONE) & (baseline != casting.shots)).sum(axis=0) @ prices
        changes += sum(
            prices[cell[2]] for cell in {*released, *steps.cells} if released.get(cell) != steps.cells.get(cell)
        )
        ahead = steps.line.plant.castings_ahead.reindex(problem.product_names, fill_value=0.0).to_numpy()
        lacking = np.clip(problem.buffers[:, -1] + ahead - casting.net[:, -1], 0, ahead)
        later = steps.later_cost + problem.shifts["late_days"][-1] * products["safety_cost"] @ lacking
        return float(self.cost + self._stock[1] + casting.runs["penalty"].sum() + changes + later)
