"""How scrap that is still to come enters a plan: as rates, and as spare pieces."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import open_orders
from meltplan.models.plant import Plant
from meltplan.models.quality.learn import scrap_rates

DEAD_BAND = 0.1  # a learnt rate replaces the one in the plan when they differ by more than this share of it
SPARE_WEIGHT = 0.2  # of a missing piece of an allowance, against one that is ordered


@dataclass(frozen=True, eq=False)
class Scrap:
    """What the reported runs teach. Runs taken as planned are no evidence: their silence is not zero scrap."""

    plant: Plant
    reported: pd.DataFrame
    defects: pd.DataFrame
    released: pd.DataFrame  # memory's runs, with the rates that they were planned at

    @cached_property
    def rates(self) -> pd.DataFrame:
        return scrap_rates(self.plant, self.reported, self.defects)

    @property
    def learnt(self) -> bool:
        return len(self.reported) > 0 and bool(self.rates["scrap"].any())

    @cached_property
    def routings(self) -> pd.DataFrame:
        """With the rates to plan at. Every report moves every learnt rate a little, and the plan is not to follow."""
        if not self.learnt:
            return self.plant.routings
        route = ["product", "machine"]
        planned_at = self.released.drop_duplicates(route, keep="last")[[*route, "scrap_rate"]]
        rates = self.rates.merge(planned_at, on=route, how="left")
        in_plan = rates["scrap_rate"].fillna(rates["stated"])
        moved = (rates["rate"] - in_plan).abs() > DEAD_BAND * in_plan
        return self.plant.routings.assign(scrap_rate=np.where(moved, rates["rate"], in_plan))


def with_spares(plant: Plant, pieces: "pd.Series[float]") -> Plant:
    """Follow order lines with lines for so many spare pieces, which give way to real ones when room is short."""
    if not pieces.any():
        return plant
    least_urgent = open_orders(plant)["priority"].max()
    spares = plant.orders.assign(quantity=pieces, delivered=0.0, priority=least_urgent / SPARE_WEIGHT)[pieces > 0]
    # The least urgent line always weighs 1, so the real ones now weigh more, and their late cost must fall to match.
    products = plant.products.assign(late_cost=plant.products["late_cost"] * SPARE_WEIGHT)
    return replace(plant, orders=pd.concat([plant.orders, spares], ignore_index=True), products=products)
