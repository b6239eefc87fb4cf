"""Re-derive every rule and the cost of a schedule from the plant's tables. Nothing here is shared with a solver."""

from dataclasses import dataclass

import pandas as pd

from meltplan.models.casting.verify.floor import Breach, Floor
from meltplan.models.casting.verify.stock import stock_costs
from meltplan.models.plant import Plant

__all__ = ["Breach", "Verdict", "verify"]


@dataclass(frozen=True)
class Verdict:
    broken: tuple[Breach, ...]
    costs: dict[str, float]  # setup, holding, late and overtime
    short: float  # pieces missing from orders at the end
    die_changes: int
    overtime_min: float

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def overruns(self) -> int:
        """Machine-shifts over their minutes and overtime."""
        return sum(breach.rule == "minutes" for breach in self.broken)


def verify(plant: Plant, schedule: pd.DataFrame, frozen: int = 0) -> Verdict:
    """Judge a schedule. Lots that begin in the first `frozen` shifts are let off the minimum lot."""
    floor = Floor(plant, frozen)
    floor.work(schedule)
    holding, late, short = stock_costs(plant, floor.good)
    overtime = floor.overtime_min * plant.settings.overtime_cost
    return Verdict(
        broken=tuple(floor.broken),
        costs={"setup": floor.setup_cost, "holding": holding, "late": late, "overtime": overtime},
        short=short,
        die_changes=floor.die_changes,
        overtime_min=floor.overtime_min,
    )
