"""The earliest time at which the steps can finish a new order whose castings have been found."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.outcome.finished import finished_lines
from meltplan.models.planning.stages import rearranged
from meltplan.models.plant import Plant
from meltplan.models.steps.plan import StepPlan
from meltplan.models.tables import ORDERS

FIRST_STEP = pd.Timedelta(hours=4)
# As priorities: the new order outweighs any set-up, and every other order outweighs it.
NEW, OTHERS = 1e-2, 1e-5


def with_enquiry(plant: Plant, product: str, quantity: float, due: pd.Timestamp, priority: float = 10) -> Plant:
    """With one more order line, which comes last in the table."""
    line = ORDERS.complete([{"order": "", "product": product, "quantity": quantity, "due": due, "priority": priority}])
    return replace(plant, orders=pd.concat([plant.orders, line.set_axis([max(plant.orders.index, default=-1) + 1])]))


@dataclass(frozen=True, eq=False)
class Finishing:
    before: StepPlan
    casting: EvaluatedPlan  # with the new order's castings
    frozen: int
    product: str
    quantity: float
    cast: pd.Timestamp  # when its last casting is there

    def earliest(self) -> tuple[pd.Timestamp, StepPlan] | None:
        """The order is tried with later and later due times, until it makes no other later."""
        plant = self.before.line.plant
        longest = plant.shifts["end"].iloc[-1] - plant.shifts["start"].iloc[0]
        last = plant.shifts["end"].iloc[-1] - self.cast  # an order that is due later may not be planned at all
        too_soon = wait = pd.Timedelta(0)
        while (found := self._tried(self.cast + wait)) is None:
            if wait > 2 * longest:
                return None
            too_soon, wait = wait, max(4 * wait, FIRST_STEP)
            wait = last if too_soon < last < wait else wait
        while wait - too_soon > FIRST_STEP and found[0] > self.cast + too_soon + FIRST_STEP:
            middle = (too_soon + wait) / 2
            if (sooner := self._tried(self.cast + middle)) is None:
                too_soon = middle
            else:
                wait, found = middle, min(sooner, found, key=itemgetter(0))
        return found

    def _tried(self, due: pd.Timestamp) -> tuple[pd.Timestamp, StepPlan] | None:
        """The plan from before the search counts too, as a search may make one order later to help another."""
        plant, found = with_enquiry(self._others, self.product, self.quantity, due, NEW), []
        for plan in rearranged(plant, self.casting, self.before.table, self.frozen):
            ready = finished_lines(plan)["ready"]
            if pd.notna(own := ready[plant.orders.index[-1]]) and (ready[self._latest.index] <= self._latest).all():
                found.append((own, plan))
                if own <= due:
                    break
        return min(found, key=itemgetter(0), default=None)

    @cached_property
    def _others(self) -> Plant:
        plant = self.before.line.plant.with_settings(safety_days=0)
        orders = plant.orders.assign(priority=OTHERS * plant.orders["priority"])
        return replace(plant, orders=orders)

    @cached_property
    def _latest(self) -> pd.Series:
        """For each line that the plan has work for: its ready time, or its due time if that is later."""
        lines = finished_lines(self.before)
        return lines[lines["status"] != "outside"].dropna(subset="ready")[["ready", "due"]].max(axis=1)
