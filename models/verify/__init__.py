"""Re-derive every rule and the cost of a schedule from the plant's tables. Nothing here is shared with a solver."""

from dataclasses import dataclass, field

import pandas as pd

from meltplan.models.plant import Plant
from meltplan.models.verify.floor import Floor, Violation
from meltplan.models.verify.prices import prices
from meltplan.models.verify.published import charge_violations, crew_violations, frozen_violations, time_violations
from meltplan.models.verify.steps import Stations
from meltplan.models.verify.stock import stocks

__all__ = ["CheckResult", "Violation", "verify"]


@dataclass(frozen=True)
class CheckResult:
    """What the verifier found."""

    violations: tuple[Violation, ...]
    costs: dict[str, float]  # setup, holding, late, overtime and safety; and speed, in a plant that has steps
    short: float  # pieces missing from orders at the end
    die_changes: int
    overtime_min: float
    station_setups: int = 0
    prices: dict[str, float] = field(default_factory=dict)  # only with a price list

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def broken(self) -> tuple[Violation, ...]:
        """Another name for `violations`."""
        return self.violations

    @property
    def overruns(self) -> int:
        """Machine-shifts over their minutes and overtime."""
        return sum(violation.rule == "minutes" for violation in self.violations)


def verify(
    plant: Plant,
    schedule: pd.DataFrame,
    frozen: int = 0,
    *,
    kept: pd.DataFrame | None = None,
    charges: pd.DataFrame | None = None,
    step_plan: pd.DataFrame | None = None,
    orders: pd.DataFrame | None = None,
    kept_steps: pd.DataFrame | None = None,
    price_list: pd.DataFrame | None = None,
) -> CheckResult:
    """Judge a plan by the plant's rules, and work out its cost. `planning.check.verify` explains the arguments.

    With no `step_plan`, the stations are taken to do nothing. With a `price_list`, the prices are worked out too.
    """
    floor = Floor(plant, frozen)
    floor.work(schedule)
    violations = [*floor.violations, *time_violations(floor), *crew_violations(floor)]
    if kept is not None:
        violations += frozen_violations(schedule, kept)
    if charges is not None:
        violations += charge_violations(floor, charges)
    good, unfinished, stations = floor.good, {}, Stations(floor)
    if plant.has_steps:
        stations.work(pd.DataFrame() if step_plan is None else step_plan)
        violations += stations.violations
        violations += () if kept_steps is None else stations.frozen_violations(kept_steps)
        violations += () if orders is None else stations.order_violations(orders)
        good, unfinished = (
            {name: by_shift(name) for name in good} for by_shift in (stations.finished, stations.unfinished)
        )
    by_product = stocks(plant, good, unfinished)
    holding, late, safety = (sum((stock.costs[term] for stock in by_product.values()), 0.0) for term in range(3))
    overtime_min = floor.overtime_min + stations.overtime_min
    costs = {
        "setup": floor.setup_cost + stations.setup_cost,
        "holding": holding,
        "late": late,
        "overtime": overtime_min * plant.settings.overtime_cost,
        "safety": safety,
        **({"speed": stations.speed_cost} if plant.has_steps else {}),
    }
    short = sum((stock.short for stock in by_product.values()), 0.0)
    priced = {} if price_list is None else prices(floor, stations, by_product, price_list)
    return CheckResult(tuple(violations), costs, short, floor.die_changes, overtime_min, stations.setups, priced)
