"""The earliest time at which the steps can finish a new order whose castings have been found."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from meltplan.models.casting.problem import Floats
from meltplan.models.outcome.finished import finished_lines, later_castings
from meltplan.models.planning.look_ahead import outlook
from meltplan.models.plant import Plant
from meltplan.models.steps.backward import foundry, with_batches
from meltplan.models.steps.forward import castings_by_shift, flow
from meltplan.models.steps.routes import routes, yields
from meltplan.models.tables import ORDERS

FIRST_STEP, LONGEST_WAIT = pd.Timedelta(hours=4), pd.Timedelta(days=400)


@dataclass(frozen=True, eq=False)
class Finishing:
    plant: Plant
    before: Floats  # [product, shift] supply of castings
    after: Floats  # with the new order's
    product: str
    quantity: float
    cast: pd.Timestamp  # when its last casting is there

    def earliest(self) -> pd.Timestamp | None:
        """The order is tried with later and later due times, until it makes no other later."""
        soonest: pd.Timestamp = self.cast
        if self.cast > self.plant.shifts["start"].iloc[0]:
            soonest += pd.Timedelta(minutes=sum(step.lead_min for step in routes(self.plant)[self.product])).round("s")
        too_soon = wait = pd.Timedelta(0)
        while (ready := self._ready(soonest + wait)) is None:
            too_soon, wait = wait, max(2 * wait, FIRST_STEP)
            if wait > LONGEST_WAIT:
                return None
        while wait - too_soon > FIRST_STEP:
            middle = (too_soon + wait) / 2
            sooner = self._ready(soonest + middle)
            too_soon, wait, ready = (middle, wait, ready) if sooner is None else (too_soon, middle, min(sooner, ready))
        return max(ready, soonest)

    def _ready(self, due: pd.Timestamp) -> pd.Timestamp | None:
        row = len(self.plant.orders)
        line = ORDERS.complete([{"order": "", "product": self.product, "quantity": self.quantity, "due": due}])
        plant = with_batches(replace(self.plant, orders=pd.concat([self.plant.orders, line.set_axis([row])])))
        ready = finished_lines(plant, flow(plant, self._castings))["ready"]
        if pd.isna(ready[row]) or not (ready[self._latest.index] <= self._latest).all():
            return None
        finished: pd.Timestamp = ready[row]
        return finished

    @cached_property
    def _later(self) -> pd.DataFrame:
        """What the look-ahead casts for the other orders."""
        return later_castings(self.plant, self.before, outlook(foundry(self.plant), self.before[:, -1]).orders)

    @cached_property
    def _latest(self) -> pd.Series:
        """For each line that has a ready time: that, or its due time if that is later."""
        castings = pd.concat([castings_by_shift(self.plant, self.before), self._later])
        return (
            finished_lines(self.plant, flow(self.plant, castings)).dropna(subset="ready")[["ready", "due"]].max(axis=1)
        )

    @cached_property
    def _castings(self) -> pd.DataFrame:
        if self.cast <= self.plant.shifts["end"].iloc[-1]:
            return pd.concat([castings_by_shift(self.plant, self.after), self._later])
        own = {
            "product": self.product,
            "ready": self.cast,
            "castings": self.quantity / yields(self.plant)[self.product],
        }
        return pd.concat([castings_by_shift(self.plant, self.before), self._later, pd.DataFrame([own])])
